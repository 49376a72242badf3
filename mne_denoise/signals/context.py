"""What a guard knows beside the samples."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """`named` says that the user chose the model, and so expects its artifact.

    The others are an MR scanner's traces: its markers, and gradient artifact that was removed.
    """

    named: bool = True
    volume_markers: bool = False
    gradient: bool = False
