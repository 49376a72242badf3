"""What a cleaning holds on to must not grow with the recording."""

import gc
import weakref

import pytest

from mne_denoise import DeepDenoiser
from mne_denoise.recordings.recording import Recording
from mne_denoise.simulation import simulate_eeg


def test_blocks_without_the_artifact_are_let_go(monkeypatch):
    screened, blocks, alive = Recording.screened, [], []

    def watched(self, *args):
        gc.collect()
        alive.append(sum(block() is not None for block in blocks))
        result = screened(self, *args)
        blocks.append(weakref.ref(result[0].data))
        return result

    monkeypatch.setattr(Recording, "screened", watched)
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        DeepDenoiser("bcg", preprocess=False).apply(
            simulate_eeg(1500, sfreq=128, channels=2, seed=0)
        )
    assert len(alive) >= 4 and max(alive) == 1
