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
    band=(20.0, 100.0),
    broadband=True,
    leaves_spans=True,
    look_ahead_seconds=0.22,
    own_band=True,
    live_detector=True,
    events=(Event("muscle", "muscle burst", "C3", (0.5, 1.5), is_burst=True),),
    when_estimating=(
        "Its network's estimate is subtracted where muscle dominates every channel, as with only "
        "one. Elsewhere the guard and the detector of emg decide what goes, and the network only "
        "limits that."
    ),
    when_detecting=(
        "Its detector gives the share of each channel and band to subtract. Its waveform network "
        "runs only without the guard."
    ),
    appearance="Muscle is largest at the temples, the forehead and the neck.",
    estimating_method=(
        "Muscle activity above 14 Hz was estimated by comparing channels (after Mutanen et al., "
        "2018), and {network} limited it before subtraction. Where it dominated every channel, the "
        "network's own estimate was subtracted."
    ),
    detecting_method=(
        "Muscle activity above 14 Hz was attenuated by comparing channels (after Mutanen et al., "
        "2018)."
    ),
    references=(
        "Mutanen TP, Metsomaa J, Liljander S, Ilmoniemi RJ (2018). Automatic and robust noise "
        "suppression in EEG and MEG: the SOUND algorithm. NeuroImage 166, 135-151.",
    ),
)
