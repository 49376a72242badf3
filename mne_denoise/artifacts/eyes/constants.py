"""The constants that several parts of the eye guards share."""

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
# The priors' weights, in the median channel's variance. The brain's spares sources that the
# recording has not shown yet, and the sensors' allows for patterns that are slightly wrong.
BRAIN_WEIGHT, SENSOR_WEIGHT = 5.0, 0.15
# A component's noise level is its size in this share of calmest moments: eyes may rarely rest.
CALM_SHARE = 0.25
# Power is averaged over about one blink.
SMOOTH_SECONDS = 0.4
# A blink's width at half its height, and the time in which a saccade is over, in seconds.
BLINK_WIDTHS = (0.05, 0.5)
SACCADE_SECONDS = 0.1
# Each low-pass's edge in Hz, and half its length in seconds if the lag allows. The first keeps hum
# and muscle out of the components.
LOWPASSES = ((EDGES[-1], 0.025), (LIVE_EDGES[1], 0.1))
