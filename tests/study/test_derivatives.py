"""A derivative carries all that its source held. Most of these need no cleaning to show it."""

import json
import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from helpers import pair, standard_montage

from mne_denoise import DeepDenoiser
from mne_denoise.cleaning.log import CleaningLog
from mne_denoise.commands.main import main
from mne_denoise.study import dataset, job, outcome
from mne_denoise.study.bids import events, format_1
from mne_denoise.study.bids.derivative import write_derivative
from mne_denoise.study.bids.sidecars import Table
from mne_denoise.study.bids.source import read_source
from mne_denoise.study.formats import brainvision
from mne_denoise.study.formats.contents import Mark
from mne_denoise.study.summary import summary_table

SOURCE = Path("sub-01/eeg/sub-01_task-a_eeg.vhdr")
EVENTS = (
    "onset\tduration\ttrial_type\tvalue\tsample\tType\n"
    "1.000\t0\tleft\t22\t500\t0.310\n"
    "2.5\tn/a\tn/a\t11\t1250\tn/a\n"
    "n/a\tn/a\tmissed\tn/a\tn/a\tn/a\n"
    "4.0\t1.5\tBAD_move\tn/a\t2000\tn/a\n"
    "19.998\t0\tsüß\t33\t9999\tn/a\n"
    "25.0\t0\tlate\t44\t12500\tn/a\n"
)
NAMES = pair("eyes", 20, 500.0)[0].ch_names


def beside(root, kind):
    return root / SOURCE.with_name(f"sub-01_task-a_{kind}")


def made(root, kind):
    return beside(root / "derivatives/mne-denoise", f"desc-clean_{kind}")


def channels_text(**rows):
    lines = [f"{name}\t{rows.get(name, 'EEG	good')}\tµV\t0.01\t200\t500\t5" for name in NAMES]
    head = "name\ttype\tstatus\tunits\tlow_cutoff\thigh_cutoff\tsampling_frequency\timpedance"
    return "\n".join([head, *lines, ""])


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "study"
    (root / SOURCE.parent).mkdir(parents=True)
    raw = pair("eyes", 20, 500.0)[0]
    raw.set_annotations(mne.Annotations([1, 10], 0, ["Stimulus/S 22", "New Segment/"]))
    brainvision.write(raw, root / SOURCE, {})
    shared = {
        "TaskName": "a",
        "EEGReference": "Cz",
        "PowerLineFrequency": 60,
        "CapManufacturer": "Ö",
    }
    own = {"SamplingFrequency": 500, "PowerLineFrequency": 50, "SoftwareFilters": {"a": {"Hz": 1}}}
    system = {"EEGCoordinateSystem": "EEGLAB", "EEGCoordinateUnits": "mm"}
    scans = f"filename\tacq_time\neeg/{SOURCE.name}\t1999-01-02T03:04:05Z\n"
    places = "name\tx\ty\tz\nFP1\t80\t25\t-2\nFp2\tn/a\tn/a\tn/a\n"
    for path, content in {
        root / "dataset_description.json": {"Name": "x", "BIDSVersion": "1.9.0"},
        root / "participants.tsv": "participant_id\tsex\nsub-01\tF\n",
        root / "task-a_eeg.json": shared,
        root / "events.json": {"Type": {"Description": "Time to type an answer", "Units": "s"}},
        root / "task-a_channels.json": {"impedance": {"Description": "At the start"}},
        root / "sub-01/sub-01_scans.tsv": scans,
        root / "sub-01/eeg/sub-01_space-EEGLAB_electrodes.tsv": places,
        root / "sub-01/eeg/sub-01_space-EEGLAB_coordsystem.json": system,
        beside(root, "eeg.json"): own,
        beside(root, "events.tsv"): EVENTS,
        beside(root, "channels.tsv"): channels_text(Fp2="VEOG\tgood", O1="EEG\tbad"),
    }.items():
        path.write_bytes((content if isinstance(content, str) else json.dumps(content)).encode())
    return root


@pytest.fixture
def study(monkeypatch):
    """Runs `bids` in this process, and draws no reports."""

    def blank_report(path, *_, **__):
        path.parent.mkdir(exist_ok=True)
        path.touch()

    monkeypatch.setattr(dataset, "run_locally", lambda jobs, _: ((j, job.run_job(j)) for j in jobs))
    monkeypatch.setattr(outcome, "write_report", blank_report)
    return lambda root, *more: main(["bids", str(root), "--no-audit", *more])


@cache
def plain_log():
    """That of a cleaning which filtered nothing and rebuilt no channel."""
    return DeepDenoiser("line").apply(pair("mains", 10)[0], return_log=True)[1]


