"""The constants of the electrode guards, offline and live. Sizes are in the EEG's level."""

# --- Bands and frames

# The rate of the features in Hz, and its samples in a frame of the detector.
RATE, FRAME = 64.0, 8
# Lower band edges in Hz. The last band reaches the Nyquist frequency.
EDGES = (0.03, 0.3, 1.0, 3.0, 8.0, 14.0)
BANDS = len(EDGES)
# The bands in which the EEG outweighs both drift and muscle.
EEG_BANDS = slice(2, 5)
# Bands that share their filters, and the seconds after which those are made anew.
GROUPS = ((slice(0, 1), 2.0), (slice(1, 2), 1.0), (slice(2, BANDS), 0.5))
# With fewer, too little of one channel follows from the others.
FEWEST_CHANNELS = 6

# --- What the brain can produce

# The EEG's level is the median channel's RMS in this share of calmest seconds.
CALM_SHARE = 0.3
# The head model's share of the covariance. The rest is the recording's own.
HEAD_SHARE = 0.5
# The variances that the eyes and the reference may have, so that neither leaves a residual.
EYE_VARIANCE, REFERENCE_VARIANCE = 10.0, 1000.0
# The share of each channel's variance that keeps a regression on the others from overfitting.
RIDGE = 0.03
# The EEG has about this many independent values a second, which sets what chance explains.
VALUES_IN_SECOND = 10.0
# An electrode that stays under this share of the median one's size records nothing.
DEAD = 0.02
# Below 1 Hz the brain's usual variance is no more than this. Headsets drift far more throughout.
MOST_SLOW_VARIANCE = 2.0
# The brain's variance is taken from this quantile of the channels, since faults raise the rest.
BRAIN_QUANTILE = 0.3
# Each electrode's least noise, in the brain's variance, and the iterations that estimate it.
LEAST_NOISE, ITERATIONS = 0.02, 3

# Plain evidence of a failed electrode must last this long.
EVIDENCE_SECONDS = 12.0

# --- What is removed and reported

# A removal that nowhere reaches this is not worth making.
NEGLIGIBLE = 0.5
# The log lists a fault where this much is subtracted.
LISTED = 3.0
# A channel counts as rebuilt while it loses this share of its residual in the EEG's bands, and
# spans that lie less than this many seconds apart count as one.
REBUILT, REBUILT_GAP_SECONDS = 0.5, 1.0
# A waveform network's estimate is compared with the signal over this long.
ESTIMATE_SECONDS = 2.0
# In a stream, that share is averaged over this long, which outlasts a blink.
LIVE_REBUILT_SECONDS = 1.0
