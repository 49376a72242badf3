"""A lab's own model names: a file in pooch's registry format, named by MNE_DENOISE_REGISTRY."""

import codecs
import os
import re
from pathlib import Path

from .card import MAX_CARD_BYTES

_LINE = re.compile(
    r"(\S+)\s+(?:sha256:)?([0-9a-f]{64})\s+(https?://[^\s#]+)(?:\s+#.*)?", re.IGNORECASE
)


def lab_models() -> dict[str, str]:
    """Each name in the registry with its 'URL#sha256=HASH'. Empty if there is no registry."""
    if not (setting := os.environ.get("MNE_DENOISE_REGISTRY")):
        return {}
    path = Path(setting).expanduser()
    if not path.is_file() or path.stat().st_size > MAX_CARD_BYTES:
        raise ValueError(
            f"MNE_DENOISE_REGISTRY names {path}, which is not a file of at most 1 MiB. Point it at "
            "your lab's registry, or unset it."
        )
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    models: dict[str, str] = {}
    for number, line in enumerate(
        content.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines(), 1
    ):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        match = _LINE.fullmatch(line)
        if not match or "\ufffd" in "".join(match.groups()):
            raise ValueError(
                f"Line {number} of {path} is not 'NAME sha256:HASH URL' in UTF-8: {line[:200]!r}."
            )
        address = f"{match[3]}#sha256={match[2].lower()}"
        if models.setdefault(match[1], address) != address:
            raise ValueError(
                f"Line {number} of {path} gives {match[1]!r} a second meaning. Keep one."
            )
    return models
