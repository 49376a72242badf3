"""Show versions, folders and the device that is really in use."""

import os
import platform
from argparse import ArgumentParser, Namespace
from importlib import metadata


def add_arguments(parser: ArgumentParser) -> None:
    """It has no options of its own."""


def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def run(args: Namespace) -> None:
    from .._version import __version__
    from ..runtime.base import thread_count
    from ..runtime.estimator import open_runtime
    from ..zoo.download import cache_folder
    from ..zoo.names import resolve

    facts = {
        "mne-denoise-deep": __version__,
        "Python": platform.python_version(),
        "System": platform.platform(),
    }
    for name in ("mne", "numpy", "scipy", "onnxruntime", "onnxruntime-gpu", "pooch", "torch"):
        facts[name] = _installed(name)
    for backend in ("onnx", "torch"):
        try:
            facts[f"Device ({backend})"] = open_runtime(
                resolve("eog")[0], backend, "auto", 1
            ).device
        except ImportError:
            facts[f"Device ({backend})"] = "runtime not installed"
    facts |= {
        "Threads": str(thread_count(None)),
        "Cache": str(cache_folder()),
        "Registry": os.environ.get("MNE_DENOISE_REGISTRY", "none"),
    }
    if (other := _installed("mne-denoise")) != "not installed":
        facts["Name clash"] = f"the unrelated mne-denoise {other} is installed too; see the manual"
    for key, value in facts.items():
        print(f"{key:18}{value}")
