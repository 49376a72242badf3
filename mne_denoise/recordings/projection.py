"""What a reference, projectors, ICA or interpolation have taken out, so that it stays out."""

import mne
import numpy as np

from ..signals.rank import empty_patterns, extended
from ..support.messages import note
from .caps import caps_of
from .channels import channel_kinds
from .instances import Instance

# Data are empty along a pattern if they hold this share of a channel's size there, or less. It
# allows for the rounding of 16-bit files.
_EMPTY = 0.02
# The cleaned channels must carry this share of a pattern. Fewer of them could cancel it only by
# keeping the artifact that they have in common.
_CARRIED = 0.8
# The data are read at this many places, for this many seconds, and give about so many samples.
_PLACES, _SECONDS, _SAMPLES = 32, 1.0, 2048
# A pattern that has less than this of its length on the channels at hand is not theirs to keep.
_LEAST_LENGTH = 0.01


def _candidates(info: mne.Info) -> list[np.ndarray]:
    names, patterns = np.array(info["ch_names"]), []
    good, kinds = ~np.isin(names, info["bads"]), np.array(channel_kinds(info))
    # MNE keeps no record of an average reference, nor of the channels that were bad at the time.
    groups = [np.array(info.get_channel_types()) == "eeg"]
    for kind in ("eeg", "seeg", "ecog", "dbs"):
        groups.append(kinds == kind)
    groups += [
        np.isin(np.arange(len(names)), cap.picks)
        for cap in caps_of(info, np.flatnonzero(kinds == "eeg"))
    ]
    for projector in (p["data"] for p in info["projs"] if p["active"]):
        for vector in np.atleast_2d(projector["data"]):
            weights = dict(zip(projector["col_names"], vector, strict=True))
            patterns.append(np.array([weights.get(name, 0) for name in names], float))
    both = np.array([p * mask for p in (*groups, *patterns) for mask in (1.0, good)])
    return [p / np.linalg.norm(p) for p in np.unique(both, axis=0) if np.count_nonzero(p) > 1]


def _changes(inst: Instance) -> np.ndarray:
    """Differences between samples from all over the recording, as (channel, sample)."""
    if isinstance(inst, mne.io.BaseRaw):
        size = int(_SECONDS * inst.info["sfreq"]) + 1
        count = int(np.clip(inst.n_times // size, 1, _PLACES))
        starts = np.linspace(0, max(inst.n_times - size, 0), count).astype(int)
        parts = [inst.get_data(start=start, stop=start + size) for start in starts]
    else:
        parts = list(inst.get_data(copy=False, verbose=False)[:: 1 + len(inst) // _PLACES])
    parts = [part[:, :: 1 + len(parts) * part.shape[1] // _SAMPLES] for part in parts]
    return np.hstack([np.diff(np.where(np.isfinite(part), part, np.nan)) for part in parts])


def projected_out(inst: Instance, picks: np.ndarray) -> np.ndarray:
    """The patterns, as rows over all channels, that cleaning `picks` must not bring back.

    Each is checked against the data, since a projector no longer holds once channels are dropped.
    """
    changes, patterns, broken = _changes(inst), [], False
    for pattern in _candidates(inst.info):
        involved, carried = np.flatnonzero(pattern), np.square(pattern[picks]).sum()
        x = changes[involved][:, np.isfinite(changes[involved]).all(0)]
        size = np.median(np.linalg.norm(x, axis=1))
        if carried and np.linalg.norm(pattern[involved] @ x) < _EMPTY * size:
            patterns += [pattern] if carried >= _CARRIED else []
            broken |= carried < _CARRIED
    if broken and not patterns:
        note(
            "The average reference or a projector spans channels that are not picked, so it no "
            "longer holds after cleaning. Pick all the channels, or apply it again."
        )
    exact, rounded = (
        found @ np.eye(len(changes))[picks] for found in empty_patterns(changes[picks])
    )
    # The most precise first: a pattern that is off by a rounding error would add to the rank.
    return extended(extended(exact, np.reshape(patterns, (-1, len(changes)))), rounded)


def projector(patterns: np.ndarray) -> np.ndarray | None:
    """The matrix that takes the rows of `patterns` out of a signal, or None if they are empty."""
    if not patterns.any():
        return None
    _, sizes, directions = np.linalg.svd(patterns, full_matrices=False)
    basis = directions[sizes > _LEAST_LENGTH]
    return np.eye(patterns.shape[1]) - basis.T @ basis