def copy_through(root, change=lambda raw: raw):
    source = read_source(root, SOURCE)
    cleaned = change(source.raw.copy().load_data())
    write_derivative(source, cleaned, plain_log(), root / "derivatives/mne-denoise")
    return source


def texts(root):
    out = root / "derivatives"
    return {path: path.read_bytes() for path in out.rglob("*.*") if path.suffix != ".eeg"}


def test_tables_sidecars_and_markers_come_through(root):
    raw = copy_through(root).raw
    assert made(root, "events.tsv").read_text("utf-8") == EVENTS
    assert json.loads(made(root, "events.json").read_text())["Type"]["Units"] == "s"
    fields = json.loads(made(root, "eeg.json").read_bytes())
    assert (fields["CapManufacturer"], fields["PowerLineFrequency"]) == ("Ö", 50)
    assert fields["SoftwareFilters"] == {"a": {"Hz": 1}}
    before, after = (mne.io.read_raw(path) for path in (root / SOURCE, made(root, "eeg.vhdr")))
    assert list(after.annotations) == list(before.annotations)
    rows = {row["name"]: row for row in Table.read(made(root, "channels.tsv"), "name").rows}
    assert (rows["Fp2"]["type"], rows["O1"]["status"], rows["O1"]["impedance"]) == (
        "VEOG",
        "bad",
        "5",
    )
    folder = made(root, "eeg.vhdr").parent
    (system,) = folder.glob("*coordsystem.json")
    assert json.loads(system.read_text())["EEGCoordinateSystem"] == "EEGLAB"
    assert "Fp1\t80\t25\t-2\n" in (folder / "sub-01_space-EEGLAB_electrodes.tsv").read_text()

    assert raw.info["bads"] == ["O1"] and raw.info["line_freq"] == 50
    assert {"left", "11", "BAD_move", "New Segment/", "süß"} <= set(raw.annotations.description)
    np.testing.assert_allclose(raw.info["chs"][0]["loc"][:3], [-0.025, 0.08, -0.002])


def test_spans_that_cleaning_marks_join_the_table(root):
    copy_through(root, with_a_mark)
    lines = made(root, "events.tsv").read_text("utf-8").splitlines(keepends=True)
    assert lines.pop(4) == "3.0\t0.5\tBAD_move\tn/a\t1500\tn/a\n" and "".join(lines) == EVENTS
    assert "BAD_move/" in list(mne.io.read_raw(made(root, "eeg.vhdr")).annotations.description)


@pytest.mark.parametrize(
    "encoding, change",
    [
        ("utf-8-sig", lambda text: text.replace("\n", "\r\n")),
        ("utf-16", lambda text: text.replace("\n", "\n\t\t\n")),
        ("cp1252", lambda text: "A title\n" + text.replace("\t", ",").replace("n/a", "")),
        ("utf-8", lambda text: text.replace("\t", ";").replace("2.5", "2,5").replace("4.0", "4,0")
            .replace("1.000", "1,000").replace("19.998", "19,998").replace("25.0", "25,0")),
        ("utf-8", lambda text: text.replace("name\ttype\tstatus", "NAME\tType\tStatus")
            .replace("onset", "Onset").replace("bad", "Bad").replace("EEG", "eeg")
            .replace("O1", "o1")),
    ],
)  # fmt: skip
def test_sidecars_as_people_save_them(root, encoding, change):
    copy_through(root)
    expected = texts(root)
    for path in [
        *root.glob("*.json"),
        *root.glob("sub-01/eeg/*.json"),
        *root.glob("sub-01/eeg/*.tsv"),
    ]:
        text = path.read_text("utf-8")
        if path.suffix == ".json":
            path.write_bytes(text.replace("PowerLine", "powerline").encode(encoding))
        else:
            path.write_bytes(change(text).encode(encoding))
    assert copy_through(root).raw.info["bads"] == ["O1"]
    assert texts(root) == expected


def test_words_that_bids_lacks_are_understood_and_told(root):
    beside(root, "channels.tsv").write_bytes(
        channels_text(Fp2="EOGV\tok", O1="EEG\tnoisy").encode()
    )
    with pytest.warns(RuntimeWarning, match="'noisy' as bad.*'EOGV' as EOG"):
        raw = copy_through(root).raw
    assert raw.info["bads"] == ["O1"] and raw.get_channel_types("Fp2") == ["eog"]
    row = Table.read(made(root, "channels.tsv"), "name").rows[NAMES.index("O1")]
    assert (row["status"], row["status_description"]) == ("bad", "noisy")


