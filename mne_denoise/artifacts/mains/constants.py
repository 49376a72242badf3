"""The constants of the mains guards, offline and live."""

import numpy as np

# --- Finding the lines

# The frequencies of public grids.
GRIDS_HZ = (50.0, 60.0)
# A generator's governor holds its frequency within this share of the nominal one.
STRAY_SHARE = 0.06
# Peaks closer than this are one line, whose phase is followed.
SAME_LINE_HZ = 1.0
# A notch in the amplifier can hide the fundamental, so this many harmonics may reveal a line.
SEEN_HARMONICS = 3
# They must then stand this many times above what chance gives.
CLEAR_HARMONIC = 2.0
# Spectra resolve 0.25 Hz, about as far as a grid strays.
FRAME_SECONDS = 4.0
# What an unexpected line must reach in three quarters of all channels and seconds: its power over
# the spectrum beside it, and its RMS over that of the 4-30 Hz EEG. Steady responses above 45 Hz
# stay under about 1 µV, which is a tenth of that EEG.
STRAY_PROMINENCE, STRAY_SIZE = 10.0, 0.1
EEG_HZ = (4.0, 30.0)
# The network reads the phase from this many of the channels with most hum.
LEADING_CHANNELS = 3

# --- What is removed and reported

# How far from a harmonic hum is removed: 2 Hz, and less for railway power, which lies in the beta
# band.
BANDWIDTH_HZ, BANDWIDTH_SHARE = 2.0, 0.04
# The log gives the fall in power this near to the line.
PEAK_HZ = 0.25
# The share of a peak that the network must call hum.
LEAST_CONFIRMED = 0.1
# Under this share of its largest size, hum has paused and the phase would follow the EEG.
PAUSE = 0.05

# --- Lowering a harmonic

# The slow signal is sampled at this many bandwidths: hum lies within one bandwidth of the line,
# the floor is read between one and two, and the rest is room for the resampling filter.
RATE_PER_BANDWIDTH = 8
# That filter's half-width, in slow samples.
FILTER_HALF_WIDTH = 6
# Slow spectra take 8 s at a bandwidth of 2 Hz, and this many overlapping ones are averaged.
SLOW_FRAME_SAMPLES, POOLED_FRAMES = 128, 9
# Power over the floor from which a frequency counts as part of the peak.
PEAK = 2.5
# What is left at the line itself and in its skirts, over the floor. The first is steady and looks
# larger than noise of the same power. Of the second, overlapping frames cancel nearly half. With
# these, simulated lines 10 to 60 dB high end within 2 dB of the EEG's own spectrum.
CORE, SKIRT = 0.5, 1.8
# Below this length, the ends of a segment are a share of it that matters.
SHORT_SECONDS = 60.0

# --- Hum that switches

# In slow samples: how many are averaged on each side of a switch, and how many between those are
# left out because the resampling filter blurs them.
SIDE_SAMPLES, BLURRED_SAMPLES = 3, 2
# Mirrored samples at each end of a segment, so that a switch close to it is found too.
MIRRORED_SAMPLES = 2
# The squared step over the unrest on its two sides. Noise gives 0.5, and in a single channel passes
# this about once in two minutes, which costs next to nothing.
LEAST_CONTRAST = 6.0

# --- Hum whose phase keeps jumping

# Distances from the line in Hz. Jumps spread its power onto the shoulders, but not the flanks.
SHOULDER_HZ, FLANK_HZ = (1.0, 4.0), (8.0, 20.0)
# Jumps are sought if the shoulders stand this far above the flanks, with this share of the line.
SHOULDER_PROMINENCE, SHOULDER_SHARE = 5.0, 0.04
# The phases that are tried, and the time in seconds to which a jump is placed.
PHASES, SLIP_STEP_SECONDS = 60, 0.003
# The cost of a jump, and the most that one sample can cost, in variances of the EEG near the line.
SLIP_COST, WORST_ERROR = 14.0, 50.0
# The share of the power near the line that a wave of steady size must then explain.
LEAST_EXPLAINED = 0.9

# --- Hum across gaps

# Hum is fitted this far on both sides of a gap. Across a much longer one its phase is not known,
# and the gap's ends are found as switches.
AROUND_SECONDS, LONGEST_GAP_SECONDS = 0.25, 0.5

# --- Live cleaning

# A fit spans this many cycles of the mains, and is made this often in that span.
WINDOW_CYCLES, HOPS_PER_WINDOW = 10, 4
# The memories, in windows of 0.2 s at 50 Hz. One more mean stays at zero.
MEMORIES = np.array([0.4, 1.2, 4.0, 12.0, 40.0])
# The memory against which the common phase is measured.
STEADY = 3
# How long the errors of the means are remembered, in windows, and how sharply the least wins.
SCORED_WINDOWS, SHARPNESS = 8.0, 12.0
# A window whose misfit is more than this many times the usual one counts for that much less.
ODD_MISFIT, USUAL_WINDOWS = 4.0, 10.0
# An error of this many variances is no chance. One of the phase is then followed by half.
SURE_VARIANCES = 30.0
# The share of a phase error that goes to the frequency, and the largest error in radians that
# counts there: more is a jump, such as dropped samples make.
PULL, LARGEST_PULL = 0.1, 0.03
# How far the frequency may be pulled from the fitted one.
FURTHEST_HZ = 1.5
# The fit is made anew once a frequency has moved this far.
STALE_HZ = 0.05
