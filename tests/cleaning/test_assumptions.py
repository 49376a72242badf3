"""What is typed as EEG, and where it is said to lie, is checked. All data are simulated."""

import mne
import numpy as np
import pytest
from helpers import BEST, denoiser, fast, left, pair, size, standard_montage, with_data
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim

quick = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def removed(model, raw):
    return raw.get_data() - model.apply(raw).get_data()


def with_rows(raw, rows):
    info = mne.create_info([*raw.ch_names, *rows], raw.info["sfreq"], "eeg")
    return mne.io.RawArray(np.vstack([raw.get_data(), *rows.values()]), info)


def numbered(raw, places=None):
    names = [f"E{i}" for i in range(len(raw.ch_names))]
    out = mne.io.RawArray(raw.get_data(), mne.create_info(names, raw.info["sfreq"], "eeg"))
    if places is None:
        return out
    return out.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, places, strict=True)), coord_frame="head")
    )


def places_of(raw):
    return np.array(
        [ch["loc"][:3] for ch in raw.copy().set_montage(standard_montage()).info["chs"]]
    )


@pytest.mark.parametrize("names", [("Abdomen", "COUNTER", "CQ_Fp1"), ("X1", "X2", "X3")])
def test_sensors_come_back_unchanged_and_change_nothing(names):
    noisy = pair("eyes", 60, channels=19)[0]
    breath = 4e-4 * np.sin(1.6 * noisy.times) + np.random.default_rng(77).normal(0, 1e-6, 15_000)
    rows = breath, np.arange(15_000) % 128 * 1e-6, 4.0 - (noisy.times % 20 > 17)
    whole = with_rows(noisy, dict(zip(names, rows, strict=True)))
    model = DeepDenoiser("auto")
    both, alone = removed(model, whole), removed(model, noisy)
    assert not both[19:].any() and size(both[:19] - alone) < 0.01 * size(alone)


@pytest.mark.parametrize("sfreq", [250.0, 1000.0])
def test_packets_saved_as_zeros_count_as_missing(sfreq):
    noisy = pair("eyes", sfreq=sfreq)[0]
    lost = noisy.times % 4.3 > 4.26
    spoilt = with_data(noisy, (noisy.get_data() + np.linspace(-0.03, 0.04, 8)[:, None]) * ~lost)
    change, usual = (removed(denoiser("eyes"), raw) for raw in (spoilt, noisy))
    assert not change[:, lost].any()
    assert np.abs(change - usual)[:, ~lost].max() < 0.2 * np.abs(usual).max()


@pytest.mark.parametrize("name", ["eog", "auto"])
@pytest.mark.parametrize("height", [5e-4, 2e-2])
def test_nothing_spreads_from_a_dc_step(name, height):
    noisy = pair("eyes", channels=19)[0]
    step = np.random.default_rng(0).normal(0, height, (19, 1)) * (noisy.times > 11.9)
    change, usual = (
        removed(DeepDenoiser(name), raw) for raw in (with_data(noisy, noisy[:][0] + step), noisy)
    )
    assert np.abs(change - usual).max() < 30e-6


@pytest.mark.parametrize("artifact", ["eyes", "muscle"])
@pytest.mark.parametrize(("freq", "volts"), [(6.0, 3e-3), (31.25, 1e-4)])
def test_a_steady_tone_stays_and_hides_no_artifact(artifact, freq, volts):
    noisy, brain = pair(artifact, channels=19)
    tone = np.outer(np.cos(np.arange(19)) * volts, np.sin(2 * np.pi * freq * noisy.times))
    cleaned, log = denoiser(artifact).apply(with_data(noisy, noisy[:][0] + tone), return_log=True)
    assert left(with_data(noisy, cleaned[:][0] - tone), noisy, brain) < 0.5
    assert "tone" in [item.kind for item in log.set_aside]


def test_common_mode_signal_stays_and_hides_no_muscle():
    noisy, brain = pair("muscle", channels=19)
    common = 15 * sim.simulate_eeg(30, channels=1, seed=9).get_data()
    spoilt = with_data(noisy, noisy[:][0] + common)
    cleaned, usual = (denoiser("muscle").apply(raw) for raw in (spoilt, noisy))
    assert size(cleaned[:][0].mean(0) - common - brain[:][0].mean(0)) < 0.05 * size(common)
    cleaned, usual, noisy, brain = (x.set_eeg_reference() for x in (cleaned, usual, noisy, brain))
    assert left(cleaned, noisy, brain) < 1.3 * left(usual, noisy, brain)


