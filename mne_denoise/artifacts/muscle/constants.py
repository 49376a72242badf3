"""The constants that several parts of the muscle guards share."""

# Frames overlap by half. A quarter of a second follows a twitch, and resolves 4 Hz.
FRAME_SECONDS = 0.25
# Lower band edges in Hz. Mains lines each lie within one band, so that the others show the truth.
EDGES = (2.0, 7.0, 14.0, 22.0, 30.0, 38.0, 46.0, 55.0, 66.0, 90.0)
# The first bands hold the slow rhythms. They are features, and nothing is taken from them.
PROTECTED = 2
BANDS = len(EDGES) - PROTECTED
# Gains are for the residual and the shared part in each band. As many again serve live cleaning.
OUTPUTS = 2 * BANDS
