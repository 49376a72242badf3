"""Single files as users have them, and the limits of each format."""

import io
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import pair
from scipy.io import loadmat, savemat

from mne_denoise import DeepDenoiser
from mne_denoise.commands.main import main
from mne_denoise.study import files, staging
from mne_denoise.study.formats.contents import added_marks


@pytest.fixture
def raw():
    notes = mne.Annotations([5, 10], [0, 2], ["Stimulus/süß", "BAD_move"])
    return pair("eyes")[0].rename_channels({"O2": "Ö2"}).set_annotations(notes)


def save(inst, path):
    with warnings.catch_warnings(action="ignore"):
        files.write_recording(inst, path)
    return path


def lost_from(path):
    return json.loads(files.sidecar_of(path).read_text())["not_in_file"]


def with_triggers(raw, codes):
    values = np.zeros((1, raw.n_times))
    values[0, 10 : 10 * len(codes) + 1 : 10] = codes
    stim = mne.io.RawArray(values, mne.create_info(["Status"], raw.info["sfreq"], "stim"))
    return raw.add_channels([stim], force_update_info=True)


@pytest.fixture
def refusal(monkeypatch, capsys, tmp_path):
    """The error of `clean`, which must come before any cleaning and leave nothing behind."""
    monkeypatch.setattr(DeepDenoiser, "apply", lambda *_, **__: pytest.fail("It began to clean."))

    def run(source, out):
        before = set(tmp_path.rglob("*"))
        assert main(["clean", str(source), "-q", "-o", str(tmp_path / out)]) == 1
        assert set(tmp_path.rglob("*")) == before
        return capsys.readouterr().err.splitlines()[-1]

    return run


@pytest.mark.parametrize("suffix", [".FIF", ".FIF.GZ", ".VHDR", ".EDF", ".SET"])
def test_extensions_in_capitals(raw, tmp_path, suffix):
    out = save(raw, tmp_path / f"OUT{suffix}")
    assert set(tmp_path.iterdir()) == set(files.planned_files(out, raw))
    for file in files.planned_files(out, raw)[1:-1]:
        file.rename(file.with_name(file.name.upper()))
    back = files.read_recording(out)
    assert back.ch_names == raw.ch_names and back.annotations.description[-2] == "Stimulus/süß"
    np.testing.assert_allclose(back.get_data(), raw.get_data(), atol=1e-8)


@pytest.mark.parametrize(
    "encoding, change",
    [
        ("cp1252", lambda text: text.replace("UTF-8", "ANSI").replace("\n", "\r\n")),
        ("cp1252", str),
        ("utf-8-sig", lambda text: text.replace("\n", "\r")),
        ("utf-16", lambda text: text.replace("\n", " \n\n")),
        ("utf-8", lambda text: text.replace("Mk", " mk").replace("Infos]", "INFOS]")),
    ],
)
def test_brainvision_text_as_windows_and_people_save_it(raw, tmp_path, encoding, change):
    out = save(raw.set_meas_date(1e9), tmp_path / "a.vhdr")
    plain = mne.io.read_raw(out)
    for path in (out, out.with_suffix(".vmrk")):
        path.write_bytes(change(path.read_text("utf-8")).encode(encoding))
    back = files.read_file(out)
    assert back.ch_names == raw.ch_names and back.info["meas_date"] == raw.info["meas_date"]
    assert list(back.annotations) == list(plain.annotations)
    np.testing.assert_array_equal(back.get_data(), plain.get_data())


def test_a_marker_with_commas_as_mne_exports_it_is_read_whole(raw, tmp_path):
    raw.set_annotations(mne.Annotations([5], [2], ["Comment/eyes shut, tired, still"]))
    raw.export(tmp_path / "a.vhdr", verbose="error")
    assert main(["clean", str(tmp_path / "a.vhdr"), "-q", "-o", str(tmp_path / "b.vhdr")]) == 0
    (note,) = mne.io.read_raw(tmp_path / "b.vhdr").annotations
    assert note["description"] == "Comment/eyes shut, tired, still"
    assert (note["onset"], note["duration"]) == (5, 2)


def test_a_damaged_or_missing_marker_file_is_named(raw, tmp_path):
    out, markers = save(raw, tmp_path / "a.vhdr"), tmp_path / "a.vmrk"
    markers.write_bytes(markers.read_bytes() + b"Mk9=Stimulus;S 1;20;1;0\n")
    with pytest.raises(ValueError, match="line 11 of a.vmrk"):
        files.read_file(out)
    markers.unlink()
    with pytest.warns(RuntimeWarning, match="a.vmrk, which does not exist"):
        files.read_file(out)


