"""What one cleaned trial is worth and how much EEG it keeps, as `audit` measures them."""

import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
import peers
from common import Raw, arguments, cached
from trials import ASR_CUTOFF, BAND_HZ, add_row_options, cohorts, update_table

from mne_denoise import DeepDenoiser, audit
from mne_denoise.evaluation import Audit
from mne_denoise.evaluation.audit import ignored_in
from mne_denoise.evaluation.tracing import with_tracer

COHORTS = ("64 channels", "Headsets")


def iclabel(raw: Raw, cache: Path, threshold: float) -> Audit:
    """The ICA is fitted with the tracer in the data, as it would be with a real response."""
    traced = with_tracer(raw, raw.ch_names, 0, ignored_in(raw, None))[0]
    clean = partial(peers.ica_iclabel, cache=cache, fitted_on=traced, threshold=threshold)
    return audit(clean, raw)


def autoreject(raw: Raw) -> Audit:
    trials = mne.make_fixed_length_epochs(
        raw.copy().filter(None, BAND_HZ[1]).set_annotations(None), 1.0, preload=True
    )
    method = peers.fit_autoreject(trials)
    return audit(partial(method.transform, reject_log=method.get_reject_log(trials)), trials)


def cells(audits: list[Audit]) -> list[str]:
    worth, kept = np.array([(one.worth, one.overall) for one in audits]).T
    return [
        f"{np.median(x):{form}} ({np.percentile(x, 10):{form}})"
        for x, form in ((worth, ".2f"), (kept, ".0%"))
    ]


def main() -> None:
    args = arguments(__doc__, add_own=add_row_options)
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        own = {
            "``auto``": partial(audit, DeepDenoiser("auto").apply),
            "``auto``, with ``mark``": partial(audit, DeepDenoiser("auto", mark=True).apply),
        }
        others = {
            "ICA with ICLabel": partial(iclabel, cache=cache, threshold=0.0),
            "ICA with ICLabel, from 0.8": partial(iclabel, cache=cache, threshold=0.8),
            "ASR": partial(audit, partial(peers.asr, cutoff=ASR_CUTOFF)),
            "autoreject": autoreject,
        }
        groups, rows = [raws for name, raws in cohorts(args.data) if name in COHORTS], {}
        for name, method in ({} if args.peers_only else own).items():
            rows[name] = [cell for raws in groups for cell in cells(list(map(method, raws)))]
        for name, method in ({} if args.own_only else others).items():
            audits = (
                [cached(cache / "worth", [name, raw], partial(method, raw)) for raw in raws]
                for raws in groups
            )
            rows[name] = [cell for own in audits for cell in cells(own)]
    header = [f"{cohort}: {what}" for cohort in COHORTS for what in ("worth", "EEG kept")]
    update_table(args.out / "trials_worth.csv", header, rows, [*own, *others])


if __name__ == "__main__":
    main()
