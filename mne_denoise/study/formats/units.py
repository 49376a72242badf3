"""Units, as files and people spell them."""

import re

_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9}
# The Greek letter, the ASCII stand-in, and both signs as Latin-1 shows their UTF-8 or Shift JIS.
_MICRO = "µ|μ|u|U|Âµ|Î¼|\x83Ê|micro"


def spelt(unit: str) -> str:
    """A voltage or a conductance in its standard spelling. Any other unit stays as it is."""
    unit = unit.strip()
    if match := re.fullmatch(f"(?:({_MICRO})|([mn]?))(?:([vV](?:olts?)?)|S)", unit):
        return ("µ" if match[1] else match[2]) + ("V" if match[3] else "S")
    return unit


def volts(unit: str) -> float | None:
    """The volts in one `unit`, or None if it is no voltage."""
    unit = spelt(unit)
    return _PREFIXES.get(unit[:-1]) if unit.endswith("V") else None
