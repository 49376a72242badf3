"""What the rest of the package knows of electrode faults."""

from ..description import Event, Kind

ELECTRODE = Kind(
    name="electrode",
    title="Electrode faults",
    phrase="electrode noise",
    everyday_words="electrodes pop pops drift sweat loose dead interpolate",
    model="electrode",
    feature_sets=("electrode-1",),
    # A rebuilt channel must lose its fast noise too.
    working_rate=1000.0,
    shortest_seconds=4.0,
    narrowest_hz=8.0,
    band=(0.1, 40.0),
    repairs=True,
    usual_share=1.0,
    leaves_spans=True,
    look_ahead_seconds=0.0,
    live_detector=True,
    events=(Event("fault", "electrode fault", "C5"),),
    when_estimating=(
        "The guard and the detector of electrode decide what goes, of what the other electrodes "
        "do not predict. Its network can only lessen that."
    ),
    when_detecting=(
        "Its detector gives the share to subtract of what the other electrodes do not predict. "
        "Its waveform network runs only without the guard."
    ),
    appearance="Electrode faults lie in single channels, and are mostly slow.",
    estimating_method=(
        "Faulty electrodes were rebuilt from other channels (after Mutanen et al., 2018), to the "
        "extent that {network} confirmed the fault."
    ),
    detecting_method=(
        "Faulty electrodes were rebuilt from other channels (after Mutanen et al., 2018)."
    ),
    references=(
        "Mutanen TP, Metsomaa J, Liljander S, Ilmoniemi RJ (2018). Automatic and robust noise "
        "suppression in EEG and MEG: the SOUND algorithm. NeuroImage 166, 135-151.",
    ),
)
