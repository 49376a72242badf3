"""A model folder's card: what the network expects, where it came from, and its files' hashes."""

import difflib
import hashlib
import json
import re
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ..artifacts.description import Kind
from ..artifacts.kinds import KINDS
from ..support.messages import warn
from ..support.text import decode, parse_json

FORMAT_VERSION = 3
CARD_NAME = "card.json"
MAX_CARD_BYTES = 2**20
MAX_WEIGHT_BYTES = 2**29


@dataclass(frozen=True)
class Card:
    """The contents of card.json. docs/reference/formats.rst describes each field."""

    name: str
    artifact: str
    sfreq: float
    window: int
    files: dict[str, dict[str, str]]
    normalisation: str = "standard"
    output: str = "clean"
    samples_per_cycle: int | None = None
    architecture: dict[str, Any] | None = None
    parameters: int | None = None
    description: str = ""
    weights: str = ""
    paper: str | None = None
    departures: list[str] = field(default_factory=list)
    training: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)
    detector: dict[str, Any] | None = None
    confirms_only: bool = False

    def __post_init__(self) -> None:
        kind = KINDS.get(self.artifact) if isinstance(self.artifact, str) else None
        rules = {
            "name": (
                isinstance(self.name, str) and 0 < len(self.name) <= 200,
                "1 to 200 characters",
            ),
            "artifact": (kind is not None, f"one of {tuple(KINDS)}"),
            "sfreq": (_within(self.sfreq, 32, 20_000, float), "32 to 20000 Hz"),
            "window": (_within(self.window, 16, 65_536), "16 to 65536 samples"),
            "files": (
                _are_files(self.files),
                "plain file names within the folder, each with a sha256",
            ),
            "normalisation": (self.normalisation in ("standard", "range"), "'standard' or 'range'"),
            "output": (self.output in ("clean", "artifact"), "'clean' or 'artifact'"),
            "samples_per_cycle": (
                self.samples_per_cycle is None
                or (kind is not None and kind.is_line and _within(self.samples_per_cycle, 3, 256)),
                "null, or 3 to 256 for a mains model",
            ),
            "architecture": (_is_architecture(self.architecture), "null, or a name and options"),
            "parameters": (
                self.parameters is None or _within(self.parameters, 0, 2**40),
                "a count",
            ),
            "description": (isinstance(self.description, str), "text"),
            "departures": (isinstance(self.departures, list), "a list"),
            "training": (isinstance(self.training, dict), "an object"),
            "scores": (isinstance(self.scores, dict), "an object"),
            "confirms_only": (
                self.confirms_only is False
                or (self.confirms_only is True and kind is not None and kind.is_line),
                "false, or true for a mains model",
            ),
            "detector": (
                self.detector is None
                or (
                    _is_detector(self.detector)
                    and _are_files(self.files)
                    and "detector_onnx" in self.files
                ),
                "null, or its inputs and options, with a 'detector_onnx' among the files",
            ),
        }
        for key, (holds, wanted) in rules.items():
            if not holds:
                raise ValueError(f"{key!r} must be {wanted}, not {getattr(self, key)!r:.200}")

    @property
    def kind(self) -> Kind:
        return KINDS[self.artifact]

    @property
    def estimates(self) -> bool:
        """Whether the guard subtracts the waveform network's estimate, and not one of its own."""
        return self.detector is None and not self.confirms_only

    @property
    def is_taught(self) -> bool:
        """Whether `fine_tune` trained it, on the user's own recordings."""
        return "base_model" in self.training

    @property
    def networks(self) -> str:
        """Which network does what when the model is guarded, in plain words."""
        return self.kind.when_estimating if self.estimates else self.kind.when_detecting

    def to_json(self) -> str:
        entries = {"format_version": FORMAT_VERSION, **asdict(self), "networks": self.networks}
        return json.dumps(entries, indent=2) + "\n"


