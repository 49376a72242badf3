"""An ECG is recognised by its signal, and no scalp channel is taken for one."""

import mne
import numpy as np
import pytest

from mne_denoise import simulation as sim
from mne_denoise.screening.ecg import ecg_rows
from mne_denoise.signals.timeline import Timeline


def found(data, sfreq=250.0, unplaced=True):
    timeline = Timeline.of(sfreq, [data.shape[1]])
    return np.flatnonzero(ecg_rows(data, timeline, np.full(len(data), unplaced))).tolist()


@pytest.mark.parametrize("channels", [1, 4, 19])
def test_simulated(channels):
    brain = sim.simulate_eeg(20, channels=channels, seed=0)
    for seed in range(4):
        data = sim.add_pulse(brain, ecg=True, seed=seed).get_data()
        assert found(data) == found(-data) == [channels]
        assert found(data[:-1]) == found(data, unplaced=False) == []
        assert found(sim.add_brain_events(brain, "periodic_discharges", seed=seed).get_data()) == []


def test_in_a_scanner(recordings):
    two, cap = (
        mne.io.read_raw(recordings / "evaluate" / f"scanner_{name}_raw.fif")
        for name in ("two_channels", "cap_pulse")
    )
    assert found(two.get_data()) == [2]
    # Beside Cz, which is next to the reference, any channel's pulse is as large as an ECG.
    for name in set(cap.ch_names) - {"Cz"}:
        assert found(cap.get_data([name, "Cz"]), 500.0) == []
