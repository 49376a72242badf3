"""Run a model with ONNX Runtime."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from ..support.messages import logger
from .base import batch_size

# A tensor stored in another file has an entry whose key is the 8-byte string "location".
_EXTERNAL_DATA = re.compile(rb"(?:\x08|\x88[\x80-\xff]{0,8}[\x00-\x7f])location")
# Small batches keep the activations in the CPU's cache.
_BATCH = {"cpu": 16, "cuda": 1024}
_KEPT_BYTES = 2**22


def import_onnxruntime() -> ModuleType:
    """Import it with telemetry off, since recordings may be patient data."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    if os.environ["ORT_DISABLE_TELEMETRY"] == "1":
        onnxruntime.disable_telemetry_events()
    return onnxruntime


def _session(content: bytes, providers: list[Any]) -> Any:
    ort = import_onnxruntime()
    options = ort.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    session = ort.InferenceSession(content, options, providers=providers)
    session.disable_fallback()
    return session


@lru_cache(maxsize=12)
def _kept_session(content: bytes) -> Any:
    """Starting one takes longer than cleaning an epoch."""
    return _session(content, ["CPUExecutionProvider"])


class OnnxRuntime:
    """One session, shared by `threads` threads that each run their own batches.

    `shape` is that of one input: a window's length, or a detector's (features, frames).
    """

    backend = "onnx"

    def __init__(
        self, content: bytes, shape: int | tuple[int, int], device: str, threads: int
    ) -> None:
        if b"location" in content and _EXTERNAL_DATA.search(content):
            raise ValueError(
                "The ONNX file names external data, which could lie outside the model folder. "
                "Export it as one file, with external_data=False."
            )
        self.threads, self.wanted_device = threads, device
        if device != "cpu":
            try:
                self._start(content, shape, "cuda")
                return
            except Exception as error:
                if device == "cuda":
                    raise RuntimeError(
                        f"device='cuda' was asked for, but CUDA does not work here: {error}. "
                        "Replace onnxruntime with onnxruntime-gpu[cuda,cudnn], or pass "
                        "device='cpu'."
                    ) from error
                listed = "CUDAExecutionProvider" in import_onnxruntime().get_available_providers()
                (logger.info if listed else logger.debug)(f"Using the CPU, not CUDA: {error}.")
        try:
            self._start(content, shape, "cpu")
        except Exception as error:
            wanted = (
                f"(batch, {shape[0]}, frames) to (batch, outputs, frames)"
                if isinstance(shape, tuple)
                else f"(batch, {shape}) or (batch, 1, {shape}) to an output of the same shape"
            )
            raise ValueError(
                f"The ONNX file cannot be run: {error}. It must map one float32 input of shape "
                f"{wanted}."
            ) from error

    def _start(self, content: bytes, shape: int | tuple[int, int], device: str) -> None:
        ort = import_onnxruntime()
        providers: list[Any] = ["CPUExecutionProvider"]
        if device == "cuda":
            if "CUDAExecutionProvider" not in ort.get_available_providers():
                raise RuntimeError("this build of ONNX Runtime has no CUDA provider")
            # Finds the CUDA libraries that pip installed. On a CPU build it may print a warning.
            getattr(ort, "preload_dlls", lambda: None)()
            providers.insert(0, ("CUDAExecutionProvider", {"use_tf32": 0}))
        is_kept = device == "cpu" and len(content) <= _KEPT_BYTES
        self._session = _kept_session(content) if is_kept else _session(content, providers)
        if device == "cuda" and "CUDAExecutionProvider" not in self._session.get_providers():
            raise RuntimeError("the CUDA provider is listed, but its libraries did not load")
        self.device = device
        (self._input,) = self._session.get_inputs()
        self._run(np.zeros((3, *np.atleast_1d(shape)), np.float32))

    def _run(self, windows: np.ndarray) -> np.ndarray:
        if windows.ndim == 3:
            return self._session.run(None, {self._input.name: windows})[0]
        fed = windows[:, None] if len(self._input.shape) == 3 else windows
        return self._session.run(None, {self._input.name: fed})[0].reshape(windows.shape)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        size = batch_size(windows, _BATCH[self.device])
        batches = [windows[i : i + size] for i in range(0, len(windows), size)]
        if self.threads == 1 or len(batches) == 1 or self.device == "cuda":
            return np.concatenate([self._run(batch) for batch in batches])
        with ThreadPoolExecutor(self.threads) as pool:
            return np.concatenate(list(pool.map(self._run, batches)))
