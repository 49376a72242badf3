"""The scalp patterns of the eyes: where to start from, and how to adapt them to a person."""

import numpy as np

from ...signals.montage import Montage
from ...signals.spatial import contrast, covariance
from ..detection import arcsinh, is_mapped
from .constants import CALM_SHARE, SENSOR_WEIGHT

# A dipole for the right eye, mirrored for the left: position in head radii, and axis. They were
# fitted to the median patterns of the training people, which they match to 7% and 12%.
_BLINK_DIPOLE = (0.33, 0.78, -0.22), (0.0, -0.37, 0.93)
_SACCADE_DIPOLE = (0.33, 0.36, 0.03), (1.0, 0.18, 0.0)
# The eyeball's turn during a blink has a broader field than the lid's sweep. This dipole was fitted
# to what the first leaves of the training people's blinks.
_EYEBALL_DIPOLE = (0.33, 0.53, 0.16), (0.0, 0.84, -0.54)
# What a reference may see of a blink that is 1 at Fp1: from the tip of the nose to its bridge.
_BLINK_AT_REFERENCE = np.arange(-3, 15) / 10
# A pattern with this cosine is only the usual one reversed, which the detector knows as it is.
_REVERSED = -0.9
# On more channels, blinks show in their differences, and `adapted` finds the reference from those.
_FEW = 12
# Directions at which the patterns are scaled and referenced.
_FP1, _F8, _EAR = np.array([[-0.29, 0.90, 0.31], [0.77, 0.56, 0.31], [1.0, 0.0, 0.0]])
# Frontal discharges peak near AFz, and fall to a third at this distance in head radii.
_FRONTAL_PEAK, _FRONTAL_WIDTH = np.array([0.0, 0.75, 0.66]), 0.9
# An eye's radius in head radii, which keeps the field finite at electrodes on the face.
_EYE_RADIUS = 0.13
# A pattern that adds less than this, in shares of its size at Fp1 or F8, cannot be told apart.
_LEAST_DISTINCT = 0.08
# With no positions: a blink, a saccade, and room for one large source that is neither.
_CANDIDATES = 3
# The weight of the starting patterns, as seconds of activity at the noise level: about two blinks.
# With less, frontal discharges draw the patterns to themselves.
_PRIOR_SECONDS = 40.0
# The share of that weight on what is common to all channels, which depends on the reference.
_REFERENCE_PRIOR = 0.1


def dipole_pair(places: np.ndarray, position: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The potential of two mirrored dipoles: alike if `axis` is upright, opposed if sideways.

    Each gives m · r / (|r|² + a²)^1.5 at the offset r of a (place, xyz), for the eye's radius a.
    """
    mirror, total = np.array([-1, 1, 1]), np.zeros(len(places))
    other = axis * mirror * (-1 if abs(axis[0]) > np.linalg.norm(axis[1:]) else 1)
    for centre, moment in ((position, axis), (position * mirror, other)):
        offsets = places - centre
        total += offsets @ moment / (np.square(offsets).sum(1) + _EYE_RADIUS**2) ** 1.5
    return total


def eye_fields(places: np.ndarray, dipoles: np.ndarray | None = None) -> np.ndarray:
    """Columns for a blink, 1 at Fp1, and a saccade to the right, 1 at F8, against linked ears."""
    points = np.vstack([places, _FP1, _F8, _EAR, -_EAR])
    pairs = np.array([_BLINK_DIPOLE, _SACCADE_DIPOLE]) if dipoles is None else dipoles
    fields = np.column_stack([dipole_pair(points, *pair) for pair in pairs])
    fields -= fields[-2:].mean(0)
    return fields[:-4] / [fields[-4, 0], fields[-3, 1]]


def perturbed_dipoles(rng: np.random.Generator) -> np.ndarray:
    """The dipoles of a made-up person, for training."""
    dipoles = np.array([_BLINK_DIPOLE, _SACCADE_DIPOLE]) + rng.normal(
        0, [[0.06], [0.15]], (2, 2, 3)
    )
    dipoles[0, 1, 0] = dipoles[1, 1, 2] = 0
    dipoles[1, 0, 1] += rng.uniform(0, 0.3)
    return dipoles


def templates(montage: Montage) -> np.ndarray:
    """The usual patterns on this montage, or zeros where it has no positions."""
    return montage.derive(eye_fields) * is_mapped(montage)


def frontal_field(montage: Montage) -> np.ndarray:
    """The broad field of a source in both frontal lobes, which is one at its peak."""
    return montage.derive(
        lambda places: np.exp(-np.square(places - _FRONTAL_PEAK).sum(1) / _FRONTAL_WIDTH**2)
    )


def ocular_space(montage: Montage, patterns: np.ndarray) -> np.ndarray:
    """The projector onto all that the eyes can add to the channels, in any reference."""
    eyeball = montage.derive(lambda places: dipole_pair(places, *np.array(_EYEBALL_DIPOLE)))
    extra = np.column_stack([eyeball, montage.referenced]) * is_mapped(montage)
    basis = np.hstack([patterns, extra])
    return basis @ np.linalg.pinv(basis, 1e-3)


def cosines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between columns, whatever the reference, which counts as one more channel."""
    a, b = (np.vstack([x, 0 * x[0]]) for x in (a, b))
    a, b = (x - x.mean(0) for x in (a, b))
    return a.T @ b / (np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0)) + 1e-12)