def test_a_bad_span_in_brainvision_still_rejects(raw, tmp_path):
    back = mne.io.read_raw(save(raw, tmp_path / "a.vhdr"))
    assert back.get_data(reject_by_annotation="omit").shape[1] == raw.n_times - 2 * 250


def test_edf_annotations_in_the_windows_code_page(raw, tmp_path):
    out = save(raw, tmp_path / "a.edf")
    out.write_bytes(out.read_bytes().replace("süß".encode(), "süßer".encode("cp1252")))
    assert files.read_file(out).annotations.description[0] == "Stimulus/süßer"


@pytest.mark.parametrize("share", [0, 1])
def test_a_set_with_empty_locations(raw, tmp_path, share):
    source = save(raw, tmp_path / "in.set")
    files.sidecar_of(source).unlink()
    content = {k: v for k, v in loadmat(source).items() if not k.startswith("__")}
    places = np.empty((1, 8), [(name, object) for name in ("labels", "X", "Y", "Z", "type")])
    for index, name in enumerate(raw.ch_names):
        xyz = [[80.0, 30.0, 10.0]] * share + [[np.empty((0, 0))] * 3] * 8
        places[0, index] = (name, *xyz[index], np.empty((0, 0)))
    savemat(source, content | {"chanlocs": places})
    report = ["--report", str(tmp_path / "r.html"), "--no-audit"] * share
    assert main(["clean", str(source), "-m", "eog", "-o", str(tmp_path / "o.set"), *report]) == 0
    back = files.read_file(tmp_path / "o.set")
    assert back.ch_names == raw.ch_names and "electrode_positions" not in lost_from(
        tmp_path / "o.set"
    )
    assert back.get_data("Fp1").std() < 0.8 * raw.get_data("Fp1").std()


@pytest.mark.parametrize("suffix", [".fif", ".set"])
def test_epochs_keep_their_events_and_types(raw, tmp_path, suffix):
    raw = with_triggers(raw, [1, 2001]).set_channel_types({"Fp2": "eog"})
    events = np.array([[10, 0, 7], [1250, 0, 3], [5000, 0, 7]])
    epochs = mne.Epochs(raw, events, {"a": 7, "b": 3}, -0.04, 1, baseline=None, preload=True)
    out = save(epochs, tmp_path / f"a{suffix}")
    back, lost = files.read_file(out), lost_from(out)
    assert back.get_channel_types() == epochs.get_channel_types() and len(back["a"]) == 2
    np.testing.assert_allclose(back.times, epochs.times, atol=1e-9)
    np.testing.assert_allclose(back.get_data("eeg"), epochs.get_data("eeg"), atol=1e-10)
    np.testing.assert_array_equal(back.get_data("stim").astype(int), epochs.get_data("stim"))
    if suffix == ".fif":
        assert not lost and np.array_equal(back.events, events)
    else:
        assert lost["event_codes"] == [7, 3, 7] and lost["event_samples"] == [10, 1250, 5000]


@pytest.mark.parametrize("suffix", [".fif", ".fif.gz"])
@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_a_truncated_fif(raw, tmp_path, refusal, suffix, share):
    source = save(raw, tmp_path / f"in{suffix}")
    os.truncate(source, int(source.stat().st_size * share))
    assert "is truncated" in (line := refusal(source, "out.fif")) and "again" in line


def test_a_folder_given_as_a_file(raw, tmp_path, refusal):
    source = save(raw, tmp_path / "in.fif")
    (tmp_path / "folder.edf").mkdir()
    assert "is a folder. Name a recording" in refusal(tmp_path / "folder.edf", "out.fif")
    assert "is a folder. Give the name" in refusal(source, "folder.edf")
    assert "is a file, not a folder" in refusal(source, "in.fif/out.fif")


def test_what_edf_must_refuse(raw, tmp_path, refusal):
    for name in ("seventeen letters", "α"):
        source = save(raw.copy().rename_channels({"Fp1": name}), tmp_path / f"{len(name)}.set")
        line = refusal(source, "out.edf")
        assert "at most 16 Latin" in line and repr(name) in line and ".fif" in line
    raw[0, 5:9] = np.nan
    assert "(NaN), which 'Fp1' has" in refusal(save(raw, tmp_path / "in.fif"), "out.edf")


