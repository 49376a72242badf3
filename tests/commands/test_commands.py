"""The command line."""

import json

import mne
import numpy as np
import pytest
from helpers import epochs_of, pair

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.cleaning.log import CleaningLog
from mne_denoise.commands.main import build_parser, main
from mne_denoise.commands.options import denoiser_options
from mne_denoise.study import files


@pytest.fixture
def source(tmp_path):
    pair("eyes")[0].set_annotations(mne.Annotations([5], [0], ["tone"])).save(
        tmp_path / "in_raw.fif"
    )
    return tmp_path / "in_raw.fif"


def clean(source, out, *more):
    return main(
        ["clean", str(source), "-m", "line", "-m", "eog", "-q", "-o", str(out), *map(str, more)]
    )


def error_line(capsys):
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize("suffix", [".fif", ".fif.gz", ".vhdr", ".edf", ".set"])
def test_formats(source, tmp_path, suffix):
    out = tmp_path / "new" / f"out{suffix}"
    assert clean(source, out) == 0
    written, expected = (
        files.read_recording(out),
        DeepDenoiser(["line", "eog"]).apply(mne.io.read_raw(source)),
    )
    np.testing.assert_allclose(written.get_data(), expected.get_data(), atol=1e-8)
    assert written.annotations.onset[-1] == pytest.approx(5)
    note = (
        written.info
        if "fif" in suffix
        else json.loads(out.with_name(f"{out.name}.json").read_text())
    )
    assert "model=eog" in note["description"]
    assert not list(out.parent.glob(".*"))


@pytest.mark.parametrize("suffix", [".fif", ".set"])
def test_epochs_and_report(tmp_path, capsys, suffix):
    source = tmp_path / "<b>x-epo.fif"
    epochs_of(pair("eyes")[0]).save(source)
    assert clean(source, tmp_path / f"out{suffix}", "--report", tmp_path / "r.html") == 0
    assert len(files.read_recording(tmp_path / f"out{suffix}")) == 15
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;x-epo.fif" in page and "<b>x" not in page and "15 trials" in page
    capsys.readouterr()
    assert clean(source, tmp_path / "out.edf") == 1 and "cannot hold epochs" in error_line(capsys)


def test_quiet_prints_one_line(source, tmp_path, capsys):
    assert clean(source, tmp_path / "out_raw.fif", "--report", tmp_path / "r.html") == 0
    assert len(capsys.readouterr().out.splitlines()) == 1


def test_overwriting(source, tmp_path, capsys):
    out, before = tmp_path / "out.fif", source.read_bytes()
    out.write_text("mine")
    assert (
        clean(source, out) == 1
        and "--overwrite" in error_line(capsys)
        and out.read_text() == "mine"
    )
    assert clean(source, out, "--overwrite") == 0
    (tmp_path / "link.fif").symlink_to(source)
    for same in (source, tmp_path / "link.fif"):
        assert clean(source, same, "--overwrite") == 1 and "never overwritten" in error_line(capsys)
    assert source.read_bytes() == before


def test_a_failed_write_leaves_the_old_output(source, tmp_path, monkeypatch, capsys):
    def full_disk(inst, path, *_):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(files, "write_recording", full_disk)
    (tmp_path / "out.fif").write_text("old")
    assert clean(source, tmp_path / "out.fif", "--overwrite") == 1 and "No space" in error_line(
        capsys
    )
    assert (tmp_path / "out.fif").read_text() == "old" and not list(tmp_path.glob(".*"))


def test_errors_are_one_line(source, tmp_path, capsys):
    (tmp_path / "junk.edf").write_text("junk")
    for arguments, words in [
        ((tmp_path / "none.fif", tmp_path / "o.fif"), "does not exist"),
        ((tmp_path / "junk.edf", tmp_path / "o.fif"), "cannot be read"),
        ((source, tmp_path / "o.csv"), "End the name in"),
        ((source, tmp_path / "o.fif", "-m", "ogg"), "Unknown model"),
    ]:
        assert clean(*arguments) == 1 and words in error_line(capsys)
    with pytest.raises(SystemExit, match="2"):
        main(["clean"])
    assert "required" in error_line(capsys)


def test_the_default_model_its_log_and_its_audit(source, tmp_path, capsys):
    assert main(["clean", str(source), "-q", "--audit", "-o", str(tmp_path / "o.fif")]) == 0
    log = CleaningLog.load(tmp_path / "o.fif.log.json")
    assert [step.artifact for step in log.steps if step.outcome == "removed"] == ["eyes"]
    assert len(log.steps) > 1 and "of the EEG was kept" in capsys.readouterr().out


def test_warnings_reach_quiet_runs_and_the_report(source, tmp_path, capsys):
    assert clean(source, tmp_path / "o.vhdr", "--report", tmp_path / "r.HTML", "--no-audit") == 0
    assert "warning: o.vhdr cannot hold the" in capsys.readouterr().err
    assert "o.vhdr cannot hold the" in (tmp_path / "r.HTML").read_text("utf-8")


@pytest.mark.parametrize("command", [["clean", "a", "-o", "b"], ["bids", "a"]])
def test_strength_and_volumes(command, capsys):
    def options(*words):
        return denoiser_options(build_parser().parse_args([*command, *words]))

    assert DeepDenoiser(**options()).get_params() == DeepDenoiser(["auto"]).get_params()
    assert options("--strength", "0,5")["strength"] == 0.5
    for text, meaning in {"2": 2.0, "R128": "R128", "marker:2": "2"}.items():
        assert options("--volumes", text)["volumes"] == meaning
    for words, fix in [
        (("--volumes", "2000"), "2.0 for 2000 ms"),
        (("--strength", "0"), "above 0"),
    ]:
        with pytest.raises(SystemExit, match="2"):
            options(*words)
        assert fix in error_line(capsys)


def test_models_and_info(capsys):
    assert main(["models"]) == main(["info"]) == 0
    text = capsys.readouterr().out
    assert all(f"\n{name} " in text for name in list_models()) and "Device (onnx)" in text


def test_demo(tmp_path, capsys):
    assert main(["demo", "-q", "-o", str(tmp_path / "demo.png")]) == 0
    text = capsys.readouterr().out
    assert int(text.split("EEG kept")[1].split("%")[0]) >= 85
    assert float(text.split("Pulse removed")[1].split("dB")[0]) > 6
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
