"""A model as a function from signals at any rate to their estimated artifact."""

import math
from fractions import Fraction
from typing import Protocol

import numpy as np

from ..signals.resampling import rate_ratio, resample
from ..signals.timeline import Timeline
from ..signals.windows import normalise, overlap_add
from ..support.messages import require
from ..zoo.card import Card, Model
from ..zoo.names import WEIGHTS
from .base import Runtime
from .onnx_runtime import OnnxRuntime

BACKENDS = ("auto", "onnx", "torch")
DEVICES = ("auto", "cpu", "cuda")
# Of the resampling filter, in samples. The first is the one that the training data went through.
_HALF_WIDTH, _LONGEST_HALF_WIDTH = 24, 128


class Estimator(Protocol):
    """Gives the artifact in each row of `x`. With `where`, only those samples need be right.

    `detector` maps features of shape (batch, features, frames) to logits, if the model has one.
    """

    card: Card

    @property
    def detector(self) -> Runtime | None: ...

    def borrow(self, name: str) -> Runtime:
        """The detector of the built-in model `name`, on this model's runtime."""

    def __call__(
        self,
        x: np.ndarray,
        timeline: Timeline,
        *,
        where: np.ndarray | None = None,
        line_freq: float | None = None,
        overlap: float = 0.5,
    ) -> np.ndarray: ...


def open_runtime(model: Model, backend: str, device: str, threads: int) -> Runtime:
    """Start the model. `auto` means ONNX Runtime."""
    if backend not in BACKENDS:
        raise ValueError(f"backend must be one of {BACKENDS}, not {backend!r}.")
    if device not in DEVICES:
        raise ValueError(f"device must be one of {DEVICES}, not {device!r}.")
    if backend != "torch":
        return OnnxRuntime(model.read("onnx"), model.card.window, device, threads)
    for module in ("torch", "safetensors"):
        require(module, "torch", "backend='torch'")
    from .torch_runtime import TorchRuntime, load_network

    return TorchRuntime(load_network(model), device, threads)


def _open_detector(model: Model, runtime: Runtime) -> Runtime | None:
    if model.card.detector is None:
        return None
    if runtime.backend == "onnx":
        shape = model.card.detector["options"]["features"], 4
        return OnnxRuntime(model.read("detector_onnx"), shape, runtime.device, runtime.threads)
    from .torch_runtime import TorchRuntime, load_detector

    return TorchRuntime(load_detector(model), runtime.device, runtime.threads)


class NetworkEstimator:
    """Resample, cut, normalise, run the network, overlap-add, and resample the estimate back."""

    def __init__(self, model: Model, runtime: Runtime) -> None:
        self.card, self.runtime = model.card, runtime
        self.detector = _open_detector(model, runtime)
        self._borrowed: dict[str, Runtime] = {}

    def borrow(self, name: str) -> Runtime:
        if name not in self._borrowed:
            detector = _open_detector(Model.open(WEIGHTS / name), self.runtime)
            assert detector is not None, f"the built-in model {name} has a detector"
            self._borrowed[name] = detector
        return self._borrowed[name]

    def _in_windows(self, windows: np.ndarray) -> np.ndarray:
        centre, scale = normalise(windows, self.card.normalisation)
        scaled = (windows - centre) / np.where(scale > 0, scale, 1)
        output = self.runtime(scaled)
        if not np.isfinite(output).all():
            raise RuntimeError(
                f"The network of {self.card.name!r} returned NaN or infinity for finite input. "
                "Its weights are faulty: train or download it again."
            )
        artifact = output if self.card.output == "artifact" else scaled - output
        return (artifact - artifact.mean(1, keepdims=True)) * scale

    def __call__(
        self,
        x: np.ndarray,
        timeline: Timeline,
        *,
        where: np.ndarray | None = None,
        line_freq: float | None = None,
        overlap: float = 0.5,
    ) -> np.ndarray:
        card = self.card
        rate = (
            card.samples_per_cycle * line_freq
            if card.samples_per_cycle and line_freq
            else card.sfreq
        )
        ratio = rate_ratio(timeline.sfreq, rate)
        inner = timeline.scaled(ratio)
        if where is not None:
            # The margin covers the main reach of the resampling filter.
            where = timeline.widen(where, 0.1)
            where = timeline.map(lambda part: _stretched(part, float(ratio)), where, inner)
        # Muscle reaches the Nyquist frequency, and what a low-pass rolls off there would stay.
        exact = card.artifact == "muscle" and ratio > 1
        half_width = _sharp_enough(ratio) if exact else _HALF_WIDTH
        resampled = timeline.resample(x.astype(np.float32), ratio, half_width)
        artifact = overlap_add(self._in_windows, resampled, inner, card.window, where, overlap)
        if card.samples_per_cycle and line_freq and ratio != 1:
            cycle = card.samples_per_cycle
            return inner.map(
                lambda part: _restored_hum(part, ratio, cycle, half_width), artifact, timeline
            )
        return timeline.restore(artifact, ratio, half_width, lowpass=not exact)


def _sharp_enough(ratio: Fraction) -> int:
    """The half-width whose roll-off, 2.6 / half-width of its edge, ends within the new band."""
    return int(np.clip(2.6 / float(ratio - 1), _HALF_WIDTH, _LONGEST_HALF_WIDTH))


def _restored_hum(hum: np.ndarray, ratio: Fraction, cycle: int, half_width: int) -> np.ndarray:
    """Resample back with the end cycles repeated, since a mirror would break the hum's phase."""
    # A multiple of the numerator keeps the first sample on the recording's grid.
    pad = ratio.numerator * math.ceil(half_width / min(ratio.numerator, ratio.denominator))
    before = hum[..., :cycle].take(np.arange(-pad, 0), axis=-1, mode="wrap")
    after = hum[..., -cycle:].take(np.arange(pad), axis=-1, mode="wrap")
    longer = resample(np.concatenate([before, hum, after], axis=-1), 1 / ratio, half_width)
    return longer[..., int(pad / ratio) :]


def _stretched(mask: np.ndarray, ratio: float) -> np.ndarray:
    length = mask.shape[-1]
    return mask[..., np.minimum(np.arange(int(length * ratio) + 2) / ratio, length - 1).astype(int)]
