"""What happens in one place changes no other, for every model. All is simulated."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import assert_alike, epochs_of, fast, pair, size, with_data
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from mne_denoise import DeepDenoiser, list_models
from mne_denoise import simulation as sim

MODELS = {name: card["artifact"] for name, card in list_models().items()}
every_model = pytest.mark.parametrize("name", [*MODELS, "auto"])
# The first example is always the simplest one, so each model gets one more.
seeded = settings(max_examples=2, derandomize=True, deadline=None, phases=[Phase.generate])
seeds = st.integers(0, 2**16)


@cache
def case(name):
    """A model, a recording with its artifact, and what it makes of that. Not to be changed."""
    model = DeepDenoiser(name, preprocess=False)
    noisy = pair(MODELS.get(name, "eyes"), 24)[0]
    return model, noisy, model.apply(noisy)


def junk(rng, rows, samples):
    """An unplugged amplifier: it rests on its rails, swings between them, or hums at full range."""
    kinds = [
        rng.choice([-0.4, 0.4], (rows, 1)) * np.ones(samples),
        np.clip(rng.normal(0, 0.05, (rows, samples)).cumsum(1), -0.4, 0.4),
        np.clip(5 * np.sin(2 * np.pi * np.arange(samples) / 5.01), -0.4, 0.4) * np.ones((rows, 1)),
    ]
    parts = np.array_split(np.arange(samples), 3)
    return np.hstack([kinds[k][:, part] for k, part in zip(rng.permutation(3), parts, strict=True)])


@every_model
@seeded
@given(seed=seeds)
def test_junk_changes_nothing_ten_seconds_away(name, seed):
    (model, noisy, alone), rng = case(name), np.random.default_rng(seed)
    tail = junk(rng, 8, 250 * rng.integers(12, 60)) * rng.uniform(0.3, 1)
    raw = mne.io.RawArray(np.hstack([noisy.get_data(), tail]), noisy.info)
    if seed % 2:
        raw.set_annotations(mne.Annotations([24], [raw.times[-1] - 24], ["BAD_unplugged"]))
    cleaned = model.apply(raw).get_data()
    early = np.s_[:, : 14 * 250]
    removed = (noisy.get_data() - alone.get_data())[early]
    assert size(cleaned[early] - alone.get_data()[early]) < 0.15 * size(removed)
    np.testing.assert_array_equal(cleaned[:, noisy.n_times :], tail)


@pytest.mark.parametrize(("as_epochs", "seconds"), [(False, 12), (True, 4)])
def test_junk_is_listed_and_marked(as_epochs, seconds):
    noisy = pair("eyes", 60, channels=3)[0]
    noisy[:, 5000 : 5000 + 250 * seconds] = junk(np.random.default_rng(0), 3, 250 * seconds)
    log = DeepDenoiser("auto").apply(epochs_of(noisy) if as_epochs else noisy, return_log=True)[1]
    (spans,) = (item.spans for item in log.set_aside if item.kind == "junk")
    np.testing.assert_allclose(spans, [[20, 20 + seconds]], atol=1)
    assert "BAD_junk" in log.leftovers.description and log.counts["blink"] > 10


def test_bursts_after_suppression_are_no_junk():
    brain = sim.simulate_eeg(40, channels=8, seed=0)
    raw = with_data(brain, brain.get_data() * np.where(brain.times % 10 < 3, 10, 0.05))
    log = DeepDenoiser("auto").apply(raw, return_log=True)[1]
    assert "junk" not in [item.kind for item in log.set_aside]


@every_model
@seeded
@given(order=st.permutations(range(8)))
def test_the_order_of_the_channels_does_not_matter(name, order):
    model, noisy, cleaned = case(name)
    shuffled = noisy.copy().reorder_channels([noisy.ch_names[i] for i in order[::-1]])
    assert_alike(model.apply(shuffled).get_data(noisy.ch_names), cleaned.get_data(), 1e-9)


@every_model
def test_two_samples_less_change_little(name):
    model, noisy, cleaned = case(name)
    cropped = model.apply(noisy.copy().crop(2 / 250))
    assert size(fast(cropped) - fast(cleaned)[:, 2:]) < 0.2 * size(fast(noisy) - fast(cleaned))


@pytest.mark.filterwarnings("ignore:bcg. removed nothing")
@pytest.mark.parametrize("name", ["auto", *(n for n, kind in MODELS.items() if kind == "eyes")])
def test_a_blink_after_the_stimulus_moves_nothing_before_it(name):
    brain = sim.simulate_eeg(60, channels=19, seed=2)
    added = sim.add_eyes(brain, seed=0).get_data() - brain.get_data()
    pattern, truth = added[:, added[0].argmax()] / added[0].max(), epochs_of(brain, 1.2)
    blinks = np.arange(len(truth)) % 2 == 1
    wave = 2e-4 * np.exp(-np.square((truth.times - 0.7) / 0.09))
    x = truth.get_data() + blinks[:, None, None] * np.outer(pattern, wave)
    error = DeepDenoiser(name).apply(mne.EpochsArray(x, truth.info)).get_data() - truth.get_data()
    effect = error[blinks, 0].mean(0) - error[~blinks, 0].mean(0)
    assert np.abs(effect[truth.times < 0.3]).mean() < 3e-6 and np.abs(effect).max() < 4e-5


@cache
def fitted(name):
    return DeepDenoiser(name, preprocess=False).fit(case(name)[1])


@every_model
@pytest.mark.filterwarnings("ignore:.*removed nothing")
@seeded
@given(chosen=st.integers(0, 3))
def test_fitted_epochs_come_out_the_same_together_or_alone(name, chosen):
    epochs = epochs_of(case(name)[1], 3.0)[:4]
    together, alone = (fitted(name).transform(x).get_data() for x in (epochs, epochs[chosen]))
    assert_alike(alone[0], together[chosen], 1e-6)


@every_model
@seeded
@given(scale=st.sampled_from([1e6, 1e3, 1e-3, 1e-6]))
def test_a_calibration_serves_another_unit(name, scale):
    noisy = case(name)[1].copy().crop(0, 12)
    scaled = fitted(name).transform(with_data(noisy, noisy.get_data() * scale))
    assert_alike(scaled.get_data() / scale, fitted(name).transform(noisy).get_data())


@pytest.mark.parametrize("name", ["auto", "bcg", "eog", "emg", "line", "electrode"])
def test_a_stream_in_another_unit_is_refused(name):
    x = case(name)[1].get_data(stop=750)
    with pytest.raises(ValueError, match="1e\\+06 times .* unit"):
        fitted(name).live().process(x * 1e6)


@every_model
def test_marks_that_name_one_channel_set_aside_only_that(name):
    (model, noisy, cleaned), brain = case(name), pair(MODELS.get(name, "eyes"), 24)[1]
    named = [[channel] for channel in noisy.ch_names[2:]]
    marks = mne.Annotations(np.arange(0, 24, 4), 4, "BAD_noisy", ch_names=named)
    marked, log = model.apply(noisy.copy().set_annotations(marks), return_log=True)
    unmarked = np.arange(8)[:, None] != 2 + noisy.times // 4
    error, usual, whole = (
        size((fast(x) - fast(brain))[unmarked]) for x in (marked, cleaned, noisy)
    )
    assert error < usual + 0.1 * whole
    assert {item.channel for item in log.set_aside if item.kind == "bad"} == {*noisy.ch_names[2:]}
