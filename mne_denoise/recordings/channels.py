"""What a channel's name says about it."""

import re
from functools import lru_cache

import mne

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# Sensors and a device's own records. A short word must end there, or it could start a label.
_END = r"($|[^A-Z])"
_SENSORS = (
    # Breathing
    r"^(RESP|THOR|THX|CHEST|ABD|BELT|EFFORT|AIR|NASAL|ORO|CANNULA|THERM|PRESS|[AB]?[CP]PAP|SNOR)",
    rf"FLOW|^(THO|RIP|RIB ?CAGE|PTAF|NAF|MIC|SOUND|AUDIO|LEAK|TIDAL|BREATH(ING)?){_END}|CO2",
    # Circulation and skin
    rf"^(GSR|EDA|PPG|PLETH|S[AP]O2|OSAT|OXI|PULSE)|^(TEMP|TEMPERATURE|HR|BPM|BVP|IBI){_END}",
    # Posture, movement and surroundings
    r"^(ACC|GYR|MAGN|QUAT|POSITION|BODY|ACTIVITY|MOTION|CWL|PHOTO|ERGO)|AUX",
    rf"^(MAG[ _]?[XYZ]|POS|MOT|IMU|LIGHT|LUX){_END}",
    # Contact quality, counters and clocks
    rf"(^|[^A-Z])(CQ|IMP|HSI){_END}|^EQ[ _.]|IMPEDANCE|QUALITY|COUNTER|TIME[ _]?STAMP|BATTERY",
    rf"^(INTERPOLATED|VALIDATION|RSSI|PACKET|SAMPLE|SEQUENCE)|^(TIME|CLOCK|COUNT|INDEX){_END}",
)
_AUXILIARY = {
    "ecg": r"E[CK]G|^HEART",
    "eog": r"EOG|^[HV]EO[GLRU]?$|^(LOC|ROC|[LR]HE|[LR]VE|[IS]O[12]?|LO[12])($|[^A-Z])|^EYE",
    "emg": rf"EMG|^(CHIN|SUBMENT)|^([LR][ _-]?|(LEFT|RIGHT) ?)?(LEG|TIB|TIBIALIS)[LR]?{_END}",
    "stim": r"^(STI(M|$|[^A-Z])|TRIG|TRG|STATUS|MARKER|EVENT|PHOTIC|SYNC)",
    "misc": "|".join(_SENSORS),
}


def _bare(name: str) -> str:
    return re.sub(r"^(EEG|POL)[\s_:-]*(?=.)", "", name.strip().upper())


def electrode(name: str) -> str:
    """The upper-case 10-10 label within a name: 'EEG Fp1-REF' gives 'FP1', 'T3' gives 'T7'."""
    label = re.split(r"[\s.:_-]", _bare(name), maxsplit=1)[0]
    return _OLD_NAMES.get(label, label)


@lru_cache(maxsize=4096)
def kind_by_name(name: str) -> str:
    """What a channel that is typed as EEG holds, going by its name."""
    return next((kind for kind, form in _AUXILIARY.items() if re.search(form, _bare(name))), "eeg")


def channel_kinds(info: mne.Info) -> list[str]:
    """MNE's channel types, with 'eeg' corrected where the name says ECG, EOG, EMG and so on.

    BrainVision and EDF readers type every channel as EEG.
    """
    typed = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [kind_by_name(name) if kind == "eeg" else kind for name, kind in typed]
