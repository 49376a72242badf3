"""Several models on one recording, side by side."""

import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

import mne

from ..denoiser import DeepDenoiser
from ..recordings.instances import Instance
from ..support.messages import log_level
from ..zoo.names import ModelSpec
from .audit import Cleaner, audit
from .audit_result import Audit, ModelComparison


def _cleaner(model: Any) -> Cleaner:
    return model if isinstance(model, DeepDenoiser) or callable(model) else DeepDenoiser(model)


def _name(model: Any) -> str:
    if isinstance(model, str | os.PathLike):
        return os.fspath(model)
    if isinstance(model, list | tuple):
        return " + ".join(map(_name, model))
    return getattr(model, "__name__", repr(model))


def _timed_audit(
    cleaner: Cleaner, inst: Instance, picks: Any, seed: int | None
) -> tuple[Audit, float]:
    times = []

    def timed(copy: Instance) -> Instance:
        start = time.perf_counter()
        cleaned = cleaner.apply(copy) if isinstance(cleaner, DeepDenoiser) else cleaner(copy)
        times.append(time.perf_counter() - start)
        return cleaned

    # The quicker of the audit's two runs, since the first also loads code.
    return audit(timed, inst, picks=picks, seed=seed), min(times)


def compare_models(
    models: Sequence[ModelSpec | Cleaner] | Mapping[str, ModelSpec | Cleaner],
    inst: Instance,
    *,
    picks: Any = None,
    seed: int | None = 0,
    verbose: bool | str | int | None = None,
) -> ModelComparison:
    """Measure what each of several models removes and keeps in your own recording.

    Parameters
    ----------
    models : list | dict
        Each is what :class:`DeepDenoiser` takes as its model, or any cleaner that :func:`audit`
        takes. A dict gives them your own names.
    inst : mne.io.Raw | mne.Epochs
        The recording before cleaning, of at least 4 s. It is left as it was.
    picks : str | list | slice | None
        The channels to score. None takes the good EEG channels.
    seed : int | None
        Seed of the tracer. With a number, every model gets the same one.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    result : mne_denoise.evaluation.ModelComparison
        The power removed in each band, the EEG kept, the worth and the time, for each model.
    """
    if not isinstance(models, list | tuple | Mapping) or not models:
        raise TypeError(
            "The models come first, in a list or a dict, as in "
            "compare_models(['eog', 'eegdnet-eog'], raw)."
        )
    named = dict(models) if isinstance(models, Mapping) else {_name(one): one for one in models}
    if len(named) < len(models):
        raise ValueError("Two of the models have one name. Pass a dict that names each.")
    cleaners = {str(name): _cleaner(model) for name, model in named.items()}
    with log_level(verbose):
        # A misspelt name must not wait for the models before it.
        for denoiser in (one for one in cleaners.values() if isinstance(one, DeepDenoiser)):
            with mne.use_log_level("error"):
                denoiser._pipeline(inst)
        results = {name: _timed_audit(one, inst, picks, seed) for name, one in cleaners.items()}
    audits = {name: result for name, (result, _) in results.items()}
    return ModelComparison(audits, {name: seconds for name, (_, seconds) in results.items()})
