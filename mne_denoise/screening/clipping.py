"""Find samples at which the amplifier was at the end of its range."""

import numpy as np

_FEWEST = 5


def clipped_samples(trace: np.ndarray) -> np.ndarray:
    """Indices at which `trace` piles up on its extreme values, as only clipping makes it do."""
    low, high = trace.min(), trace.max()
    if not np.isfinite([low, high]).all():
        finite = trace[np.isfinite(trace)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    clipped = [np.empty(0, int)]
    for rail in (low, high) if high > low else ():
        at_rail = np.flatnonzero(trace == rail)
        if len(at_rail) < _FEWEST:
            continue
        # Coarse quantisation repeats a peak value too, but the values next to it more often.
        values, counts = np.unique(trace[np.isfinite(trace) & (trace != rail)], return_counts=True)
        nearest = counts[np.argsort(np.abs(values - rail))[:3]]
        if len(at_rail) > 3 * nearest.max():
            clipped.append(at_rail)
    return np.sort(np.concatenate(clipped))
