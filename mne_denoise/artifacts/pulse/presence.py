"""Decide whether there is a pulse artifact, and when its beats come."""

from dataclasses import replace

import numpy as np
from scipy import signal

from ...runtime.estimator import Estimator
from ...signals.block import Block
from ...signals.spatial import contrast, covariance, principal
from ..guard import CannotClean, NothingToRemove
from .constants import (
    AGREED_ALONE,
    AGREED_WITH_ECG,
    AS_CLEAR_AS_ECG,
    BAND_HZ,
    DISCHARGE_SECONDS,
    FEWEST_BEATS,
    LEAST_COVERED,
    LEAST_LOCKED,
    LEAST_SAY,
    LOUDER,
    MOST_UNSTEADY,
    OVER_CHANCE,
    PRINCIPAL_COMPONENTS,
    SHORTEST_BEAT_SECONDS,
    SURE,
    WAVE_SWINGS,
)
from .heartbeats import (
    Beats,
    Track,
    best_chain,
    cut,
    discover,
    intervals_of,
    locked_share,
    match,
    mean_beat,
    usual_interval,
)
from .leads import Leads, lead_beats, support, weigh


def calm_track(block: Block, banded: np.ndarray) -> Track:
    """The usable samples, without those that are far louder than the beats.

    A head that turns in the field has the pulse's own few patterns. Screening takes that for a
    source and lets it pass, but it would swamp the mean beat.
    """
    timeline = block.timeline
    power = timeline.smooth(np.einsum("ij,ij->j", banded, banded), 1.0)
    usual = np.median(power[block.usable]) if block.usable.any() else np.inf
    return Track.of(timeline, block.usable & ~timeline.widen(power > LOUDER * usual, 0.25))


def beat_filters(beats: Beats) -> np.ndarray:
    """The four spatial filters in which the beat stands out most."""
    whole = covariance(beats.data[:, np.flatnonzero(beats.track.seen)[::3]])
    return contrast(covariance(beats.mean(beats.data)), whole, 0.01)[1][:4].astype(np.float32)


def network_estimate(
    block: Block, network: Estimator, track: Track, filters: np.ndarray, data: np.ndarray
) -> np.ndarray:
    """The network's estimate in the components of `filters`, band-passed and on `track`."""
    estimate = track.lay(
        block.timeline.band(network(filters @ block.data, block.timeline), *BAND_HZ)
    )
    if np.square(estimate).sum() <= 0.002 * np.square(filters @ data).sum():
        raise NothingToRemove("the network reports no pulse artifact")
    return estimate


def matched(beats: Beats, components: np.ndarray, beat: np.ndarray, leads: Leads) -> Beats:
    """The beats at which `components` match `beat`, helped by each lead where it is in step.

    The components have unit variance.
    """
    track, period = beats.track, beats.period
    score = match(components, track, beat[:, : int(0.9 * period)])
    if not leads:
        return Beats(track, best_chain(score, period), period, beats.data)
    trusts = np.array([weigh(score, track, starts, period) for starts, _ in leads])
    # The clearer the artifact, the less the ECG can add to what the EEG says of a beat's time.
    locked = np.minimum(np.mean(beat**2, axis=1), 0.99)
    say = np.clip(AS_CLEAR_AS_ECG / np.sum(locked / (1 - locked) + 1e-9), LEAST_SAY, 1)
    starts = best_chain(score + say * support(trusts.max(0), track.sfreq), period)
    by_ecg = min(1.0, float(trusts.sum(1).max()) / max(1, len(starts)))
    return Beats(track, starts, period, beats.data, by_ecg)


def sharpened(beats: Beats, leads: Leads | None = None) -> Beats:
    """The beats again, matched in the components that show them best."""
    if len(beats.starts) < FEWEST_BEATS:
        return beats
    components = beat_filters(beats) @ beats.data
    beats = matched(beats, components, beats.mean(components), leads or [])
    return replace(beats, period=usual_interval(beats.starts, beats.track, beats.period))


