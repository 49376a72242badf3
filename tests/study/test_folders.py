"""A folder of recordings that is no BIDS dataset."""

import warnings

import pytest
from helpers import pair

from mne_denoise.commands.main import main
from mne_denoise.study import dataset, files
from mne_denoise.study.bids.sidecars import Table
from mne_denoise.study.job import run_job

NAMES = ["day 2/p1.edf", "p1.vhdr"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))
    (tmp_path / "lab/day 2").mkdir(parents=True)
    for name in NAMES:
        with warnings.catch_warnings(action="ignore"):
            files.write_recording(pair("eyes", 20)[0], tmp_path / "lab" / name)
    for name in ("notes.txt", "p1-ica.fif", "._p1.edf"):
        (tmp_path / "lab" / name).write_text("No EEG here.")
    return tmp_path / "lab"


def clean(lab, out, *more):
    return main(["clean", str(lab), "-o", str(out), "-m", "eog", "--no-audit", *more])


def test_each_recording_keeps_its_name_and_is_cleaned_once(lab, log):
    (lab / "broken.edf").write_text("junk")
    assert clean(lab, out := lab / "clean") == 1
    rows = Table.read(out / "summary.tsv", "status").rows
    assert {row["recording"]: row["status"] for row in rows} == {
        "broken.edf": "failed",
        **dict.fromkeys(NAMES, "ok"),
    }
    for name in NAMES:
        before, after = (files.read_file(top / name).get_data("Fp1") for top in (lab, out))
        assert after.std() < 0.7 * before.std() and (out / f"reports/{name}.html").is_file()
    assert "1 could not be processed (broken.edf)" in (out / "methods.txt").read_text("utf-8")
    assert 'href="reports/day%202/p1.edf.html"' in (out / "overview.html").read_text("utf-8")

    (lab / "broken.edf").unlink()
    with (lab / "p1.vmrk").open("a") as file:
        file.write("Mk9=Stimulus,S  1,20,1,0\n")
    assert clean(lab, out) == 0 and "2 recordings: 1 already done" in log.text


def test_what_cannot_be_done_is_refused_and_nothing_is_written(lab, tmp_path, capsys):
    before = set(tmp_path.rglob("*"))
    for words, said in [
        ((lab, lab), "holds other data"),
        ((lab, tmp_path), "holds other data"),
        ((lab, lab / "day 2"), "holds other data"),
        ((lab, tmp_path / "out", "--report", "r.html"), "Leave out --report"),
        ((lab / "p1.vhdr", tmp_path / "out.fif", "--workers", "2"), "are for a folder"),
    ]:
        assert clean(*words) == 1 and said in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before
