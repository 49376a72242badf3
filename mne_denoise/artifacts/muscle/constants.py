"""The constants of the muscle guards, offline and live."""


# --- Short-time spectra

# Frames overlap by half. A quarter of a second follows a twitch, and resolves 4 Hz.
FRAME_SECONDS = 0.25

# --- Bands and frames

# Lower band edges in Hz. Mains lines each lie within one band, so that the others show the truth.
EDGES = (2.0, 7.0, 14.0, 22.0, 30.0, 38.0, 46.0, 55.0, 66.0, 90.0)
# The first bands hold the slow rhythms. They are features, and nothing is taken from them.
PROTECTED = 2
BANDS = len(EDGES) - PROTECTED
# Gains are for the residual and the shared part in each band. As many again serve live cleaning.
OUTPUTS = 2 * BANDS
# Bands up to here share one set of filters, and those above, which muscle rules, another.
LAST_BETA_HZ = 28.0
# Noise is estimated anew after this many seconds, since tension moves about.
PERIOD_SECONDS = 6.0
# A channel rests in this share of its frames.
REST_SHARE = 0.25
# Chance takes a frame's power to about this many times that of the calmest frames.
CHANCE_RISE = 2.0
# A band with less than this share of beta's power has been emptied by a low-pass.
EMPTY = 1e-2
# Steady tension is told from the brain's own gamma by its spectrum up to this many Hz.
TELLING_HZ = 66.0

# --- Spatial filters

# The brain's variance is taken from this quantile of the channels, since muscle raises the rest.
BRAIN_QUANTILE = 0.3
# Each electrode's least noise, in the brain's variance. It allows for a head unlike the model.
LEAST_NOISE = 0.03
# Of the estimate of each channel's noise, which starts from half its variance.
ITERATIONS = 3


# --- What is removed and reported

# A removal that in no second reaches this share of a channel's fast power is not worth making.
NEGLIGIBLE = 0.1
# The log lists the frames whose muscle has this many times the power of the cap's fast EEG at rest.
LISTED = 1.0
FRAMES_IN_SECOND = round(2 / FRAME_SECONDS)

# --- Live cleaning

# How many runs of half-overlapping frames are interleaved.
RUNS = 2
# How far the band filters look back, in seconds.
MEMORY_SECONDS = 0.15
# In their design an error among the slow rhythms weighs this much more, up to this many Hz under
# the first band.
PROTECTION, TRANSITION_HZ = 100.0, 2.0
# The memory of each channel's noise, and that of the brain's variance, which only creeps upwards.
NOISE_SECONDS, BRAIN_SECONDS = 3.0, 60.0
# From this many products in a channel, convolution is quicker by FFT.
FFT_PRODUCTS = 10_000
