"""A model as a function from signals at any rate to their estimated artifact."""

import math
from fractions import Fraction

import numpy as np

from ..signals.resampling import rate_ratio, resample
from ..signals.timeline import Timeline
from ..signals.windows import normalise, overlap_add
from ..support.messages import require
from ..zoo.card import Model
from ..zoo.names import WEIGHTS
from .base import Runtime
from .onnx_runtime import OnnxRuntime

BACKENDS = ("auto", "onnx", "torch")
DEVICES = ("auto", "cpu", "cuda")
# Of the resampling filter, in samples. The first is the one that the training data went through.
_HALF_WIDTH, _LONGEST_HALF_WIDTH = 24, 128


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


def _open_detector(model: Model, runtime: Runtime) -> Runtime:
    assert model.card.detector is not None, "only guards whose model has a detector ask for one"
    device = "cpu" if runtime.device == "cpu" else runtime.wanted_device
    if runtime.backend == "onnx":
        shape = model.card.detector["options"]["features"], 4
        return OnnxRuntime(model.read("detector_onnx"), shape, device, runtime.threads)
    from .torch_runtime import TorchRuntime, load_detector

    return TorchRuntime(load_detector(model), device, runtime.threads)


class NetworkEstimator:
    """Resample, cut, normalise, run the network, overlap-add, and resample the estimate back."""

    def __init__(self, model: Model, runtime: Runtime) -> None:
        self.card, self.runtime = model.card, runtime
        # Opened at once, so that a damaged file stops a call before any work.
        self._detector = _open_detector(model, runtime) if model.card.detector else None

    @property
    def detector(self) -> Runtime:
        kind, own = self.card.kind, self.card.detector
        if own and own["inputs"] not in kind.feature_sets:
            raise ValueError(
                f"The detector of {self.card.name!r} reads {own['inputs']!r}, but this release "
                f"gives it {' or '.join(map(repr, kind.feature_sets))}. Upgrade mne-denoise-deep, "
                "or train it again."
            )
        if self._detector is None:
            self._detector = _open_detector(Model.open(WEIGHTS / kind.model), self.runtime)
        return self._detector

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
        self, x: np.ndarray, timeline: Timeline, *, line_freq: float | None = None
    ) -> np.ndarray:
        card = self.card
        rate = (
            card.samples_per_cycle * line_freq
            if card.samples_per_cycle and line_freq
            else card.sfreq
        )
        ratio = rate_ratio(timeline.sfreq, rate)
        inner = timeline.scaled(ratio)
        # What a low-pass rolls off at the Nyquist frequency would stay in the recording.
        exact = card.kind.broadband and ratio > 1
        half_width = _sharp_enough(ratio) if exact else _HALF_WIDTH
        resampled = timeline.resample(x.astype(np.float32), ratio, half_width)
        artifact = overlap_add(self._in_windows, resampled, inner, card.window)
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
