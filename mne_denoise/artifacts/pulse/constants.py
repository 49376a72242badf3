"""The constants of the pulse guards, offline and live."""

import numpy as np

# --- Finding the beats

# Each guess finds periods within about a quarter of it: 35 to 150 beats a minute in all.
PERIOD_GUESSES_SECONDS = (0.48, 0.64, 0.85, 1.12, 1.45)
# A heart's intervals lie within these, in seconds.
INTERVALS_SECONDS = (0.36, 1.8)
# The period is sought in this much of a block, which bounds the cost.
SEARCH_SECONDS = 60.0
# The silence laid between segments, which is longer than any beat.
GAP_SECONDS = 2.0
# A period's score falls by this many times the mean relative change between its intervals. Beats
# that are free to fall anywhere explain much of any signal, but keep no rhythm.
UNSTEADY_COST, CAPPED_UNSTEADY = 4.0, 0.4
# Periods whose scores lie within this share of the best are tied.
NEAR_TIE = 0.08
FREE_VALUES = 25  # independent values in one beat of EEG

# --- The ECG

# The band of the QRS complex.
ECG_BAND_HZ = (3.0, 30.0)
LEAST_REPEATING = 0.2  # the least share of a lead's power that its beats must explain
COMPARED_BEATS = 9  # beats over which a lead is held against the EEG
FULL_TRUST = 0.5  # the EEG's mean match at those beats; 1 is perfect, and no pulse gives -0.4
# The delay from a lead's beat to the artifact varies by about this much from beat to beat, and by
# up to this much over time, as when the lead's own shape changes.
JITTER_SECONDS, DELAY_CHANGE_SECONDS = 0.012, 0.04

# --- Proposing beats

# Beats are sought above drift and below most muscle.
BAND_HZ = (1.0, 25.0)
# The network runs on this many, since three patterns hold 99% of a pulse.
PRINCIPAL_COMPONENTS = 3
# Fewer show no rhythm.
FEWEST_BEATS = 4
# A second with this many times the power that is usual in so many seconds around it is a movement.
LOUDER, USUAL_SECONDS = 3.0, 21
# Beats are matched on a signal that is levelled over this time, so that small ones count too.
LEVEL_SECONDS = 3.0
# At this ratio of the mean beat's power to the rest, the ECG and the EEG time a beat equally well.
AS_CLEAR_AS_ECG = 0.3
LEAST_SAY = 0.05  # enough to place a beat where a movement hides the EEG

# --- Whether anything repeats beyond chance

# A signal is predicted from this much of its past, taken at about this rate. White noise of this
# share of its power keeps an empty band from being amplified.
MEMORY_SECONDS, GRID_HZ, FLOOR_SHARE = 0.13, 62.5, 0.01
# The test is on the components that show the beats best among this many principal ones. Filters
# over more, or with fewer beats for each, would find something that repeats in any EEG.
TESTED_COMPONENTS, BEATS_PER_COMPONENT = 8, 6
# Lags that are past a beat's own peak, and too short for the next heartbeat.
RIVAL_SECONDS = (0.1, 0.38)
# What the search gains on the rivals by chance: the mean gap between a sample's two largest values.
CHANCE_NATS = 1.0
# No beat counts for more than this, nor any second, so that it takes a rhythm and not a few blinks.
MOST_NATS_PER_BEAT, MOST_NATS_PER_SECOND = 2.5, 3.0
# The spread of the logarithm of a heart's intervals, as the scale of a Cauchy distribution.
INTERVAL_SPREAD = 0.12
# The evidence that it takes in all, and the price of each start or stop within a block.
LEAST_NATS, SWITCH_NATS = 8.0, 15.0
# Outside a scanner the heart's own field repeats in the EEG too, but with less of its power.
# Half of this share is asked of what the presence network gives this logarithm of a ratio.
LEAST_SHARE, UNLIKE_RATIO = 0.4, -2.0

# --- Whether what repeats is a pulse

# The odds of a pulse before the signal is seen. Few recordings that `auto` is given were made in a
# scanner, and erasing a patient's discharges is worse than leaving a pulse with a warning. A task's
# markers may have a volume's name, so they raise the odds less than a gradient.
AUTO_ODDS, MARKERS_FACTOR, GRADIENT_FACTOR = 0.04, 25.0, 50.0
# Even in a scanner the pulse may have been removed already, and the patient's discharges not.
HIGHEST_ODDS = 2.0
# Shorter segments seldom hold two beats, and so show no rhythm.
RHYTHM_SECONDS = 1.5
# The edges in Hz of the bands in which the mean beat's power is given: slow waves to spikes.
BEAT_BANDS_HZ = (2.5, 4.5, 8.0, 14.0)
# Two beats are in step if their delay is this near the usual one, in seconds.
IN_STEP_SECONDS = 0.04
# An interval that is off by more than this share has an ectopic, missed or false beat in it.
ODD_INTERVAL = 0.2
# Fewer placed electrodes show no scalp pattern.
FEWEST_PLACED = 6
# The share of an electrode's variance that a head model is not expected to explain.
ELECTRODE_NOISE = 0.02

