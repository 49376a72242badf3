"""What the rest of the package knows of mains interference."""

from ..description import Kind

MAINS = Kind(
    name="mains",
    title="Mains hum",
    phrase="mains interference",
    everyday_words="mains hum notch powerline 50hz 60hz",
    model="line",
    working_rate=2000.0,
    shortest_seconds=0.5,
    narrowest_hz=0.0,
    band=(45.0, 65.0),
    spatial=False,
    is_line=True,
    usual_share=1.0,
    look_ahead_seconds=0.12,
    when_estimating=(
        "The guard finds the lines, and lowers them to the spectrum around them. Its network "
        "estimates the hum in each channel, and can only lessen what goes."
    ),
    when_detecting=(
        "Its network confirms each line and gives its drifting phase. The guard estimates the hum "
        "against that phase."
    ),
    appearance="Hum is steady, and largest at electrodes with poor contact.",
    estimating_method=(
        "Mains hum was lowered to the neighbouring spectrum (after Leske and Dalal, 2019), to the "
        "extent that {network} confirmed it."
    ),
    detecting_method=(
        "Mains hum was lowered to the neighbouring spectrum (after Leske and Dalal, 2019)."
    ),
    references=(
        "Leske S, Dalal SS (2019). Reducing power line noise in EEG and MEG data via spectrum "
        "interpolation. NeuroImage 189, 763-776.",
    ),
)
