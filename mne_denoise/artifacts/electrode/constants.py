"""The constants that several parts of the electrode guards share. Sizes are in the EEG's level."""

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
# The variances that the eyes and the reference may have, so that neither leaves a residual.
EYE_VARIANCE, REFERENCE_VARIANCE = 10.0, 1000.0
# The brain's variance is taken from this quantile of the channels, since faults raise the rest.
BRAIN_QUANTILE = 0.3
# Plain evidence of a failed electrode must last this long.
EVIDENCE_SECONDS = 12.0
# A channel counts as rebuilt while it loses this share of its residual in the EEG's bands, and
# spans that lie less than this many seconds apart count as one.
REBUILT, REBUILT_GAP_SECONDS = 0.5, 1.0
