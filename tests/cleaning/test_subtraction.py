"""What is subtracted makes no step beside a frozen span, and no wave within a rebuilt one."""

from types import SimpleNamespace

import numpy as np

from mne_denoise.cleaning.subtraction import held_back
from mne_denoise.signals.gaps import fade_towards
from mne_denoise.signals.timeline import Timeline

WHOLE, TIMES = Timeline.of(100.0, [6000]), np.arange(6000) / 100


def test_an_offset_fades_towards_frozen_spans_however_close_they_are():
    frozen, estimate = (np.abs(TIMES - 29.5) < 0.35) | (np.abs(TIMES - 31) < 0.8), np.ones(6000)
    fade_towards(estimate, frozen, WHOLE, 10)
    assert np.abs(np.diff(estimate * ~frozen)).max() < 0.01
    assert (estimate[np.abs(TIMES - 30) > 12] == 1).all()


def test_a_span_that_was_rebuilt_does_not_grow_again():
    span, wave = np.abs(TIMES - 30)[None] < 3, np.sin(8 * np.pi * TIMES)
    x = np.random.default_rng(0).normal(size=(1, 6000)) + 5 * wave * span
    found, wrong = SimpleNamespace(recorded=x), -wave * span
    free, held = (x - held_back(found, wrong, WHOLE, False, span & on) for on in (False, True))
    assert free[span].std() > 1.15 * x[span].std() and held[span].std() < 1.02 * x[span].std()
