"""What the rest of the package knows of the pulse artifact."""

from ..description import Event, Kind

PULSE = Kind(
    name="pulse",
    title="Pulse artifact",
    phrase="the pulse artifact",
    everyday_words="pulse heartbeat ballistocardiogram scanner fmri mri gradient",
    model="bcg",
    feature_sets=("pulse-1",),
    shortest_seconds=6.0,
    narrowest_hz=15.0,
    band=(1.0, 25.0),
    in_scanner=True,
    usual_share=0.99,
    # With more, the end of each beat would be timed by the start of the next.
    look_ahead_seconds=0.1,
    live_ecg=True,
    events=(Event("heartbeat", "heartbeat", "C4", (0.1, 0.9)),),
    when_estimating=(
        "The guard does nearly all the work: it fits the mean beat, and the detector of bcg sets "
        "how much of the rest goes. The network helps to find the beats, and shapes that rest in "
        "the strongest component, which scores no better than leaving it out."
    ),
    when_detecting=(
        "Its waveform network helps to find the beats. The guard fits the mean beat, and its "
        "detector gives the share of the remainder to subtract."
    ),
    appearance="The pulse is largest at the rim of the cap, and makes one stripe for each beat.",
    estimating_method=(
        "The mean pulse artifact was subtracted (Allen et al., 1998), and its variation between "
        "heartbeats attenuated, with {network} helping to find the beats and to shape that "
        "variation."
    ),
    detecting_method=(
        "The mean pulse artifact was subtracted (Allen et al., 1998), and its residue attenuated."
    ),
    references=(
        "Allen PJ, Polizzi G, Krakow K, Fish DR, Lemieux L (1998). Identification of EEG events "
        "in the MR scanner: the problem of pulse artifact and a method for its subtraction. "
        "NeuroImage 8, 229-239.",
    ),
)
