"""Simulated recordings and measures that several test files use."""

import threading
from contextlib import contextmanager
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import mne
import numpy as np
import onnx
from scipy import signal

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.recordings.positions import (
    montage_of,
    standard_montage,  # noqa: F401
)
from mne_denoise.signals.head import Head, on_skull

BEST = {"pulse": "ssrgan", "eyes": "eog", "muscle": "emg", "mains": "line"}
ADD = {
    "pulse": partial(sim.add_pulse, heart_rate=68),
    "eyes": partial(sim.add_eyes, blinks=20),
    "muscle": partial(sim.add_muscle, bursts=8),
    "mains": sim.add_mains,
    "electrode": partial(sim.add_electrode_faults, faults={"Fp2": "loose"}),
}


@cache
def _pair(artifact, duration, sfreq, channels):
    brain = sim.simulate_eeg(duration, sfreq=sfreq, channels=channels, seed=0)
    return ADD[artifact](brain, seed=1), brain


def pair(artifact, duration=30, sfreq=250.0, channels=8):
    """A recording with the artifact, and the same without."""
    return tuple(raw.copy() for raw in _pair(artifact, duration, sfreq, channels))


def denoiser(artifact, **options):
    return DeepDenoiser(BEST.get(artifact, artifact), **{"preprocess": False, **options})


def with_data(raw, data):
    out = raw.copy()
    out[:, :] = data
    return out


def epochs_of(raw, seconds=2.0):
    return mne.make_fixed_length_epochs(raw, seconds, preload=True)


def fast(inst, picks="eeg"):
    """The samples above 1 Hz."""
    sos = signal.butter(2, 1, "high", fs=inst.info["sfreq"], output="sos")
    return signal.sosfiltfilt(sos, inst.get_data(picks), padtype="even")


def size(x):
    return np.sqrt(np.mean(np.square(x)))


def left(cleaned, noisy, brain):
    """The error after cleaning over the error before. It counts lost EEG as well."""
    truth = fast(brain)
    return size(fast(cleaned) - truth) / size(fast(noisy) - truth)


def assert_alike(actual, expected, tolerance=1e-3):
    assert size(actual - expected) <= tolerance * expected.std()


def scaling_network(gain):
    shape = ["batch", 256]
    x, y = (onnx.helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, shape) for n in "xy")
    weight = onnx.numpy_helper.from_array(np.float32([gain]), "gain")
    node = onnx.helper.make_node("Mul", ["x", "gain"], ["y"])
    graph = onnx.helper.make_graph([node], "scale", [x], [y], [weight])
    return onnx.helper.make_model(
        graph, opset_imports=[onnx.helper.make_opsetid("", 18)], ir_version=9
    )


@contextmanager
def serving(folder):
    """A real HTTP server on loopback. It cuts short the next `server.truncate` replies."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            pass

        def copyfile(self, source, output):
            server.requests.append(self.path)
            content = source.read()
            if server.truncate:
                server.truncate -= 1
                content = content[: len(content) // 2]
            output.write(content)

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
    server.requests, server.truncate = [], 0
    server.url = f"http://127.0.0.1:{server.server_port}"
    thread = threading.Thread(target=server.serve_forever, args=(0.02,))
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


def source_kept(model, noisy, under, wave):
    """The share that survives of a dipole's activity, in a head that differs from the prior's."""
    montage = montage_of(noisy.info, np.arange(len(noisy.ch_names)))
    outward = on_skull(montage.places)[noisy.ch_names.index(under)]
    pattern = Head(0.9, 0.94, 1 / 15).lead_field(montage, 0.7 * outward[None])[:, 0] @ outward
    source = np.outer(pattern / np.abs(pattern).max(), wave(noisy.times % 4.3))
    passed = model.apply(with_data(noisy, noisy.get_data() + source)).get_data()
    return np.vdot(passed - model.apply(noisy).get_data(), source) / np.vdot(source, source)