def _at_reference(blink: np.ndarray, shared: np.ndarray, x: np.ndarray, quiet: np.ndarray) -> float:
    """The size of a blink at the unknown reference, which the `shared` channels all lack.

    Each size gives a pattern and its minimum-variance filter. The right one makes the blinks stand
    out most, and upwards, which a third moment measures.
    """
    patterns = blink[:, None] - np.outer(shared, _BLINK_AT_REFERENCE)
    noise = quiet + (SENSOR_WEIGHT * np.median(np.diag(quiet)) + 1e-20) * np.eye(len(x))
    traces = np.linalg.solve(noise, patterns).T.astype(np.float32) @ x
    usual = np.quantile(np.abs(traces), CALM_SHARE, axis=1, keepdims=True) + 1e-20
    # Compressed, so that one huge movement counts for no more than a few blinks.
    sizes = arcsinh(traces / usual / 8)
    skews = (sizes * sizes * sizes).mean(1)
    # Reversed polarity is rarer than a reference near the eyes, and that is rarer than the ears.
    scores = (np.maximum(skews, -skews / 2) + 0.02) * (1 - 0.05 * np.abs(_BLINK_AT_REFERENCE))
    scores *= cosines(blink[:, None], patterns)[0] > _REVERSED
    return float(_BLINK_AT_REFERENCE[scores.argmax()])


def starting_patterns(montage: Montage, x: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The templates that the montage tells apart or, with none, what stands out in `x`.

    `power` is the smoothed power of `x` over all channels.
    """
    usual, typical = templates(montage), np.median(power)
    quiet = covariance(x[:, power <= typical])
    if usual.any():
        # On one channel only the sign would change, and the detector knows blinks of either sign.
        if 1 < (shared := montage.placed & montage.referenced).sum() <= _FEW:
            usual[:, 0] -= shared * _at_reference(usual[:, 0], shared, x, quiet)
        first, second = usual.T[np.argsort(-np.linalg.norm(usual, axis=0) * [2, 1])]
        distinct = np.linalg.norm(second - first * (first @ second) / (first @ first))
        return usual if distinct > _LEAST_DISTINCT else first[:, None]
    # Capped, so that one huge movement counts for no more than a blink.
    weights = np.minimum(1, np.quantile(power, 0.98) / (power + 1e-30)) * (power >= typical)
    patterns = contrast(covariance(x * np.sqrt(weights)), quiet, 1.0)[2][:, :_CANDIDATES]
    # Blinks are positive where they are largest, which tells them from most discharges.
    relative = patterns - np.median(np.vstack([patterns, 0 * patterns[0]]), axis=0) * (len(x) > 2)
    return patterns / relative[np.abs(relative).argmax(0), np.arange(patterns.shape[1])]


def adapted(
    start: np.ndarray,
    montage: Montage,
    x: np.ndarray,
    components: np.ndarray,
    ocular: np.ndarray,
    levels: np.ndarray,
    sfreq: float,
) -> np.ndarray:
    """The patterns with which the channels follow `ocular`, drawn towards `start`.

    A = (X O' + A₀ W) (S O' + W)⁻¹ is a regression of the (channel, time) data X on the (component,
    time) `components` S, over their ocular part O. The diagonal W is the weight of the start A₀.
    """
    weight = np.diag(_PRIOR_SECONDS * sfreq * levels**2)
    seen, energy = x @ ocular.T, components @ ocular.T
    inverse = np.linalg.pinv(energy + weight)
    patterns = (seen + start @ weight) @ inverse
    if is_mapped(montage):
        # The templates know neither the reference nor the channels that have no place.
        shared = montage.placed & montage.referenced
        unexplained = (seen - start @ energy)[shared].sum(0) / max(shared.sum(), 1)
        shift = unexplained @ np.linalg.pinv(energy + _REFERENCE_PRIOR * weight)
        start = np.where(montage.placed[:, None], start + shared[:, None] * shift, patterns)
        patterns = (seen + start @ weight) @ inverse
    return patterns
