"""The part of a recording that figures are drawn from: the task, or the middle of a long one."""

import warnings
from functools import cached_property
from typing import Any

from ..cleaning.log import CleaningLog
from ..evaluation.audit import cropped, ignored_in, middle_of
from ..evaluation.comparison import Comparison
from ..fmri.chain import prepare_fmri
from ..recordings.instances import Instance
from ..recordings.spool import is_long


class Shown:
    """Junk and breaks within it go flat. `volumes` is what the denoiser was given."""

    def __init__(
        self, before: Instance, after: Instance, log: CleaningLog, picks: Any, volumes: Any
    ) -> None:
        self.before, self.after, self.log, self._volumes = before, after, log, volumes
        self.ignored = ignored_in(after, log)
        self.span = middle_of(after, self.ignored, whole=not is_long(after))
        #: Whether `prepare_fmri` ran. What the loops and the pump took counts as the models' work.
        self.chained = any(map(log._settings, ("gradient", "resample", "filter")))
        self.part = cropped(after, *self.span)
        self.comparison = self.compared(cropped(before, *self.span), picks)

    def compared(self, other: Instance, picks: Any) -> Comparison:
        """The result beside another version, which is already cropped."""
        return Comparison(other, self.part, picks, ignored=self.ignored, start=self.span[0])

    @cached_property
    def by_models(self) -> Comparison:
        """The gradient artifact would hide what the models did, and filtering would pass for it."""
        if not self.chained:
            return self.comparison
        names, long = self.comparison.channels["name"].tolist(), is_long(self.after)
        with warnings.catch_warnings(action="ignore"):
            source = cropped(self.before, *self.span) if long else self.before
            prepared = prepare_fmri(source, self._volumes, picks=names)
        return self.compared(prepared if long else cropped(prepared, *self.span), names)
