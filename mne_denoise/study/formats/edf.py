"""EDF+: 16 bits, short names, and whole data records."""

import re
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal

from ...recordings.instances import Instance
from ...support.messages import logger, require, warn
from .contents import VOLTAGES, CannotCarry, Mark, Origin, annotations_of, blocks, cut_short, marks
from .edf_records import RANGES, Fields, Records, as_stored, in_ascii, ranges
from .units import spelt, volts

_LABEL_BYTES = 16
_LEVELS = 2**16
_LARGEST = 9_999_999  # that eight characters hold with a sign
_YEARS = range(1985, 2085)
_RECORD_SECONDS = (0.001, 10.0)
_MANY_RECORDS = 50_000  # each costs a time stamp, and time to read
_COARSE_STEP_UV = 1.0  # about the noise of an amplifier
_FINE_STEP_VOLTS = 1e-7
# Readers take the numbers of a voltage that is spelt in any other way for volts.
_USUAL_VOLTAGES = (b"\xb5V", b"uV", b"mV", b"V")
_RECORDS_COMPARED = 8


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _without_pauses(records: Records, raw: mne.io.BaseRaw) -> list[Mark]:
    """The annotations of a file with pauses, on its samples, and a join for each pause."""
    starts, seconds, found = records.starts(), records.seconds, []

    def recorded(time: float) -> float:
        record = max(0, int(np.searchsorted(starts, time, "right")) - 1)
        return record * seconds + min(time - starts[record], seconds)

    for onset, duration, content in records.notes():
        name, _, channel = (text := _text(content)).rpartition("@@")
        channels = (channel,) if name and channel in raw.ch_names else ()
        start, stop = recorded(onset), recorded(onset + duration)
        found.append(Mark(start, stop - start, name if channels else text, channels, {}))
    for record in np.flatnonzero(np.diff(starts) - seconds > 0.5 / raw.info["sfreq"]) + 1:
        found += [Mark(record * seconds, 0, f"{x} boundary", (), {}) for x in ("BAD", "EDGE")]
    return found


def _opened(path: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(path, verbose="warning")
    except Exception as error:
        # Annotations should be in UTF-8, but many recorders use the Windows code page.
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return mne.io.read_raw(path, encoding="latin1", verbose="warning")


def _has_several_rates(records: Records) -> bool:
    return len({records.signals[index]["samples"] for index in records.measured}) > 1


def _applied_scale(records: Records, raw: mne.io.BaseRaw, row: int) -> float | None:
    """The power of 1000 by which MNE multiplied a channel's values. None if all are zero."""
    index, size = records.measured[row], int(raw.n_times) // records.count
    # A signal that MNE resampled is like its stored self only as a whole.
    count = records.count if raw.preload else _RECORDS_COMPARED
    low, high, lowest, highest = ranges(records.signals[index])
    rounding = 1e-3 * abs(high - low) / (abs(highest - lowest) or 1)
    for first in range(0, records.count, count):
        if (peak := np.abs(records.values(index, slice(first, first + count))).max()) > rounding:
            read = raw.get_data([row], first * size, min((first + count) * size, raw.n_times))
            return 1000.0 ** np.round(np.log10(np.abs(read).max() / peak) / 3)
    return None


def read(path: Path) -> mne.io.BaseRaw:
    try:
        records = Records.read(path)
    except (ValueError, IndexError, ZeroDivisionError):
        raise ValueError("it does not begin with an EDF header") from None
    if records.count < (stated := int(records.head["records"])):
        raise cut_short(path, f"it holds {records.count} records, and its header states {stated}")
    paused = records.head["variant"][3:5] == "+D"
    with warnings.catch_warnings():
        if paused:
            warnings.filterwarnings("ignore", r"(Omitted|Limited) \d+ annotation")
        raw = _opened(path)
    # MNE leaves a padding of NUL in the names.
    names = [name.split("\0")[0].rstrip(" ") for name in raw.ch_names]
    if names != raw.ch_names and len({*names}) == len(names):
        raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)), verbose="warning")
    if paused:
        raw.set_annotations(annotations_of(_without_pauses(records, raw)), emit_warning=False)
    if _has_several_rates(records):
        # MNE resamples each piece that is read, so pieces would not fit together.
        logger.info(f"{path.name} has signals at several rates, so it is loaded whole.")
        raw.load_data(verbose="warning")
    sensors = {}
    for row, (index, kind) in enumerate(
        zip(records.measured, raw.get_channel_types(), strict=True)
    ):
        unit = records.signals[index]["unit"]
        if kind != "stim" and (wanted := volts(unit)):
            factor = wanted / (_applied_scale(records, raw, row) or wanted)
            if not np.isclose(factor, 1):
                raw.load_data(verbose="warning")[row, :] = raw.get_data([row]) * factor
        elif kind != "stim" and unit:
            sensors[raw.ch_names[row]] = "misc"
    # A file of nothing else has its EEG in arbitrary units.
    if len(sensors) < raw.get_channel_types().count("eeg") / 2 or any(
        volts(records.signals[index]["unit"]) for index in records.measured
    ):
        raw.set_channel_types(sensors, on_unit_change="ignore", verbose="warning")
    return raw


