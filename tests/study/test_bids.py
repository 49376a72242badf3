"""Whole studies, locally and on a Dask cluster."""

import csv
import json
import os
import pickle
import pickletools
import shutil

import distributed
import mne
import mne_bids
import numpy as np
import pytest
from helpers import pair

from mne_denoise.commands.main import main
from mne_denoise.simulation import add_electrode_faults
from mne_denoise.study import dataset
from mne_denoise.study.bids.sidecars import Table
from mne_denoise.study.job import run_job
from mne_denoise.study.outcome import Outcome
from mne_denoise.study.staging import write_text
from mne_denoise.study.summary import outliers, summary_table


@pytest.fixture
def root(tmp_path):
    raw = pair("eyes")[0].set_annotations(mne.Annotations([5], [0], ["<i>tone"]))
    raw.info["line_freq"] = 50
    for subject in ("01", "02"):
        path = mne_bids.BIDSPath(subject, "a", "rest", root=tmp_path / "study", datatype="eeg")
        mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="error"
        )
    return tmp_path / "study"


def path_of(root, subject, **entities):
    return mne_bids.BIDSPath(
        subject, "a", "rest", root=root, datatype="eeg", suffix="eeg", extension=".vhdr", **entities
    )


def run(root, *more):
    status = main(["bids", str(root), "-m", "eog", "-q", "--no-audit", *more])
    with (root / "derivatives/mne-denoise/summary.tsv").open() as file:
        return status, list(csv.DictReader(file, delimiter="\t"))


def stamps(root):
    return [
        path.stat().st_mtime_ns for path in sorted(root.glob("derivatives/*/sub-*/*/eeg/*.eeg"))
    ]


