"""The list of the kinds of artifact."""

from .description import Event, Kind
from .electrode.description import ELECTRODE
from .eyes.description import EYES
from .mains.description import MAINS
from .muscle.description import MUSCLE
from .pulse.description import PULSE

# In the order of `auto`. Hum goes first, since it would pass for muscle. The pulse artifact dwarfs
# all else. A faulty electrode would spread through the eyes' filters, and eye activity is gone
# before muscle is measured.
KINDS: dict[str, Kind] = {kind.name: kind for kind in (MAINS, PULSE, ELECTRODE, EYES, MUSCLE)}
EVENTS: dict[str, Event] = {event.name: event for kind in KINDS.values() for event in kind.events}