@pytest.mark.parametrize(("sfreq", "line", "packet"), [(250.0, 60, 1), (500.0, 50, 4)])
def test_hum_goes_although_samples_were_dropped(sfreq, line, packet):
    brain, rng = sim.simulate_eeg(30, sfreq=sfreq, channels=8, seed=0), np.random.default_rng(1)
    phases = 2 * np.pi * line * brain.times + rng.uniform(0, 2, (8, 1))
    arrived = np.repeat(rng.random(brain.n_times // packet) > 0.015, packet)
    noisy, brain = (
        mne.io.RawArray((brain.get_data() + hum * np.sin(phases))[:, arrived], brain.info)
        for hum in (40e-6, 0)
    )
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.15


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("wrong", ["shuffled", "turned", "backwards", "two swapped"])
def test_wrong_positions_are_warned_of_and_no_worse_than_none(wrong, fitted):
    noisy, brain = pair("eyes", 60, channels=19)
    places = places_of(noisy)
    places = {
        "shuffled": np.random.default_rng(0).permutation(places),
        "turned": places[:, [1, 0, 2]] * [1, -1, 1],
        "backwards": places * [-1, -1, 1],
        "two swapped": places[[10, *range(1, 10), 0, *range(11, 19)]],
    }[wrong]
    model, given = denoiser("eyes"), numbered(noisy, places)
    with pytest.warns(RuntimeWarning, match="positions do not fit the data"):
        cleaned = model.fit_transform(given) if fitted else model.apply(given)
    without = left(denoiser("eyes").apply(numbered(noisy)), noisy, brain)
    assert left(cleaned, noisy, brain) < min(0.5, 1.1 * without)


@pytest.mark.parametrize("kind", ["spikes", "periodic_discharges", "slow_waves", "seizure"])
@pytest.mark.parametrize("site", [4, 6])
def test_a_focus_on_the_rim_is_not_taken_for_a_turned_cap(kind, site):
    brain = pair("eyes", 60, channels=19)[1]
    places = places_of(brain)
    wave = (sim.add_brain_events(brain, kind, seed=site).get_data() - brain.get_data())[8]
    field = np.exp(-np.square(places - places[site]).sum(1) / 0.06**2)
    added = np.outer(field, wave * 150e-6 / np.abs(wave).max())
    raw = numbered(with_data(brain, brain.get_data() + added), places)
    cleaned, log = DeepDenoiser("auto").apply(raw, return_log=True)
    assert not log.warnings and size(fast(cleaned) - fast(raw)) < 0.1 * size(added)


@st.composite
def mishaps(draw):
    """Up to three faults, each on a choice of channels and for a span of time."""
    kinds = st.sampled_from(["pops", "loose", "sweat", "held", "zeros", "step"])
    rows, start = st.sets(st.integers(0, 11), min_size=1, max_size=5), st.integers(0, 6000)
    fault = st.tuples(kinds, rows, start, st.integers(50, 4000), st.sampled_from([1e-4, 3e-3]))
    return draw(st.lists(fault, min_size=1, max_size=3))


def spoilt(raw, faults):
    data = raw.get_data()
    for seed, (kind, rows, start, length, volts) in enumerate(faults):
        for row in rows:
            span, name = slice(start, start + length), raw.ch_names[row]
            if kind in ("held", "zeros"):
                data[row, span] = data[row, start] * (kind == "held")
            elif kind == "step":
                data[row, start:] += volts * np.cos(row)
            else:
                added = sim.add_electrode_faults(
                    raw, {name: kind}, amplitude=volts, seed=seed + row
                )
                data[row, span] += (added.get_data(name) - raw.get_data(name))[0, span]
    return with_data(raw, data)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("artifact", [*BEST, "electrode"])
@quick
@given(faults=mishaps())
@example(faults=[(kind, {0, 1}, 0, 500, 1e-4) for kind in ("held", "sweat")])
def test_no_model_adds_an_artifact(artifact, faults):
    raw = spoilt(pair(artifact, channels=12)[0], faults)
    # Each half second. A filter rings for a moment beside a step, so that moment counts with it.
    padded = np.pad(raw.get_data(), ((0, 0), (25, 25)), "edge")
    before = np.ptp(sliding_window_view(padded, 175, axis=1)[:, ::125], axis=2)
    after = np.ptp(denoiser(artifact).apply(raw).get_data().reshape(12, -1, 125), axis=2)
    assert (after < 2 * before + 120e-6).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("artifact", [*BEST, "electrode"])
@settings(quick, max_examples=5)
@given(average=st.booleans(), rows=st.sets(st.integers(0, 18), max_size=3), lost=st.integers(0, 2))
def test_the_rank_does_not_grow(artifact, average, rows, lost):
    raw = pair(artifact, channels=19)[0].set_montage(standard_montage())
    # As after an ICA: some components are gone, though not the artifact's.
    gone = np.linalg.qr(np.random.default_rng(lost).normal(size=(19, lost)))[0]
    raw = with_data(raw, raw.get_data() - gone @ (gone.T @ raw.get_data()))
    raw.info["bads"] = [raw.ch_names[row] for row in rows]
    raw = raw.interpolate_bads(origin=(0, 0, 0)) if rows else raw
    raw = raw.set_eeg_reference() if average else raw
    before, after = (np.linalg.matrix_rank(x[:][0]) for x in (raw, denoiser(artifact).apply(raw)))
    assert after <= before


@pytest.mark.parametrize("models", [["eog"], ["electrode", "eog"]], ids=str)
def test_an_electrode_that_drifts_off_live_spoils_no_other(models):
    noisy = pair("eyes", 60, channels=19)[0]
    fitted, data = DeepDenoiser(models).fit(noisy), noisy.get_data()[:, :4000]
    usual = fitted.live().process(data)
    data[0, 1000:] += np.cumsum(np.random.default_rng(0).normal(0, 25e-6, 3000))
    assert size((fitted.live().process(data) - usual)[1:, 1500:]) < 5e-6


def test_a_tone_that_fit_saw_is_no_muscle_live():
    noisy, brain = pair("muscle", channels=19)
    tone = np.outer(np.cos(np.arange(19)) * 1e-4, np.sin(2 * np.pi * 31.25 * noisy.times))
    live = denoiser("muscle").fit(with_data(noisy, noisy[:][0] + tone)).live()
    data = (brain.get_data() + tone)[:, :3000]
    change = live.process(data)[:, live.lag :] - data[:, : -live.lag]
    assert size(change[:, 750:]) < 0.1 * size(brain.get_data())
