"""The results of audits."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


def percentages(shares: dict[str, float]) -> str:
    return ", ".join(f"{name} {share:z.0%}" for name, share in shares.items())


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

    def __repr__(self) -> str:
        times = self.during | ({} if self.between is None else {"between them": self.between})
        removed = ", ".join(f"{band} {db:z.1f}" for band, db in self.removed_db.items())
        lines = [
            f"EEG kept: {self.overall:z.0%} (standard error {self.uncertainty:.1%}) of a tracer "
            f"on {len(self.channels)} channel(s), over {self.span[1] - self.span[0]:.0f} s",
            f"By band: {percentages(self.kept)}",
            f"By region: {percentages(self.regions)}" if self.regions else "",
            f"By event: {percentages(times)}" if self.during else "",
            f"Power removed (dB): {removed}",
        ]
        return "\n".join(filter(None, lines))

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes in types that JSON can hold.

        Returns
        -------
        entries : dict
            The attributes by name, and a ``format_version``.
        """
        return {"format_version": FORMAT_VERSION, **asdict(self), "span": list(self.span)}

    def plot(self, *, show: bool = True) -> "Figure":
        """Draw the share kept by band, by region and by event, with the power removed.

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
        rows = [["Model", *bands, "EEG kept", "Least kept", "Time"]]
        for name, one in self.audits.items():
            removed = (f"{one.removed_db[b]:z.1f}" if b in one.removed_db else "" for b in bands)
            place, least = min((one.kept | one.regions).items(), key=lambda item: item[1])
            kept = f"{one.overall:z.0%}", f"{least:z.0%} {place}"
            rows.append([name, *removed, *kept, f"{self.seconds[name]:.1f} s"])
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
        ]
        return "\n".join([f"{'':{first}}  Power removed (dB)", *lines])
