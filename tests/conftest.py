import os
from pathlib import Path

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("MPLBACKEND", "agg")
# Tests run side by side, and their threads would fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import mne  # noqa: E402
import pytest  # noqa: E402
from helpers import scaling_network  # noqa: E402

from mne_denoise.training import wrap_model  # noqa: E402


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    monkeypatch.setenv("MNE_DENOISE_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("MNE_DENOISE_REGISTRY", raising=False)
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("MNE_DENOISE_DATA")
    if not folder:
        pytest.skip("set MNE_DENOISE_DATA to a data folder to test on real recordings")
    return Path(folder)


@pytest.fixture
def log(caplog):
    """What MNE's logger is given, which it does not pass on to the root logger."""
    logger = mne.utils.logger
    logger.addHandler(caplog.handler)
    with mne.use_log_level("info"):
        yield caplog
    logger.removeHandler(caplog.handler)


@pytest.fixture
def scaling_model(tmp_path):
    """Makes a model whose network returns `gain` times its input as the clean signal."""

    def make(artifact="eyes", gain=1.0, name="scaling"):
        graph = tmp_path / f"{name}.onnx"
        graph.write_bytes(scaling_network(gain).SerializeToString())
        return wrap_model(graph, tmp_path / name, artifact=artifact, sfreq=250, window=256)

    return make
