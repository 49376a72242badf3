"""The pulse guard."""

import numpy as np
from scipy import fft, ndimage

from ..runtime.estimator import Estimator
from .base import Block, NothingToRemove, State
from .heartbeats import Track, Waveform, follow, mean_beat
from .pulse_presence import BAND, Beats, beat_filters, find_beats, still_track
from .spatial import contrast, covariance

WORKING_RATE = 250.0
SHORTEST = 6.0
NARROWEST = 15.0
P = dict(
    mode="wiener",
    v=0.3,
    beta=0.0,
    sm=7,
    mix=1,
    pw=1,
    kmax=2,
    drop=0.1,
    thr=0.5,
    shrink=0.01,
    top=200,
    ng=0.0,
    gain=0,
)


def _trusted(waveforms, noise, count, sfreq):
    spectra = fft.dct(waveforms, norm="ortho")
    power = ndimage.uniform_filter1d(spectra**2, 5, axis=1)
    return fft.idct(spectra * np.clip(1 - noise / count / (power + 1e-30), 0, 1), norm="ortho")


def run(block, network):
    beats = find_beats(block, network)
    tl, track = block.timeline, beats.track
    length = int(1.3 * beats.period)
    wave = Waveform(track, beats.starts - int(0.1 * beats.period), length)
    wide = tl.band(block.data, 0.4, None)
    x = track.lay(wide)
    fit = wave.fit(beats.data)
    locked = wave.place(fit)[:, track.seen]
    ratios, filters, patterns = contrast(
        covariance(locked), covariance(beats.data[:, track.seen] - locked), P["shrink"]
    )
    filters = filters.astype(np.float32)
    P["ratios"] = ratios[:8].round(2)
    c = filters @ x
    w = wave.fit(c)
    rest = (c - wave.place(w))[:, track.seen]
    n = rest.shape[1] // length
    noise = (fft.dct(rest[:, : n * length].reshape(len(c), n, length), norm="ortho") ** 2).mean(1)
    w = _trusted(w, noise, len(beats.starts), tl.sfreq)
    out = wave.place(w)[:, track.index]
    comp = filters @ wide
    strong = int(np.clip((ratios > 0.1).sum(), 1, 12))
    rem = comp[:strong] - out[:strong]

    def psd(y):
        return ndimage.uniform_filter1d(
            (
                fft.dct(
                    y[:, : n * length].reshape(len(y), n, length) * np.hanning(length), norm="ortho"
                )
                ** 2
            ).mean(1),
            P["sm"],
            axis=1,
        )

    freqs = np.arange(length) * tl.sfreq / 2 / length
    if P["gain"]:
        t = out[:strong]
        g = tl.smooth((rem * t).sum(0), 0.5) / (tl.smooth((t * t).sum(0), 0.5) + 1 / P["gain"])
        out[:strong] += g * t
        rem = rem - g * t
    pr = psd(rem[:, track.seen[track.index]])
    lam = psd(out[:strong, track.seen[track.index]]) / pr
    lam = lam ** P["mix"] * ratios[:strong, None] ** (1 - P["mix"]) * (freqs < P["top"])
    wt = psd(rest).mean(0) * (freqs > 1)
    wt /= wt.sum()
    for kap in P["kmax"] * 0.9 ** np.arange(80):
        G = np.minimum(1, kap * lam) ** P["pw"]
        if (G @ wt).sum() / len(c) < P["drop"]:
            break
    P["kap"] = kap
    if P["beta"] or P["ng"]:
        k = min(strong, 5)
        est = tl.band(network(filters[:k] @ block.data, tl), 0.4, None)
        d = est - wave.place(wave.fit(track.lay(est)))[:, track.index]
        if P["ng"]:
            own = tl.smooth(d * d, 0.15)
            tot = own + tl.smooth((rem[:k] - d) ** 2, 0.15)
            wgt = own / tot
            wgt = wgt / wgt.mean(1, keepdims=True)

    def flt(part):
        ff = np.arange(part.shape[-1]) * tl.sfreq / 2 / part.shape[-1]
        return fft.idct(fft.dct(part) * np.array([np.interp(ff, freqs, g) for g in G])[:, None])

    add = tl.map(flt, rem)
    if P["beta"]:
        full = rem.copy()
        full[:k] = d
        add[:k] = add[:k] + P["beta"] * (tl.map(flt, full)[:k] - add[:k])
    if P["ng"]:
        gm = (G[:k] @ wt)[:, None]
        add[:k] *= np.minimum(1 + P["ng"] * (1 - gm) * (wgt - 1), 1 / gm)
    out[:strong] += add
    return patterns.astype(np.float32) @ out
