"""Write model folders."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.onnx_runtime import OnnxRuntime
from ..support.messages import require
from ..zoo.card import CARD_NAME, Card, sha256

_TOLERANCE = 1e-4
_FILE_NAMES = {
    "onnx": "model.onnx",
    "safetensors": "model.safetensors",
    "detector_onnx": "detector.onnx",
    "detector_safetensors": "detector.safetensors",
}


def check_free(folder: Path, overwrite: bool) -> None:
    if (folder / CARD_NAME).exists() and not overwrite:
        raise FileExistsError(
            f"{folder} already holds a model. Choose another folder, or ask to overwrite it."
        )


def draft_card(**entries: Any) -> Card:
    """A checked card whose files are still to be written."""
    return Card(files={"onnx": {"name": _FILE_NAMES["onnx"], "sha256": sha256(b"")}}, **entries)


def _strip_notes(message: Any) -> None:
    """Drop the exporter's stack traces, which hold paths of the machine that trained."""
    for description, value in message.ListFields():
        if description.name in ("metadata_props", "doc_string"):
            message.ClearField(description.name)
        elif description.message_type is not None:
            for child in [value] if hasattr(value, "ListFields") else value:
                _strip_notes(child)


def to_onnx(network: Any, shape: int | tuple[int, int]) -> bytes:
    """Export a Torch module in evaluation mode, and check that both runtimes agree.

    `shape` is a window's length, or the (features, frames) of a detector, whose frames may vary.
    """
    torch = require("torch", "train", "Exporting a model")
    probe = np.random.default_rng(0).uniform(-1, 1, (5, *np.atleast_1d(shape))).astype(np.float32)
    with torch.no_grad():
        expected = network(torch.from_numpy(probe)).numpy()
    if isinstance(shape, int) and expected.shape != probe.shape:
        raise ValueError(
            f"The module must map (batch, {shape}) to the same shape, but {probe.shape} gave "
            f"{expected.shape}."
        )
    require("onnxscript", "train", "Exporting a model")
    chatter = logging.getLogger("torch.onnx")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program = torch.onnx.export(
                network,
                (torch.from_numpy(probe[:3]),),
                dynamic_shapes=(dict.fromkeys(range(0, probe.ndim, 2), torch.export.Dim.DYNAMIC),),
                external_data=False,
                opset_version=18,
                verbose=False,
            )
    finally:
        chatter.setLevel(level)
    proto = program.model_proto
    _strip_notes(proto)
    content = proto.SerializeToString()
    gap = np.abs(OnnxRuntime(content, shape, "cpu", 1)(probe) - expected).max()
    if not gap <= _TOLERANCE:
        raise RuntimeError(
            f"ONNX and Torch differ by {gap:.2g}, more than {_TOLERANCE}, so no model was written. "
            "Check that the module is deterministic and its weights are finite."
        )
    return content


def write_model(folder: Path, card: Card, contents: dict[str, bytes], **changes: Any) -> Path:
    """Write the weights, and last the card that makes the folder a model."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {}
    for kind, content in contents.items():
        (folder / _FILE_NAMES[kind]).write_bytes(content)
        files[kind] = {"name": _FILE_NAMES[kind], "sha256": sha256(content)}
    (folder / CARD_NAME).write_bytes(replace(card, files=files, **changes).to_json().encode())
    return folder