# --- The mean beat

# Slower activity is drift, and is never subtracted.
DRIFT_HZ = 0.4
SHRINKAGE = 0.01  # of the channels' correlation matrix, so that filters do not fit its noise
# A frequency must stand this far above the EEG that is left in the average.
NOISE_MARGIN = 2.0
# The beats' size is the median of this many, which follows a step and costs little EEG.
SIZED_BEATS = 7
# A change of size counts as far as it exceeds this many standard errors of that median.
SIZE_ERRORS = 3.0
# From this size on, a beat's remainder is damped in full.
FULL_SIZE = 0.7
# The least length of a beat's waveform, which a fast heart does not shorten.
WAVEFORM_SECONDS = 1.0
# The waveform may change once in about a minute.
BEATS_PER_KNOT = 60
DRIFTING_COMPONENTS = 8  # components whose waveform may change through a block

# --- What varies from beat to beat

# Components and frequencies (Hz) that may be damped. EEG is counted at all of `COUNTED_HZ`.
MOST_DAMPED, DAMPED_HZ = 12, np.arange(1, 25)
COUNTED_HZ = np.arange(1, 41)
# Above the last of them the gains fall to zero over this many Hz.
FADE_HZ = 4.0
# The share of resting EEG at each frequency.
USUAL_EEG = (COUNTED_HZ + 1.5) ** -1.4 / np.sum((COUNTED_HZ + 1.5) ** -1.4)
# The share of the EEG that may go in all, at a strength of one, and its power of the strength.
# The first gains cost more than the detector expects, so a square root would overspend below one.
BUDGET, BUDGET_POWER = 0.12, 0.6
# Timing the beats on one channel takes this share of its EEG, and on n channels one nth of it.
TIMING_COST = 0.07
# Even within the budget, EEG that is lost counts this much more than artifact that is left.
CAUTION = 0.2
# EEG whose log power, in this band and time, is this many SDs above the usual is a transient.
TRANSIENT_SDS, TRANSIENT_HZ, TRANSIENT_SECONDS = 2.5, (2.0, 30.0), 0.04
# The usual is the median over this time, where that is higher.
LASTING_SECONDS = 1.5
# The least ratio of powers, which keeps logarithms finite.
FLOOR = 1e-5
# A waveform network sees each component up to this many Hz, with its mean beat this much larger.
SHOWN_HZ, RAISED_BEAT = 35.0, 8.0

# --- What is removed and reported

# The mean of fewer beats holds so much EEG that it is warned of.
FEW_BEATS = 12
# After `fit`, a segment of this many beats shows when the pulse is there, and of this many its
# own waveform.
FOLLOWED_BEATS, OWN_WAVEFORM_BEATS = 20, 50
# Scalp patterns in the log.
SHOWN_PATTERNS = 3

# --- Live cleaning

# Beats are followed at about this rate in Hz, on this many components.
LIVE_RATE, TIMING_COMPONENTS = 250.0, 4
# Beats are timed on slopes below this frequency, which evens out the EEG's spectrum.
TIMING_HZ = 20.0
# The mean beat follows this many beats, and the fitted one starts with the weight of the second.
AVERAGED_BEATS, FITTED_BEATS = 40, 15
# A beat is taken to begin this long before its largest wave, which is before the R peak.
LEAD_SECONDS = 0.45
# A beat counts for less from this many times a channel's least recent misfit, which may rise by
# the second factor with each beat.
ODD_MISFIT, RISE = 6.0, 1.2
# The causal high-pass of the remainder.
LIVE_DRIFT_HZ = 0.3

# --- Following the beats live

# The spread of the logarithm of an interval: for most beats, and for the share that are ectopic.
SPREAD, ODD_SPREAD, ODD_SHARE = 0.07, 0.3, 0.1
# The chance in a second that the timing is lost altogether, as when samples are dropped.
LOST_PER_SECOND = 0.01
# Neighbouring samples repeat each other: a second holds about this many independent ones.
FREEDOM_PER_SECOND = 40.0
# Degrees of freedom of the Student's t errors, whose heavy tails forgive a spike in one signal.
TAILS = 4.0
# The age, in intervals, at which a beat's start is taken as settled.
SETTLED = 0.75
# The memories of the heart's period and of each signal's noise.
REMEMBERED_BEATS, NOISE_SECONDS = 6, 2.0
# The noise is followed as a geometric mean, which soon forgets a burst but is lower by this much.
MEAN_OVER_GEOMETRIC = 2.5
# The longest interval in seconds, which is 30 beats a minute.
LONGEST_INTERVAL_SECONDS = 2.0
