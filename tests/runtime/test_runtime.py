"""Devices, threads, and what a plain run imports and opens."""

import os
import subprocess
import sys

import pytest
import torch
from helpers import denoiser, left, pair

from mne_denoise.runtime.base import thread_count
from mne_denoise.runtime.onnx_runtime import OnnxRuntime, import_onnxruntime
from mne_denoise.runtime.torch_runtime import _exact_convolutions

pytestmark = pytest.mark.skipif(
    torch.cuda.is_available(), reason="these need a machine without CUDA"
)


@pytest.mark.parametrize("backend", ["onnx", "torch"])
def test_cuda_without_a_gpu(backend):
    with pytest.raises(RuntimeError, match="CUDA does not work.*device='cpu'"):
        denoiser("eyes", backend=backend, device="cuda").apply(pair("eyes")[0])


def test_cuda_that_is_listed_but_does_not_load(monkeypatch, log):
    ort = import_onnxruntime()
    session = ort.InferenceSession

    def silently_on_cpu(content, options, providers):
        return session(content, options, providers=["CPUExecutionProvider"])

    monkeypatch.setattr(ort, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(ort, "InferenceSession", silently_on_cpu)
    denoiser("eyes").apply(pair("eyes")[0])
    assert "Using the CPU, not CUDA" in log.text and "onnx on cpu" in log.text
    with pytest.raises(RuntimeError, match="libraries did not load"):
        denoiser("eyes", device="cuda").apply(pair("eyes")[0])


def test_threads_follow_the_affinity(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    assert [thread_count(n) for n in (None, -1, -2, 1, 64)] == [3, 3, 2, 1, 3]


def test_a_plain_run_is_light_and_offline():
    code = """
import os, sys
import mne
opened = []
watched = ("socket.connect", "socket.getaddrinfo")
sys.addaudithook(lambda event, args: event in watched and opened.append(args))
from mne_denoise import DeepDenoiser
denoiser = DeepDenoiser(["ssrgan", "eog"])
assert not {"onnxruntime", "scipy.signal"} & set(sys.modules)
from mne_denoise.simulation import add_pulse, simulate_eeg
denoiser.apply(add_pulse(simulate_eeg(30, seed=0), seed=0))
assert "torch" not in sys.modules and not opened
assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
"""
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    result = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_torch_runs_after_the_user_has_set_its_precision(monkeypatch):
    monkeypatch.setattr(torch.backends, "fp32_precision", "ieee")
    noisy, brain = pair("eyes")
    assert left(denoiser("eyes", backend="torch").apply(noisy), noisy, brain) < 0.5
    with _exact_convolutions():
        assert torch.backends.cudnn.deterministic
    assert not torch.backends.cudnn.deterministic


def test_cuda_libraries_are_preloaded_before_the_session(monkeypatch):
    ort, calls = import_onnxruntime(), []
    session = ort.InferenceSession

    def noted(content, options, providers):
        calls.append("session")
        return session(content, options, providers=["CPUExecutionProvider"])

    def providers():
        calls.append("providers")
        return ["CUDAExecutionProvider"]

    monkeypatch.setattr(ort, "get_available_providers", providers)
    monkeypatch.setattr(ort, "preload_dlls", lambda: calls.append("preload"), raising=False)
    monkeypatch.setattr(ort, "InferenceSession", noted)
    denoiser("mains").apply(pair("mains")[0])
    assert calls[:3] == ["providers", "preload", "session"]


def test_a_later_precision_setting_still_reaches_the_layers():
    # In a new process, since exporting a model gives the layers values of their own.
    code = """
import torch
from mne_denoise.runtime.torch_runtime import _exact_convolutions
layer = torch.backends.cudnn.conv
before = layer.fp32_precision
with _exact_convolutions():
    assert layer.fp32_precision == "ieee"
assert layer.fp32_precision == before
torch.backends.fp32_precision = "ieee"
assert layer.fp32_precision == "ieee"
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_detector_that_fails_on_a_mock_gpu_falls_back(monkeypatch):
    start = OnnxRuntime._start

    def only_waveforms_on_cuda(self, content, shape, device):
        if device == "cuda" and isinstance(shape, tuple):
            raise RuntimeError("out of memory")
        start(self, content, shape, "cpu")
        self.device = device

    monkeypatch.setattr(OnnxRuntime, "_start", only_waveforms_on_cuda)
    noisy, brain = pair("eyes")
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.5
    with pytest.raises(RuntimeError, match="out of memory"):
        denoiser("eyes", device="cuda").apply(noisy)


def test_a_cpu_build_is_not_asked_to_load_cuda(monkeypatch):
    ort, calls = import_onnxruntime(), []
    monkeypatch.setattr(ort, "get_available_providers", lambda: ["CPUExecutionProvider"])
    monkeypatch.setattr(ort, "preload_dlls", lambda: calls.append("preload"), raising=False)
    denoiser("mains").apply(pair("mains")[0])
    assert not calls