def _within(value: Any, low: float, high: float, also: type = int) -> bool:
    return isinstance(value, (int, also)) and not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]


def _matches(pattern: str, value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch(pattern, value, re.ASCII) is not None


def _are_files(files: Any) -> bool:
    return (
        isinstance(files, dict)
        and "onnx" in files
        and set(files) <= {"onnx", "safetensors", "detector_onnx", "detector_safetensors"}
        and all(
            isinstance(entry, dict)
            and _matches(r"\w[\w.-]{0,99}", entry.get("name"))
            and entry["name"].lower() != CARD_NAME
            and _matches("[0-9a-f]{64}", entry.get("sha256"))
            for entry in files.values()
        )
    )


def _is_architecture(value: Any) -> bool:
    return value is None or (
        isinstance(value, dict)
        and _matches("[a-z][a-z0-9_]*", value.get("name"))
        and isinstance(value.get("options"), dict)
        and all(_within(option, 0, 4096, float) for option in value["options"].values())
    )


def _is_detector(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and _matches("[a-z][a-z0-9_-]*", value.get("inputs"))
        and _is_architecture({"name": "detector", "options": value.get("options")})
        and _within(value["options"].get("features"), 1, 4096)
    )


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_inside(folder: Path, name: str, limit: int) -> bytes:
    """A file's bytes, provided that it really lies in `folder` and is within `limit`."""
    path = folder / name
    if not path.is_file():
        raise FileNotFoundError(
            f"The model folder {folder} has no {name}. Copy or download it again."
        )
    if path.resolve().parent != folder.resolve():
        raise ValueError(f"{path} links outside the model folder. Replace the link with the file.")
    if path.stat().st_size > limit:
        raise ValueError(
            f"{path} is too large: the limit is {limit >> 20} MiB. Check that it is the right one."
        )
    return path.read_bytes()


def _warn_of_unknown_fields(entries: dict[str, Any], origin: str) -> None:
    known = ["format_version", "networks", *(f.name for f in fields(Card))]
    for name in (name for name in entries if name not in known):
        close = difflib.get_close_matches(name.lower(), known, 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"The fields are {', '.join(known)}."
        warn(f"The model card {origin} has an unknown, ignored field, {name!r:.80}. {advice}")


def parse_card(content: bytes, origin: str) -> Card:
    """Check and load the text of a card. `origin` names it in errors."""
    try:
        entries = parse_json(decode(content, "it"), "it")
        if not _within(entries.get("format_version"), 1, 2**31):
            raise ValueError("it has no whole-number 'format_version'")
        version = entries["format_version"]
        if version <= FORMAT_VERSION:
            _warn_of_unknown_fields(entries, origin)
            return Card(**{f.name: entries[f.name] for f in fields(Card) if f.name in entries})
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"The model card {origin} is damaged: {error}. Correct it, or get the model again."
        ) from None
    raise ValueError(
        f"The model card {origin} has the newer format version {version}, and this release reads "
        f"up to {FORMAT_VERSION}. Upgrade mne-denoise-deep."
    )


@dataclass(frozen=True)
class Model:
    """A model folder with a checked card. `sha256` is the card's hash, which pins every file."""

    folder: Path
    card: Card
    sha256: str

    @classmethod
    def open(cls, folder: Path) -> "Model":
        content = read_inside(folder, CARD_NAME, MAX_CARD_BYTES)
        return cls(folder, parse_card(content, str(folder / CARD_NAME)), sha256(content))

    def read(self, kind: str) -> bytes:
        """The bytes of one of the card's files, checked against the card."""
        entry = self.card.files[kind]
        content = read_inside(self.folder, entry["name"], MAX_WEIGHT_BYTES)
        if sha256(content) != entry["sha256"]:
            raise ValueError(
                f"{self.folder / entry['name']} does not have the SHA-256 hash on its card, so it "
                "is truncated or was changed. Copy or download the model again."
            )
        return content