def test_losses_are_told_before_the_work(raw, tmp_path, monkeypatch, capsys):
    def stop(*_, **__):
        raise RuntimeError("stop")

    monkeypatch.setattr(DeepDenoiser, "apply", stop)
    raw.info["bads"] = ["Fp2"]
    odd = raw.resample(256).crop(0, 4098 / 256)
    main(["clean", str(save(odd, tmp_path / "in.fif")), "-q", "-o", str(tmp_path / "o.edf")])
    warning, error = capsys.readouterr().err.splitlines()
    assert "bad channels" in warning and "padded" in warning and error.endswith("stop")


def test_codes_beyond_16_bits_in_edf(raw, tmp_path):
    raw = with_triggers(raw, [254, 2**16 + 3])
    assert "trigger_codes" in pytest.warns(
        RuntimeWarning, files.announce_losses, tmp_path / "a.edf", raw
    )
    out = save(raw, tmp_path / "a.edf")
    assert list(mne.find_events(mne.io.read_raw(out), shortest_event=1)[:, 2]) == [254, 3]
    assert [20, 2**16 + 3] in lost_from(out)["trigger_codes"]["Status"]


def test_a_late_marker_that_fif_rounds_is_told(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 50)), mne.create_info(1, 5000.0, "eeg"), 5000 * 9000)
    raw.set_annotations(mne.Annotations([2 / 5000], 0, "x"))
    with pytest.warns(RuntimeWarning, match="cannot hold the annotations"):
        announced = files.announce_losses(tmp_path / "a.fif", raw)
    files.write_recording(raw, tmp_path / "a.fif", announced)
    assert lost_from(tmp_path / "a.fif")["annotations"][0]["sample"] == 2


def test_a_skip_in_fif_is_no_loss(raw, tmp_path):
    raw.set_annotations(mne.Annotations([10], [2], ["BAD_ACQ_SKIP"]))
    assert files.announce_losses(tmp_path / "a.fif", raw) == []
    files.write_recording(raw, tmp_path / "a.fif")
    assert lost_from(tmp_path / "a.fif") == {}


def test_outputs_are_staged_with_ordinary_permissions(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", lambda *_, **__: pytest.fail("Its folder is private."))
    (tmp_path / "plain").mkdir()
    with staging.staged(tmp_path / "out") as path:
        assert path.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
        path.touch()


def test_stored_sidecars_still_open(raw, tmp_path):
    out = save(raw, tmp_path / "a.vhdr")
    files.sidecar_of(out).write_text(
        '{"format_version": 1, "version": "0.1.0", "description": "x"}'
    )
    assert files.read_recording(out).info["description"] == "x"
    for stored in Path(__file__).parents[1].glob("stored/*/clean_sidecar.json"):
        files.sidecar_of(out).write_bytes(stored.read_bytes())
        back = files.read_recording(out)
        assert back.info["bads"] == ["O1"] and back.get_channel_types("Fp2") == ["eog"]
    files.sidecar_of(out).write_text('{"format_version": 5, "version": "9", "description": ""}')
    with pytest.raises(ValueError, match="newer release"):
        files.read_recording(out)


@pytest.mark.parametrize("suffix", [".fif", ".vhdr", ".edf", ".set"])
def test_markers_in_any_script_whatever_the_locale(raw, tmp_path, suffix):
    names = ["Comment/INÍCIO", "Comment/Глаза, 50%41"]
    source = save(raw.set_annotations(mne.Annotations([1, 2], 0, names)), tmp_path / "in.vhdr")
    assert (
        main(["clean", str(source), "-m", "line", "-o", str(out := tmp_path / f"o{suffix}")]) == 0
    )
    assert list(files.read_file(out).annotations.description[-2:]) == names


def test_a_name_that_the_console_cannot_show_is_no_error(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "ascii"))
    source = save(raw, tmp_path / "in.fif")
    assert main(["clean", str(source), "-q", "-m", "line", "-o", str(tmp_path / "é.fif")]) == 0
    console.flush()
    assert b"\\xe9.fif" in console.buffer.getvalue()


def test_a_new_mark_with_the_name_and_onset_of_an_old_one_is_kept(raw):
    for length in (1, 3):
        marked = raw.copy()
        marked.annotations.append(10, length, "BAD_move")
        assert [mark[:3] for mark in added_marks(raw, marked)] == [(10, length, "BAD_move")]


def test_a_flat_recording_gets_its_marks_and_its_report(raw, tmp_path):
    raw[:, :] = 0
    words = ["clean", str(save(raw, tmp_path / "in.fif")), "-q", "-o", str(tmp_path / "o.fif")]
    assert main([*words, "--mark", "--report", str(tmp_path / "r.html")]) == 0
    assert "Much of this recording is not usable" in (tmp_path / "r.html").read_text("utf-8")
    assert files.read_file(tmp_path / "o.fif").info["bads"] == raw.ch_names
