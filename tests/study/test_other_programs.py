"""Files as other programs write them, and outputs as readers other than MNE see them."""

import os
import warnings
import zlib
from datetime import datetime
from decimal import Decimal

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from helpers import pair, size
from scipy.io import loadmat, savemat

from mne_denoise import DeepDenoiser, prepare_fmri
from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.study import files
from mne_denoise.study.formats import eeglab, matlab
from mne_denoise.study.formats.edf_records import Records

RAW = pair("eyes", 20, 500.0)[0]
MICROVOLTS = RAW.get_data() * 1e6
OXYGEN = 97 + np.round(np.sin(np.arange(20)))
# The second resamples to 250 Hz, and filters.
both_models = pytest.mark.parametrize(("model", "rate"), [("eog", 500), ("bcg", 250)])


def clean(source, name, model="eog", *more):
    out = source.with_name(name)
    assert main(["clean", str(source), "-q", "-m", model, "-o", str(out), *more]) == 0
    return out


def assert_cleaned(microvolts, model):
    with warnings.catch_warnings(action="ignore"):
        expected = DeepDenoiser(model).apply(RAW).get_data() * 1e6
    assert size(microvolts - expected) < 0.02 * size(expected)


def by_edflib(path, kind=pyedflib.FILETYPE_EDFPLUS, unit="uV"):
    headers = [
        {"label": name, "dimension": unit, "sample_frequency": 500, "transducer": "AgAgCl"}
        | {"physical_min": -1000, "physical_max": 1000, "prefilter": "N:50Hz"}
        for name in RAW.ch_names
    ]
    headers.append(
        {
            "label": "SpO2",
            "dimension": "%",
            "sample_frequency": 1,
            "transducer": "",
            "prefilter": "",
        }
        | {"physical_min": 0, "physical_max": 100}
    )
    with pyedflib.EdfWriter(str(path), len(headers), kind) as writer:
        writer.setSignalHeaders(
            [h | {"digital_min": -32768, "digital_max": 32767} for h in headers]
        )
        writer.setStartdatetime(datetime(2020, 1, 2, 3, 4, 5))
        writer.setTechnician("Kim")
        writer.writeSamples([*map(np.ascontiguousarray, MICROVOLTS), OXYGEN])
        if kind == pyedflib.FILETYPE_EDFPLUS:
            writer.writeAnnotation(3.25, 0.5, "tone")
    return path


@both_models
def test_an_edf_keeps_its_header_rates_and_other_signals(tmp_path, model, rate):
    source = by_edflib(tmp_path / "in.edf")
    with (
        pyedflib.EdfReader(str(source)) as old,
        pyedflib.EdfReader(str(clean(source, "out.edf", model))) as new,
    ):
        assert new.getHeader() == old.getHeader() and new.getSignalHeader(8) == old.getSignalHeader(
            8
        )
        np.testing.assert_array_equal(new.readSignal(8), old.readSignal(8))
        assert [list(x) for x in new.readAnnotations()] == [[3.25], [0.5], ["tone"]]
        assert new.getSampleFrequency(0) == rate and new.getTransducer(0) == "AgAgCl"
        assert new.getPrefilter(0) == "HP:0.1Hz LP:70Hz " * (rate == 250) + "N:50Hz"
        assert_cleaned(np.array([new.readSignal(row) for row in range(8)]), model)


def test_marks_turn_a_plain_edf_into_edf_plus(tmp_path):
    out = clean(by_edflib(tmp_path / "in.edf", pyedflib.FILETYPE_EDF), "out.edf", "line", "--mark")
    with pyedflib.EdfReader(str(out)) as reader:
        assert "BAD_eyes" in reader.readAnnotations()[2]


def test_other_formats_keep_a_unit_and_say_what_they_lack(tmp_path, capsys):
    out = clean(by_edflib(tmp_path / "in.edf", unit="uv"), "out.vhdr")
    assert "will lack the signals' own rates" in capsys.readouterr().err
    assert "SpO2,,1,%" in out.read_text("utf-8")
    assert_cleaned(mne.io.read_raw(out).get_data("eeg") * 1e6, "eog")
    with pyedflib.EdfReader(str(clean(out, "back.edf"))) as reader:
        assert reader.getPhysicalDimension(8) == "%" and "N:" not in reader.getPrefilter(0)
        np.testing.assert_allclose(reader.readSignal(8)[::500], OXYGEN, atol=0.01)


