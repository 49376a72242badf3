"""Simulated EEG and artifacts, for tests, examples and training."""

from .brain import add_brain_events
from .eeg import simulate_eeg
from .electrodes import add_electrode_faults
from .eyes import add_eyes
from .gradient import add_gradient
from .mains import add_mains
from .muscle import add_muscle
from .pulse import add_pulse

__all__ = [
    "add_brain_events",
    "add_electrode_faults",
    "add_eyes",
    "add_gradient",
    "add_mains",
    "add_muscle",
    "add_pulse",
    "simulate_eeg",
]