def from_onset(beats: Beats) -> Beats:
    """The same beats, each starting just before its artifact does."""
    period, earlier = beats.period, beats.starts - beats.period
    # Neighbouring beats blur in the average, so the sharpest cycle is the beat's own.
    power = np.square(mean_beat(beats.data, beats.track, earlier, 3 * period)).sum(0)
    lead = int(np.correlate(power, np.linspace(1, 0, period) ** 2).argmax())
    return replace(beats, starts=earlier + lead - period // 8)


def _is_a_discharge(beats: Beats, leading: np.ndarray) -> bool:
    """Whether the beat is one spike or wave from one place. The pulse rings, and moves about."""
    directions, sizes, waves = np.linalg.svd(beats.mean(leading), full_matrices=False)
    waves, components = waves * sizes[:, None], directions.T @ leading
    spread = cut(components, beats.starts, beats.period) - waves[:, None]
    noise = spread.std((1, 2)) / len(beats.starts) ** 0.5
    lobes = [
        sum(
            len(signal.find_peaks(sign * wave, prominence=max(0.12 * np.ptp(wave), 5 * sd))[0])
            for sign in (1, -1)
        )
        for wave, sd in zip(waves, noise, strict=True)
    ]
    power = np.maximum(waves.var(1) - 2 * noise**2, 0)
    notable = power > 0.03 * power.sum()
    swings = np.max(lobes, where=notable, initial=0)
    slope = np.square(np.diff(waves[0]))
    busy_seconds = slope.sum() ** 2 / (np.square(slope).sum() + 1e-30) / beats.track.sfreq
    brief = notable.sum() < 2 and busy_seconds < DISCHARGE_SECONDS
    return bool(swings <= WAVE_SWINGS + brief)


def _repeats_within(beat: np.ndarray) -> bool:
    """Whether the beat is really several cycles of something faster than a heart."""
    shifts = (round(beat.shape[1] / cycles) for cycles in (2, 3, 4, 5))
    return max(np.vdot(beat, np.roll(beat, shift, 1)) for shift in shifts) > 0.8 * np.vdot(
        beat, beat
    )


def _agreement(beats: Beats, leading: np.ndarray, estimate: np.ndarray) -> float:
    """The share of the mean beat that the network calls artifact."""
    beat = beats.mean(leading)
    return float(np.vdot(beat, beats.mean(estimate)) / (np.vdot(beat, beat) + 1e-30))


def _is_pulse(beats: Beats, leading: np.ndarray, estimate: np.ndarray) -> bool:
    """Whether the EEG holds a pulse artifact at beats that are known to be the heart's."""
    locked = locked_share(leading, beats.track, beats.starts, beats.period)
    return locked > LEAST_LOCKED and _agreement(beats, leading, estimate) > AGREED_WITH_ECG


def _clearest(beats: Beats) -> np.ndarray:
    """The components in which the beat stands out most, if by far more than chance."""
    components = beat_filters(beats) @ beats.data
    shares = np.array(
        [locked_share(x[None], beats.track, beats.starts, beats.period) for x in components]
    )
    return components[shares > LEAST_LOCKED + OVER_CHANCE * beats.chance]


def _objection(beats: Beats, leading: np.ndarray, estimate: np.ndarray) -> str:
    """Why beats that the EEG alone shows are not a pulse artifact, or nothing if they are."""
    track, starts, period = beats.track, beats.starts, beats.period
    if len(starts) < FEWEST_BEATS:
        return "the network's estimate holds no repeating beat"
    # One plain wave can rule the strongest components and hide the rest of a pulse. A discharge
    # has no rest: it fills one component.
    clearest = _clearest(beats)
    views = [leading, clearest] if len(clearest) > 1 else [leading]
    intervals = intervals_of(starts, track)
    # Slow waves line up with any template, but their faster parts do not.
    slopes = np.diff(leading, append=np.float32(0)) * (track.seen & np.roll(track.seen, -1))
    detail = locked_share(slopes, track, starts, period)
    unsteady = np.median(np.abs(np.diff(intervals))) / period if len(intervals) else 0.0
    covered = len(starts) * period / track.seen.sum()
    # The steadier the rhythm, the less is asked of the waveform.
    needed = np.interp(unsteady, [0.05, 0.1, 0.15], [0.06, 0.2, 0.45]) if len(intervals) else 0.3
    if locked_share(leading, track, starts, period) < LEAST_LOCKED or detail < needed:
        return "nothing repeats with the waveform and rhythm of a heartbeat"
    shortest = SHORTEST_BEAT_SECONDS * track.sfreq
    faster = period < shortest or all(_repeats_within(beats.mean(x)) for x in views)
    if unsteady > MOST_UNSTEADY or covered < LEAST_COVERED or faster:
        return "what repeats does not keep the rhythm of a heart"
    if _agreement(beats, leading, estimate) < AGREED_ALONE:
        return "the network does not take what repeats for a pulse artifact"
    if all(_is_a_discharge(beats, x) for x in views):
        return "what repeats looks like a brain discharge, and no ECG confirms it as the pulse"
    return ""


def _from_eeg(
    track: Track, data: np.ndarray, leading: np.ndarray, estimate: np.ndarray
) -> tuple[Beats, str]:
    """The beats that the EEG shows, and any objection to calling them a pulse."""
    beats = from_onset(sharpened(Beats(track, *discover(estimate, track), data)))
    objection = _objection(beats, leading, estimate)
    if (
        objection
        and len(beats.starts) >= FEWEST_BEATS
        and _agreement(beats, leading, estimate) > SURE
    ):
        # The network finds a pulse, so the swaying of the head may have misled the search.
        slopes = np.diff(beat_filters(beats) @ data, append=np.float32(0)) * track.seen
        beats = from_onset(sharpened(Beats(track, *discover(slopes, track), data)))
        objection = _objection(beats, leading, estimate)
    return beats, objection


def _explained(beats: Beats, leading: np.ndarray) -> float:
    """The share of the leading components' power that one waveform at these beats accounts for."""
    model = beats.model()
    rest = (leading - model.place(model.fit(leading)))[:, beats.track.seen]
    return 1 - float(np.square(rest).sum() / np.square(leading).sum())


def find_beats(block: Block, network: Estimator) -> Beats:
    """The beats of the pulse artifact. Raises `NothingToRemove` unless the evidence agrees.

    The EEG and each ECG lead propose beats, and the EEG decides between them.
    """
    banded = block.timeline.band(block.data, *BAND_HZ)
    track = calm_track(block, banded)
    data = track.lay(banded)
    axes = principal(covariance(data[:, ::3]), PRINCIPAL_COMPONENTS).astype(np.float32)
    leading, estimate = axes @ data, network_estimate(block, network, track, axes, data)
    leads = lead_beats(block)

    own, objection = _from_eeg(track, data, leading, estimate)
    proposed = (from_onset(Beats(track, *found, data)) for found in leads)
    # Matching the EEG twice settles on one delay, if a lead's beats mix two.
    confirmed = [sharpened(sharpened(b)) for b in proposed if _is_pulse(b, leading, estimate)]
    if confirmed:
        shares = [_explained(beats, leading) for beats in confirmed]
        if objection or _explained(own, leading) < max(shares):
            own, objection = confirmed[int(np.argmax(shares))], ""
    if objection and not leads and block.timeline.lengths.max() < block.timeline.samples(1.5):
        raise CannotClean(
            "the epochs are too short to show a heart's rhythm. Clean the Raw, or fit on it"
        )
    if objection:
        raise NothingToRemove(objection)
    return from_onset(sharpened(own, leads)) if leads else own
