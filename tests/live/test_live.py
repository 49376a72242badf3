"""Live cleaning is causal, blind to chunk sizes, and survives what happens to a stream."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest
from helpers import ADD, left, pair, size, with_data

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim

MODELS = {"mains": "line", "pulse": "bcg", "eyes": "eog", "muscle": "emg"}
# The error after cleaning over the error before, which counts lost EEG as well.
BOUNDS = {"mains": 0.06, "pulse": 0.3, "eyes": 0.5, "muscle": 0.5}


@cache
def _session(artifact):
    noisy, brain = pair(artifact, 50, channels=19)
    fitted = DeepDenoiser(MODELS[artifact], preprocess=False).fit(noisy.copy().crop(0, 30))
    return fitted, noisy.crop(30), brain.crop(30)


def session(artifact):
    """A denoiser fitted on 30 s, and the next 20 s with and without the artifact."""
    return copy.deepcopy(_session(artifact))


@cache
def everything():
    """A denoiser for all four artifacts, and the 3 s that follow its calibration."""
    raw = sim.add_pulse(sim.simulate_eeg(33, channels=19, seed=0), ecg=True, seed=1)
    for artifact in ("eyes", "muscle", "mains"):
        raw = ADD[artifact](raw, seed=2)
    fitted = DeepDenoiser("auto").fit(raw.copy().crop(0, 30))
    assert all(entry["state"] is not None for entry in fitted._calibrations)
    return fitted, raw.get_data()[:, -750:]


def streamed(denoiser, raw, delay=0.1):
    live = denoiser.live(delay)
    padded = np.pad(raw.get_data(), ((0, 0), (0, live.lag)), "edge")
    return with_data(raw, live.process(padded)[:, live.lag :])


def since(seconds, *raws):
    return [raw.copy().crop(seconds) for raw in raws]


@pytest.mark.parametrize("artifact", MODELS)
def test_the_artifact_goes(artifact):
    fitted, noisy, brain = session(artifact)
    noisy, brain = since(8, noisy, brain)
    assert left(*since(2, streamed(fitted, noisy), noisy, brain)) < BOUNDS[artifact]


@pytest.mark.parametrize(
    ("artifact", "strength", "most"),
    [("mains", 1, 0.06), ("muscle", 1, 0.06), ("eyes", 0.4, 0.06), ("eyes", 1, 0.1)],
)
def test_clean_eeg_stays(artifact, strength, most):
    fitted, _, brain = session(artifact)
    fitted.set_params(strength=strength)
    brain.crop(0, 6)
    assert (
        size(streamed(fitted, brain).get_data() - brain.get_data()) < most * brain.get_data().std()
    )


@pytest.mark.parametrize("delay", [0, 0.1])
def test_the_future_does_not_change_the_past(delay):
    fitted, x = everything()
    changed, first, second = x.copy(), fitted.live(delay), fitted.live(delay)
    changed[:, 503:] *= -3
    assert first.lag <= delay * 250
    ours, theirs = first.process(x), second.process(changed)
    np.testing.assert_array_equal(ours[:, :503], theirs[:, :503])
    # A channel that is not cleaned is as late as the others.
    np.testing.assert_array_equal(ours[-1, first.lag :], x[-1, : 750 - first.lag])
    assert size(ours[:-1, first.lag :] - x[:-1, : 750 - first.lag]) > 10e-6


def test_chunk_sizes_do_not_matter():
    fitted, x = everything()
    x = x.copy()
    x[3, 300:322], x[:, 400:403], x[5, 520:], x[7, 600:] = np.nan, np.inf, x[5, 520], 5e-3
    whole = fitted.live().process(x)
    for cuts in (np.arange(1, 750), np.sort(np.random.default_rng(0).integers(0, 750, 60))):
        live = fitted.live()
        parts = np.hstack([live.process(chunk) for chunk in np.split(x, cuts, axis=1)])
        np.testing.assert_allclose(parts, whole, rtol=0, atol=1e-10)


@pytest.mark.parametrize("artifact", MODELS)
def test_mishaps_cost_only_what_they_touch(artifact):
    fitted, noisy, brain = session(artifact)
    spoilt = noisy.get_data()
    spoilt[0, :300], spoilt[:, 400:500], spoilt[2, 600:900] = np.nan, np.nan, np.inf
    spoilt[0, 700:1200] = np.random.default_rng(0).normal(2e-3, 5e-4, 500)
    spoilt[1, 1300:1600] = 0.19
    spoilt[:, 1750] = 0.1
    cleaned = streamed(fitted, with_data(noisy, spoilt))
    np.testing.assert_array_equal(np.isfinite(cleaned.get_data()), np.isfinite(spoilt))
    before, after = ((x.get_data() - brain.get_data())[3:, 600:1700] for x in (noisy, cleaned))
    assert size(after) < size(before) + 2e-6
    assert left(*since(8, cleaned, noisy, brain)) < BOUNDS[artifact]


@pytest.mark.parametrize("artifact", ["mains", "pulse"])
def test_dropped_samples(artifact):
    fitted, noisy, brain = session(artifact)
    noisy, brain = (
        with_data(raw.copy().crop(103 / 250), np.delete(raw.get_data(), np.s_[1000:1103], 1)).crop(
            0, 11
        )
        for raw in (noisy, brain)
    )
    assert left(*since(6, streamed(fitted, noisy), noisy, brain)) < BOUNDS[artifact]


def test_hum_that_wanders_and_grows():
    brain = sim.simulate_eeg(30, channels=4, seed=0)
    hum = sim.add_mains(brain, drift=0.2, seed=1).get_data() - brain.get_data()
    noisy = with_data(brain, brain.get_data() + hum * (1 + brain.times / 10))
    fitted = DeepDenoiser("line").fit(noisy.copy().crop(0, 5))
    assert left(*since(2, streamed(fitted, noisy), noisy, brain)) < 0.06


def test_a_pulse_that_changes_and_an_ecg_that_is_out_of_step():
    brain = sim.simulate_eeg(100, sfreq=100, channels=4, seed=0)
    fitted = DeepDenoiser("bcg", preprocess=False).fit(sim.add_pulse(brain, ecg=True, seed=1))
    noisy = sim.add_pulse(brain, heart_rate=85, ecg=True, seed=1)
    data = noisy.get_data()
    data[0] += 0.6 * (data[0] - brain.get_data()[0])
    data[-1] = data[-1, ::-1]
    noisy = with_data(noisy, data)
    assert left(*since(70, streamed(fitted, noisy), noisy, brain)) < 0.3


def test_an_average_reference_holds():
    noisy = pair("eyes", channels=19)[0].set_eeg_reference()
    cleaned = streamed(DeepDenoiser("eog").fit(noisy), noisy.crop(0, 8)).get_data()
    assert size(cleaned - noisy.get_data()) > 1e-6 and np.abs(cleaned.mean(0)).max() < 1e-12


def test_strength_moves_the_removal():
    fitted, noisy, _ = session("muscle")
    noisy.crop(0, 6)
    weak, strong = (
        size(streamed(fitted.set_params(strength=strength), noisy).get_data() - noisy.get_data())
        for strength in (0.2, 5)
    )
    assert weak < strong


def _bytes_held(thing, seen):
    if id(thing) in seen:
        return 0
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        return max(thing.nbytes, getattr(thing.base, "nbytes", 0))
    if isinstance(thing, dict):
        return _bytes_held(list(thing.values()), seen)
    if hasattr(thing, "__len__") and not isinstance(thing, str | bytes):
        return 8 * len(thing) + sum(_bytes_held(item, seen) for item in thing)
    return _bytes_held(vars(thing), seen) if ".live" in type(thing).__module__ else 0


def test_memory_does_not_grow():
    fitted, x = everything()
    live, held = fitted.live(), []
    for _ in range(4):
        live.process(x)
        held.append(_bytes_held(live, {}))
    # One channel's samples of the last 6 s would be 12 kB.
    assert held[1] > 1e5 and held[-1] < held[1] + 10e3


def test_a_wrong_chunk_leaves_the_state_whole():
    fitted, x = everything()
    live, given = fitted.live(), x[:, :200].copy()
    first = live.process(given[:, :103])
    for chunk, error, message in [
        (np.zeros((5, 20)), ValueError, r"\(20, samples\), not \(5, 20\).*chunk.T"),
        (np.zeros((19, 5)), ValueError, "every channel of the fitted recording"),
        (np.zeros(20), ValueError, r"chunk\[:, None\]"),
        (np.zeros((1, 20, 5)), ValueError, "must have the shape"),
        (np.zeros((20, 5), complex), TypeError, "real numbers"),
        (None, TypeError, "real numbers"),
    ]:
        with pytest.raises(error, match=message):
            live.process(chunk)
    both = np.hstack([first, live.process(given[:, 103:])])
    # The second is a copy that went through a pickle.
    whole = pickle.loads(pickle.dumps(fitted)).live().process(x[:, :200])
    np.testing.assert_allclose(both, whole, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(given, x[:, :200])


def test_refusals():
    noisy = pair("eyes", 10)[0]
    with pytest.raises(ValueError, match="Call fit first"):
        DeepDenoiser("eog").live()
    with pytest.raises(ValueError, match="'eegdnet-eog' cannot work live.*Use 'eog'"):
        DeepDenoiser("eegdnet-eog").fit(noisy).live()
    with pytest.raises(ValueError, match="without its guard cannot work live"):
        DeepDenoiser("line", guard=False).fit(noisy).live()
    fitted = session("mains")[0]
    for delay in (-0.1, 100, np.nan, "0.1", True):
        with pytest.raises(ValueError, match="delay must be from 0 to 1 s"):
            fitted.live(delay)
    with pytest.raises(ValueError, match="strength must be"):
        copy.copy(fitted).set_params(strength=0).live()
    with pytest.raises(ValueError, match="changed after fit"):
        copy.copy(fitted).set_params(model="bcg").live()
    del fitted._layout
    with pytest.raises(ValueError, match="release without live cleaning. Call fit again"):
        fitted.live()


def test_a_calibration_that_found_nothing_says_so():
    brain = pair("mains")[1]
    with pytest.warns(RuntimeWarning, match="will remove nothing"):
        fitted = DeepDenoiser("line").fit(brain)
    with pytest.warns(RuntimeWarning, match="pass unchanged.*no peak"):
        live = fitted.live()
    np.testing.assert_array_equal(live.process(brain.get_data()), brain.get_data())


@pytest.mark.parametrize(("module", "name"), [("buffers", "History"), ("ticks", "Ticker")])
def test_the_classes_in_an_earlier_pickle_of_a_live_denoiser_are_found(module, name):
    found = pickle.loads(f"cmne_denoise.live.{module}\n{name}\n.".encode())
    assert found.__module__ == f"mne_denoise.signals.{module}"
