"""What a cleaning holds on to must not grow with the recording."""

import gc
import weakref

import pytest

from mne_denoise import DeepDenoiser
from mne_denoise.cleaning.analysis import Analysis
from mne_denoise.simulation import simulate_eeg


def test_blocks_without_the_artifact_are_let_go(monkeypatch):
    view, blocks, alive = Analysis.view, [], []

    def watched(self, *args, **options):
        gc.collect()
        alive.append(sum(block() is not None for block in blocks))
        result = view(self, *args, **options)
        blocks.extend([weakref.ref(self), weakref.ref(result.block.data)])
        return result

    monkeypatch.setattr(Analysis, "view", watched)
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        DeepDenoiser("bcg", preprocess=False).apply(
            simulate_eeg(1500, sfreq=128, channels=2, seed=0)
        )
    assert len(alive) >= 4 and max(alive) == 1
