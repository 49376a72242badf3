"""The constants of the eye guards, offline and live."""

import numpy as np

# --- Bands and frames

# The rate of the features in Hz, and its samples in a frame of the detector.
RATE, FRAME = 64.0, 2
# Band edges in Hz. Below the first is drift, and above the last are hum and muscle.
EDGES = (0.05, 0.3, 1.0, 3.0, 8.0, 35.0)
BANDS = len(EDGES) - 1
# The features are high-passed at this frequency in Hz, since drift would rule their covariance.
HIGHPASS = EDGES[1]
# After the bands come gains for live cleaning, each for the frame this many before the present.
LOOK_AHEADS = (0, 1, 2, 5)
# Each of them is given for three parts: under the first of these edges in Hz, where a held gaze
# lies, under the second, and the rest.
LIVE_EDGES = (0.7, 3.0)
LIVE_BANDS = len(LIVE_EDGES) + 1
# Periodic discharges and rhythmic delta repeat after this long.
DISCHARGE_LAGS_SECONDS = (0.25, 3.0)

# --- Scalp patterns

# A dipole for the right eye, mirrored for the left: position in head radii, and axis. They were
# fitted to the median patterns of the training people, which they match to 7% and 12%.
BLINK_DIPOLE = (0.33, 0.78, -0.22), (0.0, -0.37, 0.93)
SACCADE_DIPOLE = (0.33, 0.36, 0.03), (1.0, 0.18, 0.0)
# The eyeball's turn during a blink has a broader field than the lid's sweep. This dipole was fitted
# to what the first leaves of the training people's blinks.
EYEBALL_DIPOLE = (0.33, 0.53, 0.16), (0.0, 0.84, -0.54)
# What a reference may see of a blink that is 1 at Fp1: from the tip of the nose to its bridge.
BLINK_AT_REFERENCE = np.arange(-3, 15) / 10
# Directions at which the patterns are scaled and referenced.
FP1, F8, EAR = np.array([[-0.29, 0.90, 0.31], [0.77, 0.56, 0.31], [1.0, 0.0, 0.0]])
# Frontal discharges peak near AFz, and fall to a third at this distance in head radii.
FRONTAL_PEAK, FRONTAL_WIDTH = np.array([0.0, 0.75, 0.66]), 0.9
# An eye's radius in head radii, which keeps the field finite at electrodes on the face.
EYE_RADIUS = 0.13
# A pattern that adds less than this, in shares of its size at Fp1 or F8, cannot be told apart.
LEAST_DISTINCT = 0.08
# With no positions: a blink, a saccade, and room for one large source that is neither.
CANDIDATES = 3
# The weight of the starting patterns, as seconds of activity at the noise level: about one blink.
PRIOR_SECONDS = 20.0
# The share of that weight on what is common to all channels, which depends on the reference.
REFERENCE_PRIOR = 0.1

# --- Spatial filters

# The priors' weights, in the median channel's variance. The brain's spares sources that the
# recording has not shown yet, and the sensors' allows for patterns that are slightly wrong.
BRAIN_WEIGHT, SENSOR_WEIGHT = 5.0, 0.15
# The reference's variance, in a channel's. On a sparse cap the eyes show mostly in that direction.
REFERENCE_VARIANCE = 2.0
# The detector compares with two other filters: one with this many times the brain's weight, and
# one that knows nothing of the brain.
CAUTION = 20.0
# A component's noise level is its size in this share of calmest moments: eyes may rarely rest.
CALM_SHARE = 0.25
# Power is averaged over about one blink.
SMOOTH_SECONDS = 0.4
# Activity this many noise levels high halves a moment's weight in the brain's covariance.
ACTIVE_LEVELS = 1.5
# Each adapts the patterns to what the detector found in the one before.
ITERATIONS = 2
# The share of the eyes' power that two patterns may fail to explain.
MISMATCH = 0.1
# Only activity of about this many noise levels shows how a pattern changes through a blink, and
# the prior that it does not change weighs as much as this many seconds at the noise level.
CLEAR_LEVELS, STEADY_SECONDS = 5.0, 30.0
# Covariances of this many samples are as good as those of all.
MOST_SAMPLES = 8000

# --- Blinks that lie elsewhere

# With fewer placed channels or blinks, the data cannot overrule the positions.
FEWEST_PLACED, FEWEST_BLINKS = 8, 2
# The share of a pattern's power outside the eyes' usual space from which it is looked into.
UNSPANNED = 0.15
# Scrambled labels make a pattern this many times rougher than the usual blink. So does a loose
# electrode, but that holds this share of the pattern's power by itself.
ROUGHER, ONE_ELECTRODE = 1.5, 0.7
# The cosine of a person's blink with the usual one, once the axes are right.
LIKE_BLINK = 0.88

# --- What is removed and reported

# A removal that nowhere reaches this, in SDs of the typical channel, is not worth making.
NEGLIGIBLE = 0.5
# The eyes are still while they move by less than this many noise levels a second.
STILL_LEVELS = 5.0
# Added to the detector's logits where a named network has the say: on one channel it rates a slow
# eye movement at about -4. It rates sleep's slow waves alike, so the bias counts only as far as the
# eyes' plain activity reaches this share of the components' power.
HANDOVER_BIAS, AWAKE_SHARE = 4.5, 0.2

# --- Events in the log

# The least height of an event that is worth listing, in noise levels.
LEAST_HEIGHT = 4.0
# A blink's width at half its height, and the time in which a saccade is over, in seconds.
BLINK_WIDTHS = (0.05, 0.5)
SACCADE_SECONDS = 0.1

# --- Live cleaning

# The filters start from the mean of this much of the stream. One sample may be far from it.
BASELINE_SECONDS = 0.3
# Each low-pass's edge in Hz, and half its length in seconds if the lag allows. The first keeps hum
# and muscle out of the components.
LOWPASSES = ((EDGES[-1], 0.025), (LIVE_EDGES[1], 0.1))