def test_a_study_and_its_reruns(root, monkeypatch):
    out = root / "derivatives/mne-denoise"
    mne_bids.mark_channels(path_of(root, "01"), ch_names=["Fp2"], status="bad")
    samples = path_of(root, "02").fpath.with_suffix(".eeg")
    hidden = samples.rename(root.parent / "hidden")

    status, rows = run(root)
    assert status == 1 and [row["status"] for row in rows] == ["ok", "failed"]
    assert float(rows[0]["removed_db"]) > 0.2 and float(rows[0]["alpha_kept"]) > 0.9
    assert float(rows[0]["usable_before"]) < 0.9 < float(rows[0]["usable"])
    assert "Ocular artifacts were subtracted" in (out / "methods.txt").read_text("utf-8")
    assert "FileNotFoundError" in rows[1]["message"]
    original, cleaned = (
        mne_bids.read_raw_bids(path, verbose="error")
        for path in (path_of(root, "01"), path_of(out, "01", description="clean"))
    )
    assert cleaned.info["bads"] == ["Fp2"] and list(cleaned.annotations.description) == ["<i>tone"]
    np.testing.assert_allclose(cleaned.get_data("Fp2"), original.get_data("Fp2"), atol=1e-10)
    assert cleaned.get_data("Fp1").std() < 0.7 * original.get_data("Fp1").std()
    assert json.loads((out / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    assert "model=eog" in (out / "reports/sub-01_ses-a_task-rest.html").read_text()

    assert 'href="reports/sub-01_ses-a_task-rest.html"' in (out / "overview.html").read_text(
        "utf-8"
    )

    # The reruns spare themselves the start of a process for each job.
    monkeypatch.setattr(dataset, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))
    (first,) = stamps(root)
    hidden.rename(samples)
    assert run(root)[0] == 0 and stamps(root)[0] == first

    # What a kill leaves: samples without their record, and a scratch folder.
    before = stamps(root)
    (out / "provenance/sub-02_ses-a_task-rest.json").unlink()
    (out / ".partial/left").mkdir(parents=True)
    assert run(root)[0] == 0 and not (out / ".partial").exists()
    assert [a == b for a, b in zip(before, stamps(root), strict=True)] == [True, False]

    before = stamps(root)
    mne_bids.mark_channels(path_of(root, "01"), ch_names=["Fp2"], status="good")
    run(root)
    assert [a == b for a, b in zip(before, stamps(root), strict=True)] == [False, True]

    before = stamps(root)
    run(root, "-m", "line")
    assert not set(before) & set(stamps(root))


class DiesOnce(distributed.WorkerPlugin):
    def __init__(self, flag):
        self.flag = flag

    def transition(self, key, start, finish, **_):
        if finish == "executing" and not self.flag.exists():
            self.flag.touch()
            os._exit(1)


class Unpickled(distributed.SchedulerPlugin):
    """The modules that the scheduler had to import."""

    modules = set()

    def update_graph(self, scheduler, *, tasks, **_):
        for key in tasks:
            for code, argument, _ in pickletools.genops(
                pickle.dumps(scheduler.tasks[key].run_spec)
            ):
                if "UNICODE" in code.name:
                    self.modules.add(argument.partition(".")[0])


def test_a_cluster_with_a_worker_that_dies(root, tmp_path):
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options, local_directory=tmp_path) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster.scheduler.add_plugin(Unpickled())
        client.register_plugin(DiesOnce(tmp_path / "died"))
        status, rows = run(root, "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert "_pickle" in Unpickled.modules and "mne_denoise" not in Unpickled.modules
    assert status == 0 and [row["status"] for row in rows] == ["ok", "ok"]


def test_other_data_is_never_written_over(root, tmp_path, capsys):
    other = shutil.copytree(root, tmp_path / "other")
    for out in (root, other):
        assert main(["bids", str(root), "-m", "eog", "-o", str(out)]) == 1
        assert "holds other data" in capsys.readouterr().err
    assert main(["bids", str(tmp_path), "-m", "eog"]) == 1


def test_the_table_flags_outliers_and_holds_plain_text():
    def record(removed, channel="Fp1"):
        figures = {"power_kept": 0.9, "alpha_kept": 1.0, "time_changed": 0.1}
        return {
            "figures": figures | {"removed_db": removed, "most_changed": channel},
            "warnings": [],
        }

    records = {
        "a": record(1.0, "=SUM(1)\tx\n"),
        "b": record(1.2),
        "c": record(0.8),
        "d": record(9.0),
        "e": {"error": 'a\n"b'},
    }
    assert {name: flags for name, flags in outliers(records).items() if flags} == {
        "d": ["removed_db"]
    }
    rows = list(csv.DictReader(summary_table(records).splitlines(), delimiter="\t"))
    assert len(rows) == 5 and rows[0]["most_changed"] == "'=SUM(1) x"


def test_mark_reaches_the_tables_and_the_file(tmp_path):
    raw = add_electrode_faults(pair("eyes")[0], {"T8": "loose"}, seed=0)
    path = mne_bids.BIDSPath("01", "a", "rest", root=tmp_path / "study", datatype="eeg")
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    assert main(["bids", str(path.root), "-m", "line", "-q", "--no-audit", "--mark"]) == 0
    out = path_of(path.root / "derivatives/mne-denoise", "01", description="clean")
    source = ["clean", str(path_of(path.root, "01").fpath), "-m", "line", "-q", "--mark"]
    assert main([*source, "-o", str(tmp_path / "a_raw.fif")]) == 0
    for cleaned in (
        mne_bids.read_raw_bids(out, verbose="error"),
        mne.io.read_raw(tmp_path / "a_raw.fif"),
    ):
        assert cleaned.info["bads"] == ["T8"] and "BAD_eyes" in cleaned.annotations.description


def test_a_rebuilt_channel_is_named_in_every_table(tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))
    monkeypatch.setattr(Outcome, "write_report", lambda _, path, *__: write_text(path, ""))
    raw = add_electrode_faults(pair("eyes", channels=19)[1], {"T8": "loose"}, seed=0)
    path = mne_bids.BIDSPath("01", "a", "rest", root=tmp_path / "study", datatype="eeg")
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    assert main(["bids", str(path.root), "-m", "electrode", "-q", "--no-audit"]) == 0
    out = path.root / "derivatives/mne-denoise"
    rows = {row["name"]: row for row in Table.read(next(out.rglob("*channels.tsv")), "name").rows}
    assert (rows["T8"]["status"], rows["O1"]["status"]) == ("n/a", "good")
    assert rows["T8"]["status_description"] == "rebuilt from other channels for 30 of 30 s"
    (row,) = Table.read(out / "summary.tsv", "status").rows
    assert row["rebuilt"] == "T8" and row["rebuilt_seconds"].startswith("T8: 30")
    assert "at T8 (100%)" in (out / "methods.txt").read_text("utf-8")
