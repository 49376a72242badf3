"""Apart from its samples, MNE reads from an output what it read from the input."""

import json
import tempfile
import warnings
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

from mne_denoise.study import files

NAMES = ["Fp1", "Ö2", "a,b", "EEG C3-REF", "x=1;y", "sixteen letters!", "10", "α"]
LABELS = [
    "tone",
    "BAD_move",
    "EDGE boundary",
    "Stimulus/S  1",
    "R/a/b",
    "New Segment/",
    "süß, ja",
    "7",
]
# What each format has no place for, or no place that MNE reads.
ALWAYS_LOST = {"bad_channels", "first_sample", "line_frequency", "head_points"}
MAY_LOSE = {
    ".fif": set(),
    ".fif.gz": set(),
    ".vhdr": ALWAYS_LOST | {"channel_types", "electrode_positions", "annotations"},
    ".edf": ALWAYS_LOST | {"channel_types", "electrode_positions", "length", "channel_names"},
    ".set": ALWAYS_LOST | {"filter_band", "start_time"},
}


@st.composite
def recordings(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    kinds = ["eeg", *(draw(st.sampled_from(["eeg", "eeg", "eog", "misc"])) for _ in names[1:])]
    sfreq = draw(st.sampled_from([100.0, 256.0, 312.5, 5000.0, 600.614990234375]))
    n_times = draw(st.integers(200, 1500))
    rng = np.random.default_rng(n_times)
    data = 2e-5 * rng.standard_normal((len(names), n_times))
    if trigger := draw(st.sampled_from([None, "STI 014", "Status", "TRIG"])):
        codes = np.zeros(n_times)
        codes[rng.choice(n_times // 2, 20) * 2] = rng.integers(
            1, draw(st.sampled_from([256, 2**16])), 20
        )
        names, kinds, data = [*names, trigger], [*kinds, "stim"], np.vstack([data, codes])
    info = mne.create_info(names, sfreq, kinds)
    for channel in info["chs"]:
        channel["cal"] = draw(st.sampled_from([1.0, 1e-6]))
    info["bads"] = draw(st.sampled_from([[], names[1:2]]))
    info["line_freq"] = draw(st.sampled_from([None, 50.0]))
    raw = mne.io.RawArray(data, info, draw(st.sampled_from([0, 1234])))
    raw.set_meas_date(draw(st.sampled_from([None, datetime(2021, 3, 4, 5, 6, 7, 250000, UTC)])))
    if draw(st.booleans()):
        raw.filter(1, 40, method="iir")
    if draw(st.booleans()):
        places = rng.standard_normal((len(names), 3))
        places *= 0.09 / np.linalg.norm(places, axis=1, keepdims=True)
        eeg = {n: p for n, k, p in zip(names, kinds, places, strict=True) if k == "eeg"}
        raw.set_montage(mne.channels.make_dig_montage(eeg, coord_frame="head"))
    starts = st.sampled_from([1, n_times - 1]) | st.integers(1, n_times - 1)
    events = draw(
        st.lists(st.tuples(starts, st.integers(0, 50), st.sampled_from(LABELS)), max_size=6)
    )
    notes = [(at / sfreq, min(n, n_times - at) / sfreq, name) for at, n, name in events]
    return raw.set_annotations(
        mne.Annotations(*zip(*notes, strict=True)) if notes else None, emit_warning=False
    )


def spans(raw, n_times):
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    starts = np.round((notes.onset - raw.first_time) * sfreq)
    rows = zip(starts, np.round(notes.duration * sfreq), notes.description, strict=True)
    return sorted(row for row in rows if 0 < row[0] < n_times and row[2] != "boundary")


def as_marker(name):
    if "/" in name:
        return name
    return f"{name}/" if name.startswith(("BAD", "EDGE")) else f"Comment/{name}"


def places(raw):
    return np.nan_to_num([channel["loc"][:3] for channel in raw.info["chs"]])


@pytest.mark.parametrize("suffix", MAY_LOSE)
@settings(
    max_examples=20,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(raw=recordings())
def test_everything_is_in_the_file_or_was_announced_and_is_beside_it(suffix, raw):
    assume(suffix != ".edf" or "α" not in raw.ch_names)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / f"out_raw{suffix}"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            announced = files.announce_losses(out, raw)
        assert len(caught) == bool(announced) and not list(Path(folder).iterdir())
        files.write_recording(raw, out, announced)  # A later warning fails the test.
        assert set(Path(folder).iterdir()) == set(files.planned_files(out, raw))
        lost = json.loads(files.sidecar_of(out).read_text())["not_in_file"]
        back = mne.io.read_raw(out, preload=True, verbose="error")
        with warnings.catch_warnings(action="ignore"):
            restored = files.read_recording(out)
    assert set(lost) == set(announced) and set(lost) <= MAY_LOSE[suffix]

    n_times, info = raw.n_times, raw.info
    assert restored.ch_names == raw.ch_names
    if suffix == ".edf" and "Ö2" in raw.ch_names:
        back.rename_channels({"O2": "Ö2"})
    assert back.ch_names == raw.ch_names
    assert back.info["sfreq"] == pytest.approx(info["sfreq"], rel=1e-6)
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        ours, theirs = (x.get_data([x.ch_names.index(name)])[0, :n_times] for x in (raw, back))
        if kind == "stim":
            np.testing.assert_array_equal(theirs.astype(int), ours)
        else:
            np.testing.assert_allclose(theirs, ours, rtol=0, atol=1e-8)
    rename = as_marker if suffix == ".vhdr" else str
    assert spans(back, n_times) == sorted((a, n, rename(x)) for a, n, x in spans(raw, n_times))

    def second(date):
        return date and date.replace(microsecond=0)

    for key, same in {
        "channel_types": back.get_channel_types() == raw.get_channel_types(),
        "bad_channels": back.info["bads"] == info["bads"],
        "electrode_positions": np.allclose(places(back), places(raw), atol=1e-7),
        "line_frequency": back.info["line_freq"] == info["line_freq"],
        "first_sample": back.first_samp == raw.first_samp,
        "length": back.n_times == n_times,
        "start_time": second(info["meas_date"]) in (None, second(back.info["meas_date"])),
        "filter_band": all(np.isclose(back.info[k], info[k]) for k in ("highpass", "lowpass")),
    }.items():
        assert same != (key in lost), key
    assert restored.get_channel_types() == raw.get_channel_types()
    assert (restored.info["bads"], restored.info["line_freq"]) == (info["bads"], info["line_freq"])
    np.testing.assert_allclose(places(restored), places(raw), atol=1e-7)
