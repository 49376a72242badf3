"""The largest recordings that are taken. Each limit is well above what amplifiers give."""

import mne

from .instances import Instance
from .recording import segments_of

_MOST_CHANNELS, _MOST_HZ, _MOST_ANNOTATIONS, _MOST_JOINS = 2048, 200_000, 2_000_000, 100_000


def _check(count: float, most: int, what: str, fix: str) -> None:
    if count > most:
        raise ValueError(
            f"The recording has {count:,.0f} {what}, and the limit is {most:,}. {fix}."
        )


def check_limits(inst: Instance) -> None:
    _check(
        len(inst.ch_names),
        _MOST_CHANNELS,
        "channels",
        "Pick fewer, or check that it is not transposed",
    )
    _check(inst.info["sfreq"], _MOST_HZ, "samples a second", "Check the rate, or resample")
    if isinstance(inst, mne.io.BaseRaw):
        count = len(inst.annotations)
        _check(count, _MOST_ANNOTATIONS, "annotations", "Drop some, or clean it in parts")
        if count > _MOST_JOINS / 2:
            _check(len(segments_of(inst)) - 1, _MOST_JOINS, "joins", "Clean it in parts")
