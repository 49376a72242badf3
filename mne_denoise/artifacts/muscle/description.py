"""What the rest of the package knows of muscle activity."""

from ..description import Event, Kind

MUSCLE = Kind(
    name="muscle",
    title="Muscle",
    phrase="muscle activity",
    everyday_words="muscle jaw",
    model="emg",
    feature_sets=("muscle-2", "muscle-1"),
    shortest_seconds=2.0,
    narrowest_hz=35.0,
    broadband=True,
    leaves_spans=True,
    look_ahead_seconds=0.22,
    own_band=True,
    live_detector=True,
    events=(Event("muscle", "muscle burst", "C3", (0.5, 1.5), is_burst=True),),
    when_estimating=(
        "Its network estimates the muscle activity in what the guard separates from each channel. "
        "The detector of emg bounds that estimate."
    ),
    when_detecting=(
        "Its detector gives the share of each channel and band to subtract. Its waveform network "
        "runs only without the guard."
    ),
    appearance="Muscle is largest at the temples, the forehead and the neck.",
    method=(
        "Each channel's short-time spectrum was split into the part that the other channels "
        "predict, under a spherical head model and estimated channel noise, and the residual. "
        "(Without electrode positions, the whole channel counted as residual.) A neural network "
        "weighed the spectra of both parts against the other channels and against rest, and gave "
        "the share of each to subtract, in frames of 0.25 s and eight bands above 14 Hz."
    ),
    references=(
        "Mutanen, Metsomaa, Liljander and Ilmoniemi (2018). Automatic and robust noise "
        "suppression in EEG and MEG: the SOUND algorithm. NeuroImage 166, 135-151.",
    ),
)
