"""The signal that all channels hold alike, as in a BioSemi file that has no reference yet.

Guards measure a channel against the others, and a large common signal makes them all look the
same. They are shown the channels without it, and it stays in the result.
"""

import numpy as np

from ..signals.gaps import differences
from ..signals.timeline import Timeline

# On fewer channels, a source in the brain can be common to all.
_FEWEST = 6
# Changes over these lags weigh the slow rhythms, and the beta band.
_LAGS_SECONDS = (0.107, 0.024)
# A share of the median channel's variance, which keeps any one channel from weighing much.
_RIDGE = 0.1
# The power of the common signal over the rest of the median channel, up to which it is what any
# reference electrode brings.
_ORDINARY = 1.0


def common_mode(
    data: np.ndarray,
    timeline: Timeline,
    usable: np.ndarray,
    referenced: np.ndarray,
    steady: bool = False,
) -> np.ndarray | None:
    """Weights that give the excess of common signal from the rows, or None if there is none.

    It is the weighted mean of least variance, w = C⁻¹ 1 / (1' C⁻¹ 1), not the plain one. So a
    blink, whose mean follows from the differences between channels, keeps its whole pattern.
    With `steady`, the excess is that of the median moment, so that brief events stay in sight.
    """
    if len(data) < _FEWEST or not referenced.all():
        return None
    covariances, samples = [], []
    for lag in _LAGS_SECONDS:
        changes = differences(data, timeline, usable, lag)
        if changes.shape[1] < 4 * len(data):
            return None
        covariance = changes @ changes.T
        own = np.median(np.diag(covariance) - 2 * covariance.mean(1) + covariance.mean())
        if own <= 1e-9 * covariance.mean():
            return None
        covariances.append(covariance / own)
        samples.append(changes)
    # The larger the common signal, the more of it the differences would cancel by chance.
    both = np.mean(covariances, axis=0)
    weights = np.linalg.solve(
        both + _RIDGE * (1 + both.mean()) * np.eye(len(data)), np.ones(len(data))
    )
    weights /= weights.sum()
    powers = [weights @ covariance @ weights for covariance in covariances]
    if steady:
        powers = [
            np.median((weights @ x) ** 2) / np.median((x - x.mean(0)) ** 2 + 1e-30) for x in samples
        ]
    excess = max(powers) / _ORDINARY
    return weights * (1 - 1 / excess) if excess > 1 else None
