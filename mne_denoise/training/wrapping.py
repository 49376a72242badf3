"""Make a model folder of a user's own network."""

import copy
from pathlib import Path
from typing import Any

from ..runtime.onnx_runtime import OnnxRuntime
from .export import check_free, draft_card, to_onnx, write_model


def wrap_model(
    network: Any,
    out: str | Path,
    *,
    artifact: str,
    sfreq: float,
    window: int,
    output: str = "clean",
    normalisation: str = "standard",
    description: str = "",
    overwrite: bool = False,
) -> Path:
    """Make a model folder from your own Torch module or ONNX file.

    The folder holds only ONNX, since loading a foreign Torch class would mean running its code.

    Parameters
    ----------
    network : torch.nn.Module | path-like
        Maps float32 windows of shape (batch, window) to the same shape.
    out : path-like
        The folder to write. Its name becomes the model's.
    artifact : 'pulse' | 'eyes' | 'muscle' | 'mains'
        What the network removes. This chooses the guard.
    sfreq : float
        The rate it expects, in Hz.
    window : int
        The samples in a window.
    output : 'clean' | 'artifact'
        Which of the two it returns.
    normalisation : 'standard' | 'range'
        Whether each window is scaled to mean 0 and SD 1, or to -1..1.
    description : str
        A line for the card.
    overwrite : bool
        Whether to replace a model in ``out``.

    Returns
    -------
    folder : pathlib.Path
        What to pass to :class:`~mne_denoise.DeepDenoiser`.
    """
    folder = Path(out)
    check_free(folder, overwrite)
    card = draft_card(
        name=folder.resolve().name,
        artifact=artifact,
        sfreq=sfreq,
        window=window,
        output=output,
        normalisation=normalisation,
        description=description,
        weights="Supplied by the user.",
    )
    if isinstance(network, str | Path):
        content = Path(network).read_bytes()
        OnnxRuntime(content, window, "cpu", 1)
    elif hasattr(network, "state_dict"):
        content = to_onnx(copy.deepcopy(network).cpu().eval(), window)
    else:
        raise TypeError(
            f"Pass a Torch module or an ONNX file's path, not {type(network).__name__}."
        )
    return write_model(folder, card, {"onnx": content})
