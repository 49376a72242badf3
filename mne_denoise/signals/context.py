"""What a guard knows beside the samples."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """`named` says that the user chose the model, and so expects its artifact."""

    named: bool = True
