"""The validation scores that go on a card."""

from typing import Any

import numpy as np

from ..evaluation.metrics import correlation, mix_at_snr, rrmse_spectral, rrmse_temporal
from ..runtime.base import Runtime
from ..signals.windows import normalise
from .mixtures import Mixtures
from .objectives import Source
from .recipes import Recipe


def _cleaned(runtime: Runtime, noisy: np.ndarray, recipe: Recipe) -> np.ndarray:
    centre, scale = normalise(noisy, recipe.normalisation)
    output = runtime(((noisy - centre) / scale).astype(np.float32)) * scale
    return output - output.mean(1, keepdims=True) + noisy.mean(1, keepdims=True)


def _errors(output: np.ndarray, clean: np.ndarray) -> dict[str, float]:
    measures = {"rrmse_t": rrmse_temporal, "rrmse_s": rrmse_spectral, "cc": correlation}
    return {name: round(float(np.mean(f(output, clean))), 3) for name, f in measures.items()}


def validation_scores(runtime: Runtime, recipe: Recipe, source: Source) -> dict[str, Any]:
    """The bare network's errors on held-out mixtures, and its change to held-out clean EEG."""
    noisy, clean = source.draw(np.random.default_rng(0), 1024)
    scores: dict[str, Any] = {}
    if isinstance(source, Mixtures) and source.benchmark:
        eeg, artifact = source.benchmark
        mixed = np.concatenate([mix_at_snr(eeg, artifact, snr) for snr in range(-7, 3)])
        scores["eegdenoisenet_valid"] = _errors(
            _cleaned(runtime, mixed, recipe), np.tile(eeg, (10, 1))
        )
    output = _cleaned(runtime, noisy, recipe)
    if source.paired:
        scores["held_out_mixtures"] = _errors(output, clean)
    else:
        removed = 20 * np.log10(noisy.std(1) / output.std(1))
        scores["held_out_noisy"] = {"removed_db": round(float(removed.mean()), 2)}
    change = rrmse_temporal(_cleaned(runtime, clean, recipe), clean)
    return scores | {"held_out_clean": {"change": round(float(np.mean(change)), 3)}}