@pytest.mark.parametrize("samples", [7552, 9001, 9999])
def test_edflib_opens_any_length_and_name(tmp_path, samples):
    raw = mne.io.RawArray(RAW.get_data(stop=samples), mne.create_info(RAW.ch_names, 250.0, "eeg"))
    raw.rename_channels({"O2": "Réf"}).set_meas_date(1577934245.123456)
    raw.set_annotations(mne.Annotations([1, 29.9], 0, ["süß", "late"])).info["line_freq"] = 50
    with warnings.catch_warnings(action="ignore"):
        files.write_recording(raw, tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as reader:
        assert "Ref" in reader.getSignalLabels() and "N:" not in reader.getPrefilter(0)
        np.testing.assert_allclose(reader.readAnnotations()[0][:2], [1, 29.9], atol=1e-6)
        np.testing.assert_allclose(
            reader.readSignal(0)[:samples], MICROVOLTS[0, :samples], atol=0.01
        )


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf"])
def test_markers_stay_on_their_samples_after_a_pause(tmp_path, name):
    signals = [
        edfio.EdfSignal(row, 500, label=label, physical_dimension="uV")
        for row, label in zip(MICROVOLTS, RAW.ch_names, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, None, "stim") for onset in (5, 19.5)]
    edfio.Edf(signals, annotations=notes).write(source := tmp_path / "in.edf")
    content = source.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+19.5", b"+79.5")
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    source.write_bytes(content)
    found = files.read_file(out := clean(source, name, "line", "--mark")).annotations
    assert list(found.onset[found.description == "stim"]) == [5, 19.5]
    assert list(found.onset[found.description == "EDGE boundary"]) == [10]
    if name == "out.edf":
        records = Records.read(out)
        assert list(records.starts()[9:11]) == [9, 70] and Decimal(records.head["seconds"]) == 1
        assert not any(10.5 < onset < 70 for onset, _, _ in records.notes())


def test_the_scanner_chain_on_two_rates_that_are_not_loaded(tmp_path):
    scan = sim.add_gradient(sim.simulate_eeg(30, sfreq=1000, channels=2, seed=0), tr=0.8, seed=0)
    rows = [*(scan.get_data() * 1e6), np.random.default_rng(0).normal(size=60_000)]
    signals = [
        edfio.EdfSignal(row, len(row) / 30, label=label, physical_dimension="uV")
        for row, label in zip(rows, ["C3", "C4", "EMG"], strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with warnings.catch_warnings(action="ignore"):
        lazy, loaded = (
            prepare_fmri(mne.io.read_raw(tmp_path / "a.edf", preload=preload)).get_data()
            for preload in (False, True)
        )
    np.testing.assert_array_equal(lazy, loaded)


def by_a_recorder(folder, orientation="MULTIPLEXED"):
    channels = "".join(f"Ch{i}={name},FCz,0.05,µV\n" for i, name in enumerate(RAW.ch_names, 1))
    points = "DataPoints=10000\n" * (orientation == "VECTORIZED")
    (folder / "in.vhdr").write_bytes(
        "Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\nDataFile=in.eeg\n"
        f"MarkerFile=in.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\n{points}"
        "NumberOfChannels=8\nSamplingInterval=2000\n\n[Binary Infos]\nBinaryFormat=INT_16\n\n"
        f"[Channel Infos]\n{channels}\n[Comment]\nCap size 56\n".encode("cp1252")
    )
    (folder / "in.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20200102030405000000\nMk2=Bad Interval,Userdefined,1001,100,3\n"
        "Mk3=New Segment,,9001,1,0,20200102040000000000\n"
    )
    steps = np.round(MICROVOLTS / 0.05).astype("<i2")
    (steps if orientation == "VECTORIZED" else steps.T).tofile(folder / "in.eeg")
    return folder / "in.vhdr"


@both_models
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_keeps_references_dates_and_channels(tmp_path, orientation, model, rate):
    out = clean(by_a_recorder(tmp_path, orientation), "out.vhdr", model)
    assert "Ch1=Fp1,FCz,0.05,µV" in (header := out.read_text("utf-8")) and "Cap size 56" in header
    assert out.with_suffix(".vmrk").read_text().splitlines()[-2:] == [
        f"Mk2=Bad Interval,Userdefined,{2 * rate + 1},{rate // 5},3",
        f"Mk3=New Segment,,{18 * rate + 1},1,0,20200102040000000000",
    ]
    stored = np.fromfile(out.with_suffix(".eeg"), "<f4").reshape(-1, 8).T * 0.05
    back = mne.io.read_raw(out)
    np.testing.assert_allclose(back.get_data() * 1e6, stored, rtol=1e-5)
    assert back.info["sfreq"] == rate and back.info["lowpass"] == (250 if rate == 500 else 70)
    assert stored[0].std() < (0.8 if model == "eog" else 1.01) * MICROVOLTS[0].std()


@pytest.mark.parametrize(
    ("make", "cut", "keep"),
    [
        (by_a_recorder, "in.eeg", 80_003),
        (lambda folder: by_a_recorder(folder, "VECTORIZED"), "in.eeg", 80_000),
        (lambda folder: by_edflib(folder / "in.edf"), "in.edf", 80_000),
        (lambda folder: by_eeglab(folder / "in.set", apart=True), "in.fdt", 80_000),
    ],
)
def test_samples_that_were_cut_short_are_refused_by_name(tmp_path, make, cut, keep):
    source = make(tmp_path)
    os.truncate(tmp_path / cut, keep)
    with pytest.raises(ValueError, match=f"{cut} is truncated"):
        files.read_file(source)


def test_a_cut_that_only_the_markers_show_is_told(tmp_path):
    source = by_a_recorder(tmp_path)
    os.truncate(tmp_path / "in.eeg", 80_000)
    with pytest.warns(RuntimeWarning, match="beyond the end of in.eeg"):
        files.read_file(source)


def struct(**columns):
    table = np.empty((1, len(next(iter(columns.values())))), [(name, object) for name in columns])
    for name, values in columns.items():
        for at, value in enumerate(values):
            table[name][0, at] = value
    return table


def by_eeglab(path, apart=False, trials=1):
    data = np.vstack([MICROVOLTS, 5 * (np.arange(10_000) % 1000 == 500)]).astype("<f4")
    latencies = np.sort(np.r_[101:10_000:1000, 401:10_000:1000]).astype(float)
    fields = {"nbchan": 9.0, "trials": float(trials), "pnts": 10_000 / trials, "srate": 500.0}
    fields |= {"xmin": 0.0, "xmax": 20 / trials - 0.002, "chaninfo": {"nosedir": "+Y"}}
    fields["chanlocs"] = struct(labels=[*RAW.ch_names, "TRIG"], type=["EEG"] * 8 + ["STIM"])
    fields["event"] = struct(type=["stim", "resp"] * 10, latency=latencies, rt=np.arange(20.0))
    if trials > 1:
        fields["epoch"] = struct(eventtype=[np.array(["stim", "resp"], object)] * trials)
    fields["data"] = data.reshape(9, -1, trials, order="F").squeeze()
    if apart:
        data.T.tofile(path.with_suffix(".fdt"))
        fields["data"] = path.with_suffix(".fdt").name
    savemat(path, {"EEG": fields})
    return path


@pytest.mark.parametrize(
    ("apart", "trials", "model"),
    [(False, 1, "eog"), (True, 1, "bcg"), (False, 10, "eog"), (True, 10, "eog")],
)
def test_a_set_keeps_its_events_fields_and_triggers(tmp_path, apart, trials, model):
    source = by_eeglab(tmp_path / "in.set", apart, trials)
    out, ratio = clean(source, "out.set", model), 0.5 if model == "bcg" else 1
    old, new = (loadmat(path, simplify_cells=True)["EEG"] for path in (source, out))
    assert new["event"] == [e | {"latency": (e["latency"] - 1) * ratio + 1} for e in old["event"]]
    assert new["chaninfo"] == {"nosedir": "+Y"} and new["srate"] == 500 * ratio
    stored = np.fromfile(tmp_path / new["data"], "<f4") if apart else new["data"]
    stored = stored.reshape(9, -1, order="F")
    assert list(stored[8][stored[8] != 0]) == [5] * 10
    if trials == 1:
        assert_cleaned(stored[:8], model)
    assert np.corrcoef(stored[7, :: round(2 * ratio)], MICROVOLTS[7, ::2])[0, 1] > 0.8


def test_marks_join_a_sets_events(tmp_path):
    out = clean(by_eeglab(tmp_path / "in.set"), "out.set", "line", "--mark")
    events = loadmat(out, simplify_cells=True)["EEG"]["event"]
    assert np.all(np.diff([event["latency"] for event in events]) >= 0)
    assert [e["rt"] for e in events if not e["type"].startswith("BAD_")] == list(range(20))
    assert len(events) > 20


def test_each_join_is_a_boundary_and_large_samples_go_beside_the_set(tmp_path, monkeypatch):
    monkeypatch.setattr(eeglab, "_MOST_BYTES", 10_000)
    joined = mne.concatenate_raws([RAW.copy(), RAW.copy()])
    with warnings.catch_warnings(action="ignore"):
        files.write_recording(joined, out := tmp_path / "a.set")
    assert set(tmp_path.iterdir()) == set(files.planned_files(out, joined))
    fields = loadmat(out, simplify_cells=True)
    assert [e["latency"] for e in fields["event"] if e["type"] == "boundary"] == [10_000.5]
    assert fields["data"] == "a.fdt"
    np.testing.assert_allclose(files.read_file(out).get_data(), joined.get_data(), atol=1e-10)


def with_fields(path, padding=b" ", **cells):
    """Rewrite an EDF's header: `padding` fills its fields, and `cells` go to the ninth signal."""
    content = bytearray(path.read_bytes())
    count = int(content[252:256])
    for key, (first, width) in {"label": (0, 16), "unit": (96, 8), "filter": (136, 80)}.items():
        for index in range(count):
            at = slice(start := 256 + first * count + index * width, start + width)
            text = cells.get(key) if index == 8 else None
            content[at] = (text or content[at]).rstrip().ljust(width, padding)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("unit", "volts", "kind"),
    [
        ("uV", 1e-6, pyedflib.FILETYPE_EDF),
        ("mV", 1e-3, pyedflib.FILETYPE_EDF),
        ("nV", 1e-9, pyedflib.FILETYPE_EDF),
        ("uV", 1e-6, pyedflib.FILETYPE_BDF),
    ],
)
@pytest.mark.parametrize("padding", [b" ", b"\0"])
def test_a_unit_counts_however_it_is_padded(tmp_path, unit, volts, kind, padding):
    source = by_edflib(tmp_path / ("in.bdf" if kind else "in.edf"), kind, unit)
    raw = files.read_file(with_fields(source, padding))
    assert raw.ch_names == [*RAW.ch_names, "SpO2"]
    np.testing.assert_allclose(raw.get_data("eeg") / volts, MICROVOLTS, atol=0.04)


def test_a_unit_counts_in_a_channel_that_begins_flat(tmp_path):
    late = MICROVOLTS[0] * (RAW.times > 15)
    limits = {"physical_range": (-3276.8, 3276.7), "physical_dimension": "uV"}
    signals = [
        edfio.EdfSignal(x, 500, label=f"E{i}", **limits) for i, x in enumerate([late, 0 * late])
    ]
    edfio.Edf(signals).write(source := tmp_path / "in.edf")
    raw = files.read_file(with_fields(source, b"\0"))
    np.testing.assert_allclose(raw.get_data() * 1e6, [late, 0 * late], atol=0.06)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
def test_header_bytes_that_cleaning_does_not_change_stay(tmp_path, encoding):
    cells = {"label": "Рух".encode(encoding), "unit": b"\xb0C", "filter": b"none\0\0?"}
    source = with_fields(by_edflib(tmp_path / "in.edf"), **cells)
    name = "7 M X Рахманинов".encode(encoding).ljust(80)
    source.write_bytes((content := source.read_bytes())[:8] + name + content[88:])
    assert clean(source, "out.edf").read_bytes()[: 256 * 11] == source.read_bytes()[: 256 * 11]


def test_degrees_are_spelt_as_edf_does(tmp_path):
    source = with_fields(by_edflib(tmp_path / "in.edf"), unit=b"\xb0C")
    with pyedflib.EdfReader(str(clean(clean(source, "out.vhdr"), "back.edf"))) as reader:
        assert reader.getPhysicalDimension(8) == "degC"


@pytest.mark.parametrize("patient", ["P-0042", "P-0042 Jo Doe", "P-0042 " + "x" * 73])
def test_marks_keep_the_patient_of_a_plain_edf(tmp_path, patient, capsys):
    content = (source := by_edflib(tmp_path / "in.edf", pyedflib.FILETYPE_EDF)).read_bytes()
    source.write_bytes(content[:8] + patient.encode().ljust(80) + content[88:])
    with pyedflib.EdfReader(str(out := clean(source, "out.edf", "line", "--mark"))) as reader:
        assert reader.getPatientCode() == "P-0042"
        is_whole = reader.getPatientAdditional() == patient[7:]
    assert files.read_file(out).info["subject_info"]["his_id"] == "P-0042"
    assert is_whole != ("end of the patient field" in capsys.readouterr().err)


@pytest.mark.parametrize("last", ["Channel Infos", "Binary Infos"])
def test_a_header_that_ends_without_a_comment_or_a_newline(tmp_path, last):
    sections = (source := by_a_recorder(tmp_path)).read_bytes().split(b"\n\n")[:-1]
    expected = mne.io.read_raw(clean(source, "whole.vhdr")).get_data()
    source.write_bytes(b"\n\n".join(sorted(sections, key=lambda text: last.encode() in text)))
    np.testing.assert_array_equal(mne.io.read_raw(clean(source, "out.vhdr")).get_data(), expected)


@pytest.mark.parametrize("before", ["Brain", "Exchange", ",100,3"])
def test_a_marker_file_that_was_cut_short_is_told(tmp_path, before):
    source = by_a_recorder(tmp_path)
    text = (tmp_path / "in.vmrk").read_text()
    (tmp_path / "in.vmrk").write_text(text[: text.index(before)])
    with pytest.warns(RuntimeWarning, match="in.vmrk (is empty|ends within)"):
        files.read_file(source)


def as_matlab_saves(path):
    """Compressed, with whole doubles stored as bytes, a complex number and an object."""
    dataset = matlab.Dataset.read(path)
    # Flags, shape, no name, and one value of the type uint8.
    whole = bytes(matlab.encoded(0.0))[:40] + b"\2\0\1\0%c\0\0\0"
    events = dataset.rows("event")
    dataset.update(event=[row | {"type": whole % (1 + i % 2)} for i, row in enumerate(events)])
    savemat(path, {"z": 1 + 2j})
    dataset.fields["gain"] = matlab.Dataset.read(path).variables["z"]
    names = b"\1\0\0\0\0\0\0\0\1\0\4\0MCOS\1\0\0\0\10\0\0\0datetime"
    inner = b"".join(matlab._element(14, matlab.encoded(7.0)))
    dataset.fields["when"] = b"\6\0\0\0\10\0\0\0\21\0\0\0\0\0\0\0" + names + inner
    packed = zlib.compress(b"".join(matlab._element(14, matlab.encoded([dataset.fields], "EEG"))))
    body = np.array([15, len(packed)], "<u4").tobytes() + packed
    head = dataset.head[:116] + np.array(128 + len(body), "<u8").tobytes() + dataset.head[124:]
    path.write_bytes(head + body + b"".join(matlab._element(14, matlab.encoded(np.arange(9.0)))))
    return dataset.fields


@pytest.mark.parametrize("options", [["eog"], ["line", "--mark"], ["bcg"]])
def test_a_set_keeps_numeric_events_objects_and_imaginary_parts(tmp_path, options):
    stored = as_matlab_saves(source := by_eeglab(tmp_path / "in.set"))
    out = clean(source, "out.set", *options)
    names = [name for name in files.read_file(out).annotations.description if name[:3] != "BAD"]
    assert names == ["1", "2"] * 10
    content = out.read_bytes()
    assert loadmat(out)["EEG"]["gain"].item() == 1 + 2j and bytes(stored["when"]) in content
    workspace = int.from_bytes(content[116:124], "little")
    assert content[workspace + 8 :] == matlab.encoded(np.arange(9.0))


def test_a_boundary_stays_between_two_samples_at_a_new_rate(tmp_path):
    fields = loadmat(source := by_eeglab(tmp_path / "in.set"))["EEG"]
    fields["event"][0, 0] = struct(type=["boundary"], latency=[5000.5], duration=[40.0])
    savemat(source, {"EEG": fields})
    event = loadmat(clean(source, "out.set", "bcg"), simplify_cells=True)["EEG"]["event"]
    assert event == {"type": "boundary", "latency": 2500.5, "duration": 20}
