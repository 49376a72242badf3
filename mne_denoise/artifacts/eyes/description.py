"""What the rest of the package knows of eye activity."""

from ..description import Event, Kind

EYES = Kind(
    name="eyes",
    title="Eye artifact",
    phrase="eye activity",
    everyday_words="blink eye eyes ocular saccade",
    model="eog",
    feature_sets=("eyes-2", "eyes-1"),
    shortest_seconds=2.0,
    narrowest_hz=10.0,
    leaves_spans=True,
    look_ahead_seconds=0.22,
    own_band=True,
    live_detector=True,
    events=(
        Event("blink", "blink", "C0", (0.5, 0.5), centred=True),
        Event("saccade", "saccade", "C9"),
    ),
    when_estimating=(
        "Its network estimates the eye activity in the guard's ocular components. The detector of "
        "eog bounds that estimate."
    ),
    when_detecting=(
        "Its detector gives the share of each ocular component to subtract. Its waveform network "
        "runs only without the guard."
    ),
    appearance="Eye artifact is largest at the forehead, and comes in brief stripes.",
    method=(
        "Ocular components were extracted with minimum-variance spatial filters, from scalp "
        "patterns of blinks and lateral gaze that were adapted to the recording. Where electrode "
        "positions were known, the filters' covariance included that of a spherical head model. A "
        "neural network weighed each component's waveform and its fit to all channels, and gave "
        "the share of it to subtract at each moment in five bands from 0.05 to 35 Hz."
    ),
    references=(
        "Van Veen, van Drongelen, Yuchtman and Suzuki (1997). Localization of brain electrical "
        "activity via linearly constrained minimum variance spatial filtering. IEEE Transactions "
        "on Biomedical Engineering 44, 867-880.",
    ),
)
