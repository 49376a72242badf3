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
    band=(0.5, 10.0),
    at_reference=True,
    leaves_spans=True,
    look_ahead_seconds=0.22,
    own_band=True,
    live_detector=True,
    events=(
        Event("blink", "blink", "C0", (0.5, 0.5), centred=True),
        Event("saccade", "saccade", "C9"),
    ),
    when_estimating=(
        "Its network's estimate is subtracted where the eyes dominate every channel, as with only "
        "one. Elsewhere the guard and the detector of eog decide what goes, and the network only "
        "limits that."
    ),
    when_detecting=(
        "Its detector gives the share of each ocular component to subtract. Its waveform network "
        "runs only without the guard."
    ),
    appearance="Eye artifact is largest at the forehead, and comes in brief stripes.",
    estimating_method=(
        "Ocular activity was estimated by spatial filtering (Van Veen et al., 1997), and {network} "
        "limited it before subtraction. Where it dominated every channel, the network's own "
        "estimate was subtracted."
    ),
    detecting_method=(
        "Ocular artifacts were subtracted by spatial filtering (Van Veen et al., 1997)."
    ),
    references=(
        "Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A (1997). Localization of brain "
        "electrical activity via linearly constrained minimum variance spatial filtering. IEEE "
        "Transactions on Biomedical Engineering 44, 867-880.",
    ),
)
