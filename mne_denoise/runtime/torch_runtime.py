"""Run a model with Torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import torch
from safetensors.torch import load

from ..networks import detector
from ..networks.building import build
from ..support.messages import logger
from ..zoo.card import Model
from .base import batch_size


def torch_device(device: str) -> str:
    """'cuda' if it is wanted and a computation really runs on it, else 'cpu'."""
    if device not in ("auto", "cpu", "cuda"):
        raise ValueError(f"device must be 'auto', 'cpu' or 'cuda', not {device!r}.")
    if device == "cpu" or (device == "auto" and not torch.cuda.is_available()):
        return "cpu"
    try:
        torch.ones(2, device="cuda").sum().item()
    except Exception as error:
        if device == "cuda":
            raise RuntimeError(
                f"device='cuda' was asked for, but CUDA does not work here: {error}. "
                "Install a CUDA build of Torch, or pass device='cpu'."
            ) from error
        logger.info(f"Using the CPU, not CUDA: {error}.")
        return "cpu"
    return "cuda"


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Use `count` threads, then give the user's setting back."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _loaded(model: Model, kind: str, make: Callable[[], torch.nn.Module]) -> torch.nn.Module:
    content = model.read(kind)
    try:
        # On the meta device, a card that claims a huge network allocates nothing.
        with torch.device("meta"):
            network = make()
        network.load_state_dict(load(content), assign=True)
    except Exception as error:
        raise ValueError(
            f"The weights in {model.folder} do not fit the architecture on the card: "
            f"{error!s:.300}. Get the model again, or use backend='onnx'."
        ) from error
    return network.eval()


def load_network(model: Model) -> torch.nn.Module:
    """The model's network with its weights."""
    card = model.card
    if card.architecture is None or "safetensors" not in card.files:
        raise ValueError(
            f"The model {card.name!r} holds only an ONNX file, so Torch cannot run or fine-tune "
            "it. Use backend='onnx'."
        )
    name, options = card.architecture["name"], card.architecture["options"]
    return _loaded(model, "safetensors", lambda: build(name, card.window, options))


def load_detector(model: Model) -> torch.nn.Module:
    """The model's detector with its weights."""
    if model.card.detector is None or "detector_safetensors" not in model.card.files:
        raise ValueError(
            f"The model {model.card.name!r} holds its detector only as an ONNX file, which Torch "
            "cannot run. Use backend='onnx'."
        )
    options = model.card.detector["options"]
    return _loaded(model, "detector_safetensors", lambda: detector.Network(**options))


@contextmanager
def _exact_convolutions() -> Iterator[None]:
    """Repeatable, full-precision cuDNN. Its `flags` raises once `fp32_precision` has been set."""
    cudnn: Any = torch.backends.cudnn
    # Set above the layers, since a layer's own value, once set, overrides the user's later ones.
    inherited = cudnn.fp32_precision == torch.backends.fp32_precision  # type: ignore[attr-defined]
    before = cudnn.deterministic, "none" if inherited else cudnn.fp32_precision
    cudnn.deterministic, cudnn.fp32_precision = True, "ieee"
    # These have a value of their own already.
    pinned = {layer: layer.fp32_precision for layer in (cudnn.conv, cudnn.rnn)}
    pinned = {layer: value for layer, value in pinned.items() if value != "ieee"}
    try:
        for layer in pinned:
            layer.fp32_precision = "ieee"
        yield
    finally:
        cudnn.deterministic, cudnn.fp32_precision = before
        for layer, value in pinned.items():
            layer.fp32_precision = value


class TorchRuntime:
    backend = "torch"

    def __init__(self, network: torch.nn.Module, device: str, threads: int) -> None:
        self.device, self.wanted_device, self.threads = torch_device(device), device, threads
        try:
            self._network = network.to(self.device)
        except RuntimeError as error:
            if device != "auto":
                raise
            logger.info(f"Using the CPU, not CUDA: {error}.")
            self.device, self._network = "cpu", network.cpu()

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        batches = torch.from_numpy(windows).split(
            batch_size(windows, 64 if self.device == "cpu" else 1024)
        )
        exact = _exact_convolutions() if self.device == "cuda" else nullcontext()
        with torch.inference_mode(), torch_threads(self.threads), exact:
            return torch.cat([self._network(b.to(self.device)).cpu() for b in batches]).numpy()
