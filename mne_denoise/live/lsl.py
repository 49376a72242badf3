"""Read a Lab Streaming Layer stream, and publish one like it."""

import ctypes
import time
from typing import Any

import mne
import numpy as np

from ..support.messages import logger, require, warn

# Waits in liblsl are cut into calls of this many seconds, so that Ctrl-C is heard.
_PATIENCE_SECONDS = 0.5
# liblsl asks its known peers only after half a second, and a twin may answer nothing else.
_TWIN_SECONDS = 1.5
_CONNECT_SECONDS = 5.0
# After this long without a sample, a source may have been replaced without a word.
_SILENT_SECONDS = 3.0
_MOST_SAMPLES, _MOST_STREAMS = 4096, 64


def _lsl() -> Any:
    return require("mne_lsl.lsl", "live", "Cleaning an LSL stream")


def _hosts_of(name: str) -> list[str]:
    """The host of each stream called `name`. It asks liblsl, since mne-lsl merges like streams."""
    lib = require("mne_lsl.lsl.load_liblsl", "live", "Cleaning an LSL stream").lib
    found = (ctypes.c_void_p * _MOST_STREAMS)()
    wanted = ctypes.c_char_p(b"name"), ctypes.c_char_p(name.encode()), 2
    patience = ctypes.c_double(_TWIN_SECONDS)
    count = lib.lsl_resolve_byprop(ctypes.byref(found), len(found), *wanted, patience)
    hosts = {}
    for stream in map(ctypes.c_void_p, found[: max(count, 0)]):
        hosts[lib.lsl_get_uid(stream)] = lib.lsl_get_hostname(stream).decode(errors="replace")
        lib.lsl_destroy_streaminfo(stream)
    return sorted(hosts.values())


def _info_of(description: Any) -> mne.Info:
    info = description.get_channel_info()
    if info["lowpass"] == info["sfreq"] / 2 or not description.desc.child("filters").empty():
        return info
    # Where labels are missing, mne-lsl leaves the low-pass of a stream at 1 Hz.
    plain = mne.create_info(info["ch_names"], info["sfreq"], info.get_channel_types())
    for channel, given in zip(plain["chs"], info["chs"], strict=True):
        channel["loc"][:] = given["loc"]
    return plain


class Restarted(Exception):
    """The source went away and is back. Its samples do not continue the earlier ones."""


class Source:
    """The stream called `name`, which is waited for. Its timestamps are in this machine's clock."""

    def __init__(self, name: str) -> None:
        if not name or "'" in name:
            raise ValueError(f"LSL cannot look for a stream called {name!r}. Rename the stream.")
        self.name, self._lsl = name, _lsl()
        self.description = self._connect()
        self.info: mne.Info = _info_of(self.description)

    def _find(self) -> Any:
        if len(hosts := _hosts_of(self.name)) > 1:
            raise ValueError(
                f"{len(hosts)} LSL streams are called {self.name!r} (on {', '.join(hosts)}). Give "
                "each its own name."
            )
        found = self._lsl.resolve_streams(_PATIENCE_SECONDS, name=self.name) if hosts else []
        if found and (not found[0].sfreq or found[0].dtype == "string"):
            raise ValueError(
                f"The stream {self.name!r} holds markers or has no regular rate. Name the stream "
                "that holds the EEG."
            )
        return found[0] if found else None

    def _connect(self) -> Any:
        told = False
        while True:
            if (found := self._find()) is None:
                if not told:
                    warn(f"No LSL stream is called {self.name!r}. Waiting for it; Ctrl-C stops.")
                told = True
                continue
            # Left to itself, liblsl would splice a restarted source onto the old one unnoticed.
            self._inlet = self._lsl.StreamInlet(
                found, recover=False, processing_flags=["clocksync"]
            )
            try:
                self._inlet.open_stream(_CONNECT_SECONDS)
                description = self._inlet.get_sinfo(_CONNECT_SECONDS)
                self._inlet.time_correction(_CONNECT_SECONDS)
            except (RuntimeError, TimeoutError) as error:
                warn(f"Could not open the stream {self.name!r} ({error}). Trying again.")
                continue
            self._uid, self._counts = found.uid, time.monotonic()
            return description

    def _reconnect(self) -> None:
        def layout(stream: Any) -> tuple[Any, ...]:
            names, units = stream.get_channel_names(), stream.get_channel_units()
            return stream.sfreq, stream.n_channels, names, units

        if layout(self._connect()) != layout(self.description):
            raise ValueError(
                f"The stream {self.name!r} came back with another rate, other channels or other "
                "units, so the calibration no longer holds. Start again."
            )
        logger.info(f"The stream {self.name!r} is back.")
        raise Restarted

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """The (channel, time) samples that have come, as soon as there is one, and their times."""
        while True:
            try:
                first = [np.array(part) for part in self._inlet.pull_chunk(_PATIENCE_SECONDS, 1)]
                rest = self._inlet.pull_chunk(0.0, _MOST_SAMPLES)
            except RuntimeError:
                self._reconnect()
            samples, times = (np.concatenate(parts) for parts in zip(first, rest, strict=True))
            if len(times):
                self._counts = time.monotonic()
                return samples.T.astype(float), times
            if time.monotonic() - self._counts > _SILENT_SECONDS:
                found = self._find()
                if found is None or found.uid != self._uid:
                    self._reconnect()


class Outlet:
    """A stream with all of the source's metadata, and `notes` under ``denoising``."""

    def __init__(self, name: str, source: Source, notes: dict[str, str]) -> None:
        lsl, like = _lsl(), source.description
        # Cleaned samples are no whole numbers, and float32 holds only 24 bits.
        dtype = "float32" if np.can_cast(like.dtype, np.float32) else "float64"
        identity = f"mne-denoise:{name}:{like.source_id}"
        info = lsl.StreamInfo(name, like.stype, like.n_channels, like.sfreq, dtype, identity)
        node = like.desc.first_child()
        while not node.empty():
            info.desc.append_copy(node)
            node = node.next_sibling()
        node = info.desc.append_child("denoising")
        for key, value in notes.items():
            node.append_child_value(key, value)
        self._outlet = lsl.StreamOutlet(info)

    def push(self, x: np.ndarray, times: np.ndarray) -> None:
        if len(times) == 1:
            self._outlet.push_sample(x[:, 0], float(times[0]))
        elif len(times):
            self._outlet.push_chunk(x.T, times)
