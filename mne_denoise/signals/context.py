"""What a guard knows beside the samples."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """`named` says that the user chose the model, and so expects its artifact.

    The others are an MR scanner's traces: its markers, and gradient artifact that was removed or
    wire loops.
    """

    named: bool = True
    volume_markers: bool = False
    gradient: bool = False
    #: The channel that the user gave for the heartbeats, which is then a block's only ECG.
    ecg: str | None = None