@pytest.mark.parametrize(
    "kind, text, words",
    [
        ("channels.tsv", channels_text(O1="EEG\t1"), "could mean either"),
        ("channels.tsv", channels_text(O1="EEG\tbad").replace("O1", "01"), "names agree"),
        ("channels.tsv", channels_text().replace("O1", "O2"), "'O2' twice"),
        ("events.tsv", "onset\n1,234\n5\n", "decimals or thousands"),
        ("events.tsv", "onset\n3 s\n", "'3 s', which is not a number"),
        ("events.tsv", "time\n3\n", "names the column 'onset'"),
        ("eeg.json", '{"PowerLineFrequency": "fifty"}', "Write 50, 60"),
        ("eeg.json", '{"a": 1,}', "not valid JSON"),
    ],
    ids=range(8),
)
def test_sidecars_that_cannot_be_understood(root, kind, text, words):
    beside(root, kind).write_bytes(text.encode())
    with pytest.raises(ValueError, match=words):
        read_source(root, SOURCE)


def test_a_join_is_not_filtered_across_and_the_result_is_valid_bids(root, study, tmp_path):
    raw = pair("pulse", 20, 500.0)[0]
    raw[:, 5000:] = raw.get_data(start=5000) + 5e-3
    raw.set_annotations(mne.Annotations([10], 0, ["New Segment/"]))
    for file in (root / SOURCE.parent).glob("*_eeg.[ev]*"):
        file.unlink()
    brainvision.write(raw, root / SOURCE, {})
    assert study(root, "-m", "bcg") == 0

    out = root / "derivatives/mne-denoise"
    path = mne_bids.BIDSPath("01", task="a", description="clean", root=out, datatype="eeg")
    with warnings.catch_warnings(action="ignore"):
        cleaned = mne_bids.read_raw_bids(
            path.update(suffix="eeg", extension=".vhdr"), verbose="error"
        )
    assert np.abs(cleaned.get_data(["Fp1"], tmin=9, tmax=11)).max() < 500e-6
    assert cleaned.info["bads"] == ["O1"] and cleaned.info["meas_date"].year == 1999
    assert cleaned.info["subject_info"]["sex"] == 2 and cleaned.info["lowpass"] == 70

    before, after = (
        Table.read(p, "onset").rows for p in (beside(root, "events.tsv"), made(root, "events.tsv"))
    )
    assert [row.pop("sample") for row in after] == ["250", "625", "n/a", "1000", "4999", "6250"]
    assert after == [{k: v for k, v in row.items() if k != "sample"} for row in before]
    filters = json.loads(made(root, "eeg.json").read_bytes())["SoftwareFilters"]
    assert filters["a"] == {"Hz": 1}
    assert filters["mne-denoise-deep filter"] == {"highpass (Hz)": 0.1, "lowpass (Hz)": 70}
    rows = {row["name"]: row for row in Table.read(made(root, "channels.tsv"), "name").rows}
    columns = ("low_cutoff", "high_cutoff", "sampling_frequency")
    assert [[float(rows[name][c]) for c in columns] for name in ("Fp1", "Fp2")] == [
        [0.1, 70, 250],
        [0.01, 125, 250],
    ]

    assert_valid(out, tmp_path)


