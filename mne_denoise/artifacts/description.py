"""All that the rest of the package knows of a kind of artifact."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Event:
    """Something that a guard lists in the log, under `name`."""

    name: str
    noun: str
    colour: str
    #: Seconds before and after it in the report's average, or None for no average.
    window: tuple[float, float] | None = None
    #: Whether that average is locked to its middle, and not to its start.
    centred: bool = False
    #: Whether it has no fixed phase, so that its RMS is averaged in place of its waveform.
    is_burst: bool = False


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One kind of artifact. Its `name` is that of its folder, and the `artifact` on a card."""

    name: str
    #: As a heading, within a sentence, and as users might type it in place of a model's name.
    title: str
    phrase: str
    everyday_words: str
    #: The built-in model that `auto` runs. It works live, and lends its detector to the others.
    model: str
    #: The names of the sets of features that the guard can give a detector, newest first.
    feature_sets: tuple[str, ...] = ()

    #: Recordings are decimated to no less than this rate, in Hz, before the guard sees them.
    working_rate: float = 250.0
    #: The least that a calibration needs: seconds of usable data, and the band's upper edge in Hz.
    shortest_seconds: float
    narrowest_hz: float
    #: Where most of its power lies, in Hz. The log gives the fall there.
    band: tuple[float, float]
    #: Whether the guard mixes channels. If not, it also serves faulty and intracranial ones.
    spatial: bool = True
    #: Whether it repairs single electrodes, so that screening must leave their faults in sight.
    repairs: bool = False
    #: Whether the reference may hold most of it. Screening then hides only a steady common signal.
    at_reference: bool = False
    #: Whether it arises in an MR scanner, so that the scanner chain runs first.
    in_scanner: bool = False
    #: Whether it is a steady line. Its network's rate may then follow `guard.line_frequency`.
    is_line: bool = False
    #: Whether it reaches the Nyquist frequency, so that resampling must not roll it off.
    broadband: bool = False
    #: Whether what is left of it spoils spans of time, which the log then lists as leftovers.
    leaves_spans: bool = False
    #: Removing more than this share of the typical channel's power is unusual, and is warned of.
    usual_share: float = 0.9

    #: The longest look ahead that helps the live guard, in seconds.
    look_ahead_seconds: float
    #: Whether the live guard keeps to a band of its own, and so can run beside others that do.
    own_band: bool = False
    #: Whether the live guard runs the model's own detector, and whether it reads the ECG.
    live_detector: bool = False
    live_ecg: bool = False

    events: tuple[Event, ...] = ()
    #: Which network does what, in a model whose waveform network estimates and in any other.
    when_estimating: str
    when_detecting: str
    #: The same two, as a sentence of a paper's methods. The first names the {network}.
    estimating_method: str
    detecting_method: str
    #: How it looks in a report's maps.
    appearance: str
    references: tuple[str, ...] = ()

    # Imported on first use: reading a card needs this description, but none of the guards' SciPy.
    @property
    def guard(self) -> Any:
        """The offline guard: a module with the functions of `guard.Guard`."""
        return import_module(f".{self.name}.guard", __package__)

    @property
    def live_guard(self) -> Any:
        """The class of the live guard, which takes a `live_guard.Setup`."""
        return import_module(f".{self.name}.live", __package__).Guard
