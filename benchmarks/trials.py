"""What a lab gets from `auto`: usable trials against the brain signal that is still in them."""

import argparse
import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import peers
from common import Raw, arguments, cached, passband, people, read_person, read_run, write_table
from people import TEN_TWENTY, pattern_under
from scipy import ndimage

from mne_denoise import DeepDenoiser
from mne_denoise.artifacts.electrode.constants import EDGES
from mne_denoise.artifacts.electrode.features import FEATURES
from mne_denoise.recordings.channels import channel_kinds
from mne_denoise.runtime.estimator import NetworkEstimator
from mne_denoise.simulation.parts import bump

LIMIT = 100e-6  # volts from the mean of a trial's first 0.2 s, on any channel
BAND_HZ = (0.3, 40)
SITES = ("AF4", "F7", "FC6", "Fz", "C3", "T7", "P8", "Oz")
STRENGTHS = (0.25, 1, 4)
ASR_CUTOFF = 20
# Each person's results without and with the tracers, and the trials that the method dropped.
Result = tuple[Raw, Raw, np.ndarray | None]
Method = Callable[[Raw, Raw], Result]


def tracers(raw: Raw) -> tuple[np.ndarray, np.ndarray]:
    """Patterns and traces. Each site has a slow response of 10 µV, and a spike of 80 µV."""
    second = int(raw.info["sfreq"])
    t = np.arange(second) / second
    waves = [10e-6 * bump(t, 0.5, 0.09), -80e-6 * (bump(t, 0.3, 0.014) + bump(t, 0.5, 0.057) / 2)]
    traces = np.zeros((2 * len(SITES), raw.n_times))
    for turn, start in enumerate(range(2 * second, raw.n_times - 3 * second, int(1.3 * second))):
        traces[turn % len(traces), start : start + second] = waves[turn % 2]
    return np.repeat([pattern_under(raw, site) for site in SITES], 2, axis=0), traces


