"""A module for each file format that is written.

Each has these functions:

- `read(path)` gives voltages in volts, or refuses a file that was cut short.
- `units(path, inst)` names the unit of each other channel's values.
- `particulars(path)` names what the file holds that MNE does not read.
- `foresee(inst)` raises if the format must refuse `inst`, and names what it will lose for reasons
  that a short trial cannot show.
- `write(inst, path, units)` builds a file from what MNE knows.
- `carry(origin, inst, path, added)` writes the file `origin` again, with the samples of `inst` and
  the `added` marks. It may raise `CannotCarry`. FIF needs none, since MNE reads all of it.
"""