def units(path: Path, inst: Instance) -> dict[str, str]:
    records = Records.read(path)
    stored = (records.signals[index]["unit"] for index in records.measured)
    return {n: "V" if volts(u) else spelt(u) for n, u in zip(inst.ch_names, stored, strict=True)}


def particulars(path: Path) -> list[str]:
    records = Records.read(path)
    found = {
        "signals' own rates": _has_several_rates(records),
        "lengths of pauses": records.head["variant"][3:5] == "+D",
    }
    return [name for name, there in found.items() if there]


def _record(n_times: int, sfreq: float) -> tuple[int, float]:
    """A data record's samples and seconds: true to the rate, then least padding, then near 1 s."""
    options = []
    for size in range(1, int(_RECORD_SECONDS[1] * sfreq) + 2):
        seconds, count = float(f"{size / sfreq:.6f}"[:8]), -(-n_times // size)
        if seconds >= _RECORD_SECONDS[0] and (count <= _MANY_RECORDS or seconds >= 1):
            # Errors below float32's precision are alike, unless the rate can be met exactly.
            error = abs(size / seconds / sfreq - 1)
            rank = (error > 1e-14, max(error, 1e-7), count * size, abs(np.log(seconds)))
            options.append((rank, size, seconds, count))
    return next(
        (size, seconds)
        for _, size, seconds, count in sorted(options)
        # edfio tests the length in this way, and rounding fails some sizes.
        if Decimal(str(round(count * size / (size / seconds), 12))) == count * Decimal(str(seconds))
    )


def foresee(raw: mne.io.BaseRaw) -> list[str]:
    if unfit := [n for n in raw.ch_names if not re.fullmatch(r"[ -~\xa1-\xff]{1,16}", n)]:
        raise ValueError(
            f"EDF holds channel names of at most {_LABEL_BYTES} Latin characters, unlike "
            f"{', '.join(map(repr, unfit))}. Write .fif, .vhdr or .set, or rename those channels."
        )
    if len({*map(in_ascii, raw.ch_names)}) < len(raw.ch_names):
        raise ValueError(
            "EDF holds no accents, and without them two channels have one name. Write .fif, .vhdr "
            "or .set, or rename one."
        )
    for block in blocks(raw):
        finite = np.isfinite(block).all(1)
        if not finite.all():
            raise ValueError(
                f"EDF cannot hold missing samples (NaN), which {raw.ch_names[finite.argmin()]!r} "
                "has. Write .fif, .vhdr or .set."
            )
    return ["length"] if raw.n_times % _record(raw.n_times, raw.info["sfreq"])[0] else []


def _limits(values: np.ndarray) -> tuple[float, float]:
    """A range around `values`, whose ends are exact in eight characters."""
    digits = max(0, 6 - len(str(int(np.abs(values).max()) + 1)))
    # Limits nearer to zero would be written with an exponent.
    scale = 10 ** min(digits, 4)
    return float(np.floor(values.min() * scale) / scale), float(
        np.ceil(values.max() * scale + 1) / scale
    )


def _scaled(values: np.ndarray, kind: str, own: str) -> tuple[np.ndarray, str, tuple[float, float]]:
    """A channel in its unit, that unit, and the range that the 16 bits span."""
    units = {"uV": 1e6, "mV": 1e3, "V": 1.0}
    if kind == "stim" or (kind not in VOLTAGES and own != "V"):
        own = own.replace("°", "deg").replace("Ω", "Ohm")  # as EDF+ spells them
        units = {"" if kind == "stim" or own == "n/a" else in_ascii(own)[:8]: 1.0}
    if kind == "stim" and np.ptp(values) >= _LEVELS:
        # The bits above these are an amplifier's status flags.
        values = values % _LEVELS
    for unit, scale in units.items():
        scaled = values * scale
        whole = np.round(scaled)
        fits = np.ptp(whole) < _LEVELS and np.abs(whole).max() + _LEVELS < _LARGEST
        if fits and np.abs(scaled - whole).max() < 1e-4 and (whole.any() or not values.any()):
            # One level for each whole number, so that codes stay exact.
            return whole, unit, (whole.min(), whole.min() + _LEVELS - 1)
    peak = np.abs(values).max()
    unit = next((unit for unit, scale in units.items() if peak * scale < _LARGEST), list(units)[-1])
    return values * units[unit], unit, _limits(values * units[unit])


def _patient(edfio: Any, subject: dict[str, Any]) -> Any:
    def field(*keys: str) -> str:
        return "_".join(str(subject[key]).replace(" ", "_") for key in keys if subject.get(key))

    try:
        patient = edfio.Patient(
            code=field("his_id") or "X",
            sex={1: "M", 2: "F"}.get(subject.get("sex", 0), "X"),
            birthdate=subject.get("birthday"),
            name=field("first_name", "middle_name", "last_name") or "X",
            additional=[
                f"{k}={subject[k]}" for k in ("height", "weight", "hand") if subject.get(k)
            ],
        )
    except ValueError:
        return None  # Too long, or not ASCII: the sidecar keeps it.
    return patient


def _notes(found: list[Mark]) -> list[tuple[float, float, str]]:
    return [
        (mark.onset, mark.duration, re.sub(r"[\0-\x1f]+", " ", text))
        for mark in found
        for text in [f"{mark.description}@@{name}" for name in mark.channels] or [mark.description]
    ]


def _warn_of_coarse(names: list[str]) -> None:
    if names:
        warn(
            f"EDF's 16 bits leave steps of over {_COARSE_STEP_UV:g} µV in {', '.join(names)}, "
            "whose range is wide. Write .fif, .vhdr or .set to keep their detail."
        )


def _band(info: mne.Info) -> str:
    low, high = (np.format_float_positional(info[x], 7, trim="-") for x in ("highpass", "lowpass"))
    return f"HP:{low}Hz LP:{high}Hz"


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    edfio = require("edfio", "export", "Writing .edf")
    info = raw.info
    size, seconds = _record(raw.n_times, info["sfreq"])
    padding, signals, coarse = -raw.n_times % size, [], []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        values, unit, limits = _scaled(raw.get_data([index])[0], kind, units.get(name, ""))
        if kind == "eeg" and unit == "uV" and limits[1] - limits[0] > _COARSE_STEP_UV * _LEVELS:
            coarse.append(name)
        signals.append(
            edfio.EdfSignal(
                np.pad(values, (0, padding), "edge"),
                size / seconds,
                label=in_ascii(name),
                physical_dimension=unit,
                physical_range=tuple(map(float, limits)),
                prefiltering=_band(info),
            )
        )
    _warn_of_coarse(coarse)
    notes = _notes([m._replace(channels=tuple(map(in_ascii, m.channels))) for m in marks(raw)])
    if padding:
        notes.append((raw.n_times / info["sfreq"], padding / info["sfreq"], "BAD_ACQ_SKIP"))
    date = info["meas_date"] if info["meas_date"] and info["meas_date"].year in _YEARS else None
    draft = path.with_name(f"{path.name}.draft")
    edfio.Edf(
        signals,
        patient=_patient(edfio, info["subject_info"] or {}),
        recording=edfio.Recording(startdate=date and date.date()),
        starttime=date and date.time(),
        data_record_duration=seconds,
        annotations=[],
    ).write(draft)
    # edfio's record times carry a float's error, for which EDFlib refuses a file.
    records = Records.read(draft)
    records.annotate(notes)
    records.write(path)
    del records  # Windows deletes no file that is mapped.
    draft.unlink()


def _stored(values: np.ndarray, fields: Fields, exact: bool) -> tuple[np.ndarray, float]:
    """The 16 bits of each value, and their step. `fields` gains a new range where it must."""
    low, high, lowest, highest = ranges(fields)
    step = (high - low) / (highest - lowest)
    fits = min(low, high) <= values.min() and values.max() <= max(low, high)
    if not exact and not (
        fits and 0 < abs(step) * (volts(fields["unit"]) or 0) <= _FINE_STEP_VOLTS
    ):
        (low, high), lowest, highest = _limits(values), -_LEVELS // 2, _LEVELS // 2 - 1
        texts = (
            np.format_float_positional(float(x), trim="-") for x in (low, high, lowest, highest)
        )
        fields |= dict(zip(RANGES, texts, strict=True))
        step = (high - low) / (highest - lowest)
    return np.round((values - low) / step + lowest).clip(lowest, highest).astype("<i2"), step


def carry(origin: Origin, raw: mne.io.BaseRaw, path: Path, added: list[Mark]) -> None:
    records, old, new = Records.read(origin.path), origin.inst.info, raw.info
    most, spare = divmod(raw.n_times, records.count)
    if spare:
        raise CannotCarry(f"its records hold no whole number of samples at {new['sfreq']:g} Hz")
    coarse, kinds = [], raw.get_channel_types()
    for row, index in enumerate(records.measured):
        fields, values = records.signals[index], raw.get_data([row])[0]
        size, is_trigger = min(most, int(fields["samples"])), kinds[row] == "stim"
        if volts(fields["unit"]) and as_stored(fields["unit"]).strip() not in _USUAL_VOLTAGES:
            fields["unit"] = in_ascii(spelt(fields["unit"]))
        if old["sfreq"] == new["sfreq"]:
            if np.array_equal(values, origin.inst.get_data([row])[0]):
                continue
        elif size == int(fields["samples"]) and kinds[row] not in VOLTAGES:
            continue
        if size < most:
            # The inverse of what MNE did to read it.
            values = signal.resample(values, size * records.count)
        unit = 1 if is_trigger else volts(fields["unit"]) or 1
        digital, step = _stored(values / unit, fields, is_trigger)
        records.columns[index] = digital.reshape(records.count, size).view(np.uint8)
        if kinds[row] == "eeg" and _band(old) != _band(new):
            others = re.sub(r"[HL]P:\s*\S+( Hz)?", "", fields["prefiltering"])
            fields["prefiltering"] = " ".join([_band(new), *filter(None, others.split(" "))])
        if kinds[row] == "eeg" and unit < 1 and abs(step) * unit > 1e-6 * _COARSE_STEP_UV:
            coarse.append(raw.ch_names[row])
    _warn_of_coarse(coarse)
    records.annotate(_notes(added))
    records.write(path)