def score(raw: Raw, result: Result) -> tuple[float, float]:
    """The share of the trials that is usable, and the mean share of the tracers in them."""
    second, (alone, traced, dropped) = int(raw.info["sfreq"]), result
    count = raw.n_times // second
    x = passband(alone.get_data(), second, *BAND_HZ)[:, : count * second].reshape(-1, count, second)
    usable = np.abs(x - x[..., : second // 5].mean(2, keepdims=True)).max((0, 2)) < LIMIT
    dropped = np.zeros(count, bool) if dropped is None else dropped
    patterns, traces = tracers(raw)
    passed = patterns @ (traced.get_data() - alone.get_data()) / np.square(patterns).sum(1)[:, None]
    passed, traces = (
        passband(y, second, *BAND_HZ)[:, : count * second][:, ~dropped.repeat(second)]
        for y in (passed, traces)
    )
    energy = np.square(traces).sum(1)
    seen = energy > 0.1 * np.tile([energy[::2].max(), energy[1::2].max()], len(SITES))
    kept = (passed * traces).sum(1)[seen] / energy[seen]
    return float(np.mean((usable & ~dropped)[2:-2])), float(kept.mean())


def by_excess(features: np.ndarray) -> np.ndarray:
    """In the electrode detector's place: a residual goes as far as it tops 4 times the cap's."""
    own, cap = (
        features[:, [list(FEATURES).index(f"{name}_{edge:g}") for edge in EDGES]]
        for name in ("residual_power", "cap_power")
    )
    own, cap = (ndimage.uniform_filter1d(np.exp(3 * x), 9) for x in (own, cap))
    return np.log(np.maximum(own / cap / 4 - 1, 1e-4))


def label_of(strength: float) -> str:
    return "``auto``" + f", strength {strength:g}" * (strength != 1)


def ours(model: str | list[str], strength: float = 1.0) -> Method:
    clean = DeepDenoiser(model, strength=strength).apply
    return lambda raw, traced: (clean(raw), clean(traced), None)


def without_detector(raw: Raw, traced: Raw) -> Result:
    own = NetworkEstimator.detector
    rule = property(lambda n: by_excess if n.card.kind.repairs else own.__get__(n))
    with mock.patch.object(NetworkEstimator, "detector", rule):
        return ours("auto")(raw, traced)


def iclabel(raw: Raw, traced: Raw, cache: Path | None) -> Result:
    alone, mixed = (peers.ica_iclabel(x, cache=cache, fitted_on=traced) for x in (raw, traced))
    return alone, mixed, None


def prep_and_iclabel(raw: Raw, traced: Raw, cache: Path) -> Result:
    # With every channel bad, nothing could be interpolated.
    bads = peers.prep_bads(traced)[: len(raw.ch_names) - 4]
    return iclabel(peers.interpolated(raw, bads), peers.interpolated(traced, bads), cache)


def autoreject(raw: Raw, traced: Raw) -> Result:
    given = [x.copy().filter(None, BAND_HZ[1]).set_annotations(None) for x in (raw, traced)]
    trials = [mne.make_fixed_length_epochs(x, 1.0, preload=True) for x in given]
    method = peers.fit_autoreject(trials[1])
    log = method.get_reject_log(trials[1])
    dropped, log.bad_epochs = log.bad_epochs, np.zeros_like(log.bad_epochs)
    for whole, epochs in zip(given, trials, strict=True):
        repaired = np.hstack(list(method.transform(epochs, reject_log=log).get_data()))
        whole[:, : repaired.shape[1]] = repaired
    return given[0], given[1], dropped


def peer_methods(cache: Path | None) -> dict[str, Method]:
    def asr(raw: Raw, traced: Raw) -> Result:
        return peers.asr(raw, ASR_CUTOFF, traced), peers.asr(traced, ASR_CUTOFF), None

    return {
        "ICA with ICLabel": lambda *pair: iclabel(*pair, cache),
        "pyprep, then ICLabel": lambda *pair: prep_and_iclabel(*pair, cache),
        "ASR": asr,
        "autoreject": autoreject,
    }


def cohorts(data: Path) -> Iterator[tuple[str, list[Raw]]]:
    folder = data / "evaluate"
    caps = [read_person(paths[:1]) for paths in people(folder / "eegmmidb_people").values()]
    yield "64 channels", caps
    yield "19 channels", [raw.copy().pick(TEN_TWENTY).set_eeg_reference() for raw in caps]
    headsets = [read_run(paths[0]) for paths in people(folder / "emotiv").values()]
    for raw in headsets:
        raw.pick(np.flatnonzero(np.array(channel_kinds(raw.info)) == "eeg")).filter(0.3, None)
    yield "Headsets", [raw.set_montage("standard_1005").set_eeg_reference() for raw in headsets]


def add_row_options(parser: argparse.ArgumentParser) -> None:
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--own-only", action="store_true", help="leave the peers' rows as they are")
    only.add_argument("--peers-only", action="store_true", help="leave our rows as they are")


def update_table(
    path: Path, header: list[str], rows: dict[str, list[str]], order: list[str]
) -> None:
    """Write `rows`, beside those that the table has for the other methods of `order`."""
    old = csv.reader(path.read_text("utf-8").splitlines() if path.exists() else [])
    rows = {name: cells for name, *cells in old} | rows
    rows = {name: rows[name] for name in order if name in rows}
    write_table(path, ["Method", *header], [[name, *cells] for name, cells in rows.items()])


def main() -> None:
    args = arguments(__doc__, add_own=add_row_options)
    slow = peer_methods(args.cache)
    own = {
        "No cleaning": lambda raw, traced: (raw, traced, None),
        **{label_of(strength): ours("auto", strength) for strength in STRENGTHS},
        "``auto`` without ``electrode``": ours(["line", "bcg", "eog", "emg"]),
        "``auto``, no electrode detector": without_detector,
    }
    chosen = slow if args.peers_only else own if args.own_only else own | slow
    methods, results = {"No cleaning": own["No cleaning"]} | chosen, {}
    for cohort, raws in cohorts(args.data):
        scores: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
        for raw in raws:
            patterns, traces = tracers(raw)
            traced = raw.copy()
            traced[:, :] = raw.get_data() + patterns.T @ traces
            for name, method in methods.items():
                folder = args.cache and args.cache / "trials" if name in slow else None
                scores[name].append(
                    cached(folder, [name, traced], lambda: score(raw, method(raw, traced)))  # noqa: B023
                )
        results[cohort] = {name: np.array(rows) for name, rows in scores.items()}
    report(results, [*own, *slow], args.out)


def report(results: dict[str, dict[str, np.ndarray]], order: list[str], out: Path) -> None:
    methods = list(next(iter(results.values())))
    for by_method in results.values():
        # Tracers that follow each other overlap a little once they are filtered.
        whole = by_method["No cleaning"][:, 1].copy()
        for scores in by_method.values():
            scores[:, 1] /= whole
    for column, name, middle in ((0, "usable", np.mean), (1, "kept", np.median)):
        rows = {
            method: [
                f"{middle(x := by_method[method][:, column]):.0%} ({np.percentile(x, 10):.0%})"
                for by_method in results.values()
            ]
            for method in methods
        }
        update_table(out / f"trials_{name}.csv", list(results), rows, order)


if __name__ == "__main__":
    main()