def assert_valid(out, tmp_path):
    folder = Path(sys.executable).parent
    environment = os.environ | {"DENO_DIR": str(tmp_path / "deno"), "DENO_NO_UPDATE_CHECK": "1"}
    command = [folder / "bids-validator-deno", out, "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, env=environment).stdout)
    assert result["summary"]["subjects"] == ["01"]
    assert [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"] == []


def test_levels_stimuli_and_quotes_stay_valid(root, study, tmp_path, monkeypatch):
    def marking(raw, *_):
        result = clean_recording(raw, *_)
        result.cleaned.annotations.append(3, 0.5, "BAD_gradient")
        return result

    clean_recording = job.clean_recording
    monkeypatch.setattr(job, "clean_recording", marking)
    words = ['"quoted"', '"open', 'say "hi"']
    given = pd.DataFrame({"onset": [1.0, 2, 5], "duration": 0, "trial_type": "left", "said": words})
    given["stim_file"] = ["faces/a.png", "faces/a.png", "b.png"]
    given.to_csv(beside(root, "events.tsv"), sep="\t", index=False)
    (root / "events.json").write_text(json.dumps({"trial_type": {"Levels": {"left": "Left"}}}))
    (root / "stimuli/faces").mkdir(parents=True)
    for name in ("faces/a.png", "b.png", "unused.png"):
        (root / "stimuli" / name).write_text(name)
    assert study(root, "-m", "eog") == 0
    out = root / "derivatives/mne-denoise"
    assert list(pd.read_csv(made(root, "events.tsv"), sep="\t")["said"].dropna()) == words
    assert sorted(path.name for path in out.rglob("*.png")) == ["a.png", "b.png"]
    assert_valid(out, tmp_path)


def test_quotes_that_no_program_escaped_are_kept(root):
    rows = ['1\t0\t"left"', '2\t0\t"5 inch', '3\t0\t7 inch"']
    beside(root, "events.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    copy_through(root)
    assert '"left"' in made(root, "events.tsv").read_text()
    names = pd.read_csv(made(root, "events.tsv"), sep="\t")["trial_type"]
    assert list(names) == ["left", '"5 inch', '7 inch"']


@pytest.mark.parametrize(
    ("typed", "unit"), [("μV", "µV"), ("uv", "µV"), ("nS", "nS"), ("uS", "µS")]
)
def test_a_unit_keeps_its_size(root, typed, unit):
    header = root / SOURCE
    header.write_bytes(header.read_bytes().replace("O2,,1,µV".encode(), f"O2,,1,{typed}".encode()))
    kind = "MISC" if unit == "µV" else "GSR"
    table = channels_text(O2=f"{kind}\tgood").replace(f"{kind}\tgood\tµV", f"{kind}\tgood\t{typed}")
    beside(root, "channels.tsv").write_bytes(table.encode())
    copy_through(root)
    assert f"O2,,1,{unit}" in made(root, "eeg.vhdr").read_text("utf-8")
    assert made(root, "eeg.eeg").read_bytes() == header.with_suffix(".eeg").read_bytes()
    assert Table.read(made(root, "channels.tsv"), "name").rows[NAMES.index("O2")]["units"] == unit


def test_a_trigger_in_a_set_file_keeps_its_codes(root):
    raw = pair("eyes", 20, 500.0)[0]
    raw[NAMES.index("O2"), :] = 5e-6 * (np.arange(raw.n_times) % 500 == 7)
    raw.export(beside(root, "eeg.set"))
    beside(root, "channels.tsv").write_bytes(channels_text(O2="TRIG\tgood").encode())
    source = read_source(root, SOURCE.with_suffix(".set"))
    write_derivative(source, source.raw.copy(), plain_log(), root / "derivatives/mne-denoise")
    assert set(mne.io.read_raw(made(root, "eeg.vhdr")).get_data("O2")[0]) == {0, 5}


def test_samples_that_are_shorter_than_the_sidecar_says(root):
    beside(root, "eeg.json").write_text('{"RecordingDuration": 20}')
    os.truncate(beside(root, "eeg.eeg"), 8 * 4 * 6000)
    with pytest.raises(ValueError, match=r"_eeg\.eeg is truncated: it holds 12.0 s"):
        read_source(root, SOURCE)


def test_what_causes_a_rerun(root, study, log):
    def reason(*more):
        log.clear()
        assert study(root, "-m", "eog", *more) == 0
        return log.text

    assert "1 to clean" in reason() and "0 to clean" in reason("--strength", "1")
    places = root / "sub-01/eeg/sub-01_space-EEGLAB_electrodes.tsv"
    places.write_text(places.read_text().replace("80", "81"))
    assert f"its sources changed (sub-01/eeg/{places.name})" in reason()
    places.unlink()
    assert "1 to clean" in reason() and not list(root.glob("derivatives/*/*/*/*electrodes.tsv"))
    assert "its settings changed (strength)" in reason("--strength", "0.5")
    assert "it was not audited" in reason("--strength", "0.5", "--audit")
    assert (
        0.5
        < float(
            Table.read(root / "derivatives/mne-denoise/summary.tsv", "status").rows[0]["eeg_kept"]
        )
        < 1.05
    )


def test_one_bad_recording_never_stops_a_study_and_warnings_are_heard(root, study, capsys):
    beside(root, "channels.tsv").write_bytes(channels_text(O1="EEG\tnoisy").encode())
    (root / "participants.tsv").write_text("who\n")
    (root / SOURCE).rename(beside(root, "eeg.VHDR"))
    beside(root, "eeg.set").write_text("twin")
    (root / "sub-01/eeg/sub-01_task-b_eeg.edf").write_text("junk")
    (root / "sub-01/eeg/sub-01_task-c_eeg.edf").symlink_to("nowhere")
    assert study(root, "-q") == 1
    said = capsys.readouterr().err
    assert "'noisy' as bad" in said and "participants.tsv is left out" in said
    rows = Table.read(root / "derivatives/mne-denoise/summary.tsv", "status").rows
    assert [row["status"] for row in rows] == ["ok", "failed", "failed", "failed"]
    assert "'noisy' as bad" in rows[0]["message"] and "same output" in rows[1]["message"]
    saved = json.loads(made(root, "log.json").read_text())
    log = CleaningLog.from_dict(saved)
    assert [step.model for step in log.steps if step.outcome == "removed"] == ["eog"]
    found = ", ".join(f"{kind}: {count}" for kind, count in log.counts.items())
    assert (rows[0]["removed_by"], rows[0]["found"]) == ("eog", found or "n/a")


def as_format_1(root, out):
    """Write the derivative as the release of format 1 did."""
    source = mne_bids.BIDSPath(
        "01", task="a", root=root, datatype="eeg", suffix="eeg", extension=".vhdr"
    )
    raw = mne_bids.read_raw_bids(source, verbose="error").load_data()
    target = source.copy().update(root=out, description="clean")
    mne_bids.write_raw_bids(raw, target, format="BrainVision", allow_preload=True, verbose="error")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "codes, expected", [({}, []), ({"a": 11, "b": 22}, ["event table", "markers"])]
)
def test_format_1_is_redone_only_where_it_was_wrong(tmp_path, codes, expected):
    raw = pair("eyes")[0].set_annotations(mne.Annotations(range(len(codes)), 0, list(codes)))
    root, out = tmp_path / "study", tmp_path / "out"
    path = mne_bids.BIDSPath("01", task="a", root=root, datatype="eeg")
    options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
    mne_bids.write_raw_bids(raw, path, event_id=codes or None, **options)
    as_format_1(root, out)
    assert format_1.faults(root, SOURCE, out) == expected
    assert "list of filters" in format_1.faults(root, SOURCE, out, filtered=True)

    old = job.Job(root, out, SOURCE, {}, {})
    record = {"format_version": 1, "settings": {}, "sources": old.fingerprint(), "outputs": {}}
    old.record_path.parent.mkdir()
    old.record_path.write_text(json.dumps(record))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert old.finished() == (None if expected else record)
    assert ["event table, markers wrong" in str(w.message) for w in caught] == [True] * bool(
        expected
    )


def test_a_stored_record_of_format_2_counts_as_done(tmp_path, monkeypatch):
    text = (Path(__file__).parents[1] / "stored/2/bids_record.json").read_text()
    record = json.loads(text)
    old = job.Job(tmp_path, tmp_path, SOURCE, {}, record["settings"])
    files = {tmp_path / name: bytes(size or 0) for name, size in record["outputs"].items()}
    for path, content in (files | {old.record_path: text.encode()}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    monkeypatch.setattr(job.Job, "fingerprint", lambda _: record["sources"])
    assert f"\t{record['figures']['eeg_kept']:.3f}\teog\t" in summary_table({"a": old.finished()})


def with_a_mark(raw):
    raw.annotations.append(3, 0.5, "BAD_move")
    return raw


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("value\n1\t0\t11\n5\t0\t12\n", {"11": 11, "12": 12}),
        ("trial_type\tvalue\n1\t0\tn/a\t11\n5\t0\tn/a\t12\n", {"11": 11, "12": 12}),
        ("trial_type\tvalue\n1\t0\tgo\t11\n5\t1\tBAD_move\t99\n", {"go": 11, "BAD_move": 99}),
    ],
)
def test_marks_leave_the_events_codes_as_mne_bids_reads_them(root, text, codes):
    beside(root, "events.tsv").write_text(f"onset\tduration\t{text}")
    copy_through(root, with_a_mark)
    found = mne_bids.events_file_to_annotation_kwargs(made(root, "events.tsv"))
    assert found["event_id"] == codes and found["description"][1] == "BAD_move"


def test_a_longer_bad_span_in_the_file_is_not_hidden_by_the_tables():
    listed, longer = (Mark(4, length, "BAD_move", (), {}) for length in (1, 3))
    assert events.combined([listed], [listed, longer]) == [listed, longer]


def test_positions_from_the_file_are_valid_in_runs(tmp_path, study):
    (folder := tmp_path / "study/sub-01/eeg").mkdir(parents=True)
    (tmp_path / "study/dataset_description.json").write_text("{}")
    raw = pair("eyes", 10)[0].set_montage(standard_montage())
    for run in (1, 2):
        brainvision.write(raw, folder / f"sub-01_task-a_run-{run}_eeg.vhdr", {})
    assert study(tmp_path / "study", "-m", "line") == 0
    assert len(list((out := tmp_path / "study/derivatives/mne-denoise").rglob("*trodes.tsv"))) == 2
    assert_valid(out, tmp_path)
