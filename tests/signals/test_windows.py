"""Properties of windowing and resampling."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_denoise.signals.resampling import rate_ratio
from mne_denoise.signals.timeline import Timeline
from mne_denoise.signals.windows import overlap_add

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
lengths = st.lists(st.integers(1, 700), min_size=1, max_size=4)
sizes = st.integers(16, 300)
rates = st.floats(100, 25_000)


@quick
@given(lengths, sizes)
def test_overlap_add_of_the_identity_is_exact(lengths, size):
    timeline = Timeline.of(100, lengths)
    x = np.random.default_rng(0).normal(size=(2, timeline.n_times))
    np.testing.assert_allclose(overlap_add(lambda w: w, x, timeline, size), x, atol=1e-5)


@quick
@given(lengths, sizes)
def test_no_window_crosses_a_join(lengths, size):
    timeline = Timeline.of(100, lengths)
    x = np.repeat(np.arange(len(lengths)), lengths)[None].astype(float)
    means = overlap_add(lambda w: w * 0 + w.mean(1, keepdims=True), x, timeline, size)
    np.testing.assert_allclose(means, x, atol=1e-5)


@quick
@given(st.integers(600, 3000), st.integers(100, 300))
def test_windows_that_disagree_leave_no_step(length, size):
    def alternating(windows):
        return windows * 0 + np.arange(len(windows))[:, None] % 2

    blended = overlap_add(alternating, np.zeros((1, length)), Timeline.of(100, [length]), size)
    assert np.abs(np.diff(blended)).max() < 8 / size


@quick
@given(lengths, rates, st.sampled_from([125, 250, 256, 480, 512]))
def test_resampling_returns_the_same_lengths(lengths, source, target):
    timeline, ratio = Timeline.of(source, lengths), rate_ratio(source, target)
    there = timeline.resample(np.ones(timeline.n_times), ratio)
    assert len(there) == timeline.scaled(ratio).n_times
    assert abs(source * ratio / target - 1) < 0.005
    np.testing.assert_allclose(timeline.restore(there, ratio), np.ones(timeline.n_times), atol=1e-3)


@quick
@given(rates, st.floats(1, 35))
def test_resampling_keeps_timing(source, freq):
    timeline, ratio = Timeline.of(source, [int(3 * source)]), rate_ratio(source, 256)
    wave = np.sin(2 * np.pi * freq * np.arange(timeline.n_times) / source)
    back = timeline.restore(timeline.resample(wave, ratio), ratio)
    middle = slice(int(source), int(2 * source))
    np.testing.assert_allclose(back[middle], wave[middle], atol=1e-3)


@pytest.mark.parametrize(("source", "target"), [(256, 512), (160, 256), (200, 512)])
def test_interpolation_undoes_an_upsampling_up_to_the_nyquist_frequency(source, target):
    timeline, ratio = Timeline.of(source, [3 * source]), rate_ratio(source, target)
    wave = np.cos(0.99 * np.pi * np.arange(timeline.n_times))
    back = timeline.restore(timeline.resample(wave, ratio), ratio, lowpass=False)
    np.testing.assert_allclose(back[source:-source], wave[source:-source], atol=1e-3)
