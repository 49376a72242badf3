"""What every runtime offers."""

import os
from typing import Protocol

import numpy as np

_FRAMES_IN_WINDOW = 128


class Runtime(Protocol):
    """Maps float32 windows of shape (batch, time) to the same shape.

    A detector's maps (batch, features, frames) to (batch, outputs, frames).
    """

    backend: str
    device: str
    #: As the user gave it, which may be 'auto'.
    wanted_device: str
    threads: int

    def __call__(self, windows: np.ndarray) -> np.ndarray: ...


def batch_size(inputs: np.ndarray, windows: int) -> int:
    """How many of `inputs` cost about as much as `windows` windows do."""
    return windows if inputs.ndim == 2 else max(1, windows * _FRAMES_IN_WINDOW // inputs.shape[2])


def thread_count(n_jobs: int | None) -> int:
    """Threads to use: `n_jobs`, counted back from the cores this process may run on if negative."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if n_jobs is None:
        asked = os.environ.get("OMP_NUM_THREADS", "")
        return min(cores, int(asked) if asked.isdigit() and int(asked) else 8)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}.")
    return int(min(n_jobs, cores) if n_jobs > 0 else max(1, cores + 1 + n_jobs))
