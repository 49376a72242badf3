"""The constants that several parts of the pulse guard share."""

import numpy as np

# A heart's intervals lie within these, in seconds.
INTERVALS_SECONDS = (0.36, 1.8)
# The delay from a lead's beat to the artifact varies by about this much from beat to beat, and by
# up to this much over time, as when the lead's own shape changes.
JITTER_SECONDS, DELAY_CHANGE_SECONDS = 0.012, 0.04
# Beats are sought above drift and below most muscle.
BAND_HZ = (1.0, 25.0)
# Beats are sought in this many, since three patterns hold 99% of a pulse.
PRINCIPAL_COMPONENTS = 3
# Fewer show no rhythm.
FEWEST_BEATS = 4
# Slower activity is drift, and is never subtracted.
DRIFT_HZ = 0.4
# Components and frequencies (Hz) that may be damped.
MOST_DAMPED, DAMPED_HZ = 12, np.arange(1, 25)
