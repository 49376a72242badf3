"""The results of audits."""

from dataclasses import asdict, dataclass
from math import isfinite, nan
from typing import TYPE_CHECKING, Any

from ..cleaning.step import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2


def _named(values: dict[str, float], form: str = "z.0%") -> str:
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


@dataclass(frozen=True, repr=False)
class Audit:
    """The result of :func:`~mne_denoise.audit`. Print it for a summary.

    Every share is of the tracer's amplitude: 1 if it came through whole, and 0.5 if it was halved.

    Attributes
    ----------
    kept : dict
        The share kept in each band that the recording can hold: ``delta`` (1-4 Hz), ``theta``
        (4-8), ``alpha`` (8-13), ``beta`` (13-30) and ``gamma`` (30-70).
    overall : float
        The share kept over all of them. Each octave counts about alike.
    uncertainty : float
        The standard error of ``overall``, from ten parts of the recording.
    removed_db : dict
        In the same bands, how far the recording's own power fell.
    regions : dict
        The share kept at the ``frontal``, ``central``, ``temporal``, ``parietal`` and
        ``occipital`` channels, where positions are known.
    channels : dict
        The share kept at each channel.
    during : dict
        The share kept during each kind of event in a denoiser's log. With no such events there is
        one kind, ``artifact``: the moments at which far more than usual was removed.
    between : float | None
        The share kept over 0.1 s away from all of those, or None if they fill the recording.
    spectrum : dict of list
        The share ``kept`` at each of ``freqs``.
    tracer_rms : float
        The tracer's size at the median channel, in the recording's unit.
    span : tuple of float
        The start and the end of what was audited, in seconds.
    worth : float
        How many uncleaned trials one cleaned trial is worth, for the mean amplitude of a slow ERP,
        as the geometric mean over channels. Doing nothing, or scaling the signal, scores 1. Trials
        that the cleaner marks or drops count against it. NaN if BAD spans leave no trials.
    worth_interval : tuple of float
        Its 95% interval, from leaving out each of up to ten parts of the recording.
    worth_by_region : dict | None
        The worth in each of the ``regions``. None in an audit from an earlier release.
    """

    kept: dict[str, float]
    overall: float
    uncertainty: float
    removed_db: dict[str, float]
    regions: dict[str, float]
    channels: dict[str, float]
    during: dict[str, float]
    between: float | None
    spectrum: dict[str, list[float]]
    tracer_rms: float
    span: tuple[float, float]
    worth: float = nan
    worth_interval: tuple[float, float] = (nan, nan)
    worth_by_region: dict[str, float] | None = None

    def __repr__(self) -> str:
        times = self.during | ({} if self.between is None else {"between them": self.between})
        worth = "Worth: {:.2f} uncleaned trials (95% interval {:.2f}-{:.2f})"
        lines = [
            f"EEG kept: {self.overall:z.0%} (standard error {self.uncertainty:.1%}) of a tracer "
            f"on {len(self.channels)} channel(s), over {self.span[1] - self.span[0]:.0f} s",
            f"By band: {_named(self.kept)}",
            f"By region: {_named(self.regions)}" if self.regions else "",
            f"By event: {_named(times)}" if self.during else "",
            f"Power removed (dB): {_named(self.removed_db, 'z.1f')}",
            worth.format(self.worth, *self.worth_interval) if isfinite(self.worth) else "",
            f"By region: {_named(self.worth_by_region, '.2f')}" if self.worth_by_region else "",
        ]
        return "\n".join(filter(None, lines))

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes in types that JSON can hold.

        Returns
        -------
        entries : dict
            The attributes by name, and a ``format_version``.
        """
        return {"format_version": FORMAT_VERSION, **plain(asdict(self))}

    def plot(self, *, show: bool = True) -> "Figure":
        """Draw the share kept by band, by region and by event, with the worth and power removed.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.audit import plot_audit
        from ..plots.drawing import shown

        return shown(plot_audit(self.to_dict()), show)


@dataclass(frozen=True, repr=False)
class ModelComparison:
    """The result of :func:`~mne_denoise.compare_models`. Print it for a table.

    Attributes
    ----------
    audits : dict
        Each model's :class:`~mne_denoise.evaluation.Audit`, by its name.
    seconds : dict
        The time that each took to clean the recording once.
    """

    audits: dict[str, Audit]
    seconds: dict[str, float]

    def __repr__(self) -> str:
        # A model that resamples leaves fewer bands.
        bands = list(dict.fromkeys(b for one in self.audits.values() for b in one.removed_db))
        rows = [["Model", *bands, "EEG kept", "Least kept", "Worth (95%)", "Time"]]
        for name, one in self.audits.items():
            removed = (f"{one.removed_db[b]:z.1f}" if b in one.removed_db else "" for b in bands)
            place, least = min((one.kept | one.regions).items(), key=lambda item: item[1])
            kept = f"{one.overall:z.0%}", f"{least:z.0%} {place}"
            worth = "{:.2f} ({:.2f}-{:.2f})".format(one.worth, *one.worth_interval)
            rows.append([name, *removed, *kept, worth, f"{self.seconds[name]:.1f} s"])
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
        ]
        return "\n".join([f"{'':{first}}  Power removed (dB)", *lines])
