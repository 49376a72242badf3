"""Read and write single recordings, with a sidecar for what a format cannot hold."""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import mne
import numpy as np

from .._version import __version__
from ..recordings.instances import Instance
from ..recordings.spool import is_long
from ..support.messages import logger, require, warn
from ..support.text import read_json
from .formats import brainvision, contents, edf, eeglab, fif
from .formats.contents import CannotCarry, Origin
from .formats.edf_records import in_ascii
from .staging import scratch, write_json

FORMAT_VERSION = 4
_FORMATS = {".fif": fif, ".fif.gz": fif, ".vhdr": brainvision, ".edf": edf, ".set": eeglab}
_LIBRARIES = {".vhdr": "pybv", ".edf": "edfio", ".set": "eeglabio"}


def _extension(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _in_small_letters(path: Path) -> Path:
    extension = _extension(path)
    return path.with_name(path.name[: len(path.name) - len(extension)] + extension)


def is_writable(path: Path) -> bool:
    return _extension(path) in _FORMATS


def is_folder(path: Path) -> bool:
    """Whether it is a folder that is not itself one recording."""
    return path.is_dir() and _extension(path) not in (".mff", ".ds", ".mefd")


def sidecar_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _reader_of(path: Path) -> ModuleType | None:
    return edf if _extension(path) == ".bdf" else _FORMATS.get(_extension(path))


def units_of(origin: Origin | None) -> dict[str, str]:
    """The units of the channels' values, as far as their file states them."""
    module = origin and _reader_of(origin.path)
    return module.units(*origin) if origin and module else {}


def _open(path: Path) -> Instance:
    module = _reader_of(path)
    inst = module.read(path) if module else mne.io.read_raw(path, verbose="warning")
    if isinstance(inst, mne.io.BaseRaw):
        inst.get_data(start=inst.n_times - 1)  # A cut file fails here, and not after the work.
    return inst


def _open_in_any_case(path: Path) -> Instance:
    """Most of MNE's readers refuse an extension in capitals, so they are shown another name."""
    if path.name == _in_small_letters(path).name or _extension(path) in (".vhdr", ".edf", ".bdf"):
        return _open(path)
    stem = _in_small_letters(path).name.removesuffix(_extension(path))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for file in sorted(path.parent.iterdir(), key=lambda file: file != path):
            alias = Path(folder, _in_small_letters(file).name)
            if file.name.startswith(stem) and not alias.is_symlink() and not alias.exists():
                try:
                    alias.symlink_to(file.absolute())
                except OSError:  # Windows allows links only in its developer mode.
                    (shutil.copytree if file.is_dir() else shutil.copyfile)(file, alias)
        with mne.use_log_level("warning"):
            return _open(Path(folder, _in_small_letters(path).name)).load_data()


def read_file(path: Path) -> Instance:
    """What the file itself holds: a Raw, loaded only if it must be, or else Epochs."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if is_folder(path):
        raise IsADirectoryError(
            f"{path} is a folder. Name a recording in it, or clean it all into another folder."
        )
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty. Copy it again from its source.")
    try:
        # A reader's warnings are held back, since beside an error they only mislead.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            inst = _open_in_any_case(path)
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except EOFError as error:
        told = error if "is truncated" in str(error) else contents.cut_short(path, "it ends early")
        raise ValueError(str(told)) from error
    except Exception as error:
        raise ValueError(
            f"{path} cannot be read as a recording or as epochs: {str(error).rstrip('.')}. Check "
            "that it is complete, and in a format that MNE reads."
        ) from error
    for note in caught:
        warnings.warn_explicit(note.message, note.category, note.filename, note.lineno)
    return inst


def read_recording(path: Path) -> Instance:
    """A recording. One of our own outputs gets back what its sidecar says of its channels."""
    inst = read_file(path)
    try:
        note = read_json(sidecar_of(path))
    except FileNotFoundError:
        return inst
    except ValueError as error:
        warn(f"The sidecar is ignored. {error}")
        return inst
    if note.get("format_version") in range(1, FORMAT_VERSION + 1) and "description" in note:
        try:
            _restore(inst, note["description"], note.get("not_in_file", {}))
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"{sidecar_of(path)} is damaged: {error}. Correct it, or remove it."
            ) from error
        logger.info(f"Read {sidecar_of(path).name} as well.")
    elif {"format_version", "version", "description"} <= note.keys():
        raise ValueError(
            f"{sidecar_of(path)} was written by a newer release. Upgrade mne-denoise-deep."
        )
    return inst


def _restore(inst: Instance, description: str | None, lost: dict[str, Any]) -> None:
    accented = {in_ascii(name): name for name in lost.get("channel_names", ())}
    if list(accented) == inst.ch_names:
        inst.rename_channels(accented, verbose="warning")
    info, names = inst.info, inst.ch_names
    info["description"] = info["description"] or description
    info["line_freq"] = info["line_freq"] or lost.get("line_frequency")
    info["bads"] = info["bads"] or [name for name in lost.get("bad_channels", ()) if name in names]
    kinds = {name: kind for name, kind in lost.get("channel_types", {}).items() if name in names}
    inst.set_channel_types(kinds, on_unit_change="ignore", verbose="warning")
    for name, place in lost.get("electrode_positions", {}).items():
        if name in names:
            info["chs"][names.index(name)]["loc"][:3] = place


def source_files(path: Path, inst: Instance | None = None) -> list[Path]:
    """The files that a recording was read from."""
    files = [path, sidecar_of(path), *(Path(n) for n in getattr(inst, "filenames", ()) if n)]
    if _extension(path) == ".vhdr":
        files += filter(None, brainvision.parts(path))
    if _extension(path) == ".set":
        files += filter(None, [eeglab.samples_file(path)])
    return files


def _format_of(out: Path, inst: Instance) -> ModuleType:
    extension = _extension(out)
    if out.is_dir():
        raise IsADirectoryError(f"{out} is a folder. Give the name of a file.")
    if extension not in _FORMATS:
        raise ValueError(f"Cannot write {out.name}. End the name in .fif, .vhdr, .edf or .set.")
    if isinstance(inst, mne.BaseEpochs) and extension in (".vhdr", ".edf"):
        raise ValueError(f"{extension} files cannot hold epochs. Write .fif or .set.")
    if extension in _LIBRARIES:
        require(_LIBRARIES[extension], "export", f"Writing {extension}")
    return _FORMATS[extension]


def _is_carried(out: Path, origin: Origin | None) -> bool:
    """Whether the output is the input file with other samples."""
    if origin is None or _extension(out) != _extension(origin.path):
        return False
    return hasattr(_FORMATS[_extension(out)], "carry")


def planned_files(out: Path, inst: Instance, origin: Origin | None = None) -> list[Path]:
    """What writing `inst` to `out` makes."""
    module = _format_of(out, inst)
    suffixes = [".eeg", ".vmrk"] * (module is brainvision)
    if module is eeglab:
        apart = origin and _is_carried(out, origin) and eeglab.samples_file(origin.path)
        suffixes += [".fdt"] * bool(apart or eeglab.is_too_large(inst))
    return [out, *map(out.with_suffix, suffixes), sidecar_of(out)]


def _miniature(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """A short recording with all of `raw`'s header, and each of its codes and annotations once."""
    changes = contents.trigger_changes(raw, contents.trigger_names(raw.info))
    codes = {name: sorted({code for _, code in rows}) for name, rows in changes.items()}
    sfreq = raw.info["sfreq"]
    data = np.zeros((len(raw.ch_names), max([int(sfreq), *map(len, codes.values())]) + 1))
    for name, values in codes.items():
        data[raw.ch_names.index(name), 1 : len(values) + 1] = values
    small = mne.io.RawArray(data, raw.info, raw.first_samp, verbose="error")
    kinds = {
        (m.description, m.channels, bool(m.extras)): i for i, m in enumerate(contents.marks(raw))
    }
    notes = raw.annotations[np.array(sorted(kinds.values()), int)].copy()
    notes.onset[:] = 1 / sfreq + (raw.first_time if notes.orig_time else 0)
    notes.duration[:] = 0
    return small.set_annotations(notes, verbose="error")


def _write(inst: Instance, path: Path, origin: Origin | None) -> None:
    module = _format_of(path, inst)
    if origin and _is_carried(path, origin):
        try:
            return module.carry(origin, inst, path, contents.added_marks(origin.inst, inst))
        except CannotCarry as reason:
            warn(f"{path.name} holds only what MNE reads of {origin.path.name}, since {reason}.")
    return module.write(inst, path, units_of(origin))


def _write_and_compare(inst: Instance, path: Path, origin: Origin | None) -> dict[str, Any]:
    """Write, read back, and return what did not survive."""
    plain = _in_small_letters(path)
    _write(inst, plain, origin)
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        written = read_file(plain)
        renamed = written.ch_names != inst.ch_names
        if renamed:
            written.rename_channels(dict(zip(written.ch_names, inst.ch_names, strict=True)))
        lost = {"channel_names": inst.ch_names} if renamed else {}
        lost |= contents.missing(inst, written)
    plain.rename(path)
    return lost


def _tell(out: Path, lost: Sequence[str], module: ModuleType) -> None:
    if not lost:
        return
    remarks = {"length": " (it is padded to whole records, under BAD_ACQ_SKIP)"}
    remarks["channel_names"] = " with their accents"
    if module is brainvision:
        remarks["annotations"] = " as they are ('x' reads as 'Comment/x', and 'BAD_x' as 'BAD_x/')"
    listed = ", ".join(key.replace("_", " ") + remarks.get(key, "") for key in lost)
    warn(
        f"{out.name} cannot hold the {listed}. These go to {sidecar_of(out).name}, which MNE does "
        "not read." + " A .fif file holds them." * (module is not fif)
    )


def announce_losses(out: Path, inst: Instance, origin: Origin | None = None) -> list[str]:
    """Before any work, refuse what the format must refuse, and warn of what it cannot hold."""
    module = _format_of(out, inst)
    if module in (edf, eeglab) and is_long(inst):
        warn(
            f"Writing {_extension(out)} needs the whole recording in memory. .fif and .vhdr do not."
        )
    if _is_carried(out, origin):
        return []
    foreseen = module.foresee(inst)
    if origin and (reader := _reader_of(origin.path)) and (own := reader.particulars(origin.path)):
        extension = _extension(origin.path)
        keeping = f" Write {extension} to keep them." * (extension in _FORMATS)
        warn(f"{out.name} will lack the {', '.join(own)} that {origin.path.name} holds.{keeping}")
    trial = _miniature(inst) if isinstance(inst, mne.io.BaseRaw) else inst
    with scratch(out) as folder, warnings.catch_warnings(action="ignore"):
        try:
            lost = _write_and_compare(trial, folder / out.name, origin)
        except (ValueError, RuntimeError) as error:
            raise ValueError(
                f"This recording cannot be written as {_extension(out)}: {error} Choose another "
                "format."
            ) from error
    announced = list(dict.fromkeys([*(key for key in lost if key != "length"), *foreseen]))
    _tell(out, announced, module)
    return announced


def write_recording(
    inst: Instance, path: Path, announced: Sequence[str] = (), origin: Origin | None = None
) -> None:
    """Write by extension, with the sidecar. Warn of any loss that was not `announced`."""
    lost = _write_and_compare(inst, path, origin)
    _tell(path, [key for key in lost if key not in announced], _format_of(path, inst))
    note = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "description": inst.info["description"],
        "not_in_file": lost,
    }
    write_json(sidecar_of(path), note)
