"""Filters and resampling give SciPy's result for each segment, however the segments are batched."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from mne_denoise.signals.timeline import Timeline

LAYOUTS = {
    "one": [1001],
    "epochs": [40] * 50,
    "ragged": np.random.default_rng(0).integers(2, 300, 30).tolist(),
}


def segments(layout):
    timeline = Timeline.of(100.0, LAYOUTS[layout])
    x = np.random.default_rng(1).normal(size=(3, timeline.n_times))
    return timeline, x, np.split(x, timeline.edges[1:-1], axis=1)


@pytest.mark.parametrize("ratio", [Fraction(1, 31), Fraction(25, 16), Fraction(1, 2)], ids=str)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_resampling(layout, ratio):
    (timeline, x, parts), (up, down) = segments(layout), ratio.as_integer_ratio()
    taps = signal.firwin(12 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.0))
    wanted = [signal.resample_poly(p, up, down, 1, taps, padtype="reflect") for p in parts]
    np.testing.assert_allclose(timeline.resample(x, ratio, 6), np.hstack(wanted), atol=1e-12)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_filtering(layout):
    (timeline, x, parts), sos = segments(layout), signal.butter(2, 2, "high", fs=100, output="sos")
    wanted = [
        signal.sosfiltfilt(sos, p, padtype="even", padlen=min(100, p.shape[1] - 1)) for p in parts
    ]
    np.testing.assert_allclose(timeline.band(x, 2, None), np.hstack(wanted), atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_slow_edge_at_a_high_rate(dtype):
    x = np.random.default_rng(2).normal(size=(2, 200_000))
    x = (x + x.cumsum(1) / 30 + 50).astype(dtype)
    sos = signal.butter(2, 0.1, "high", fs=5000, output="sos")
    wanted = signal.sosfiltfilt(sos, x.astype(float), padtype="even", padlen=100_000)
    filtered = Timeline.of(5000.0, [200_000]).band(x, 0.1, None)
    assert filtered.dtype == dtype
    np.testing.assert_allclose(filtered, wanted, atol=1e-3 * wanted.std())
