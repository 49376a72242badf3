"""One recipe for each shipped model."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Recipe:
    """Everything, beside the data and the seed, that decides a model's weights."""

    description: str
    artifact: str
    architecture: str
    steps: int
    options: dict[str, Any] = field(default_factory=dict)
    objective: str = "supervised"
    sfreq: float = 256.0
    window: int = 512
    normalisation: str = "standard"
    samples_per_cycle: int | None = None
    batch: int = 64
    learning_rate: float = 3e-3
    bfloat16: bool = True
    benchmark_share: float = 0.0
    # The share of each batch that is the pulse guard's components.
    component_share: float = 0.0
    shifted_segments: bool = False
    # Powers of ten between which the benchmark share's ratio of artifact to EEG RMS is drawn.
    benchmark_ratios: tuple[float, float] = (-0.25, 0.75)
    spectral_weight: float = 0.3
    band_weight: float = 0.0
    # After a run from scratch, this share of the steps again, as `finishing` describes.
    finish: float = 0.0
    # Corpora of the data folder that serve the detectors, and that these networks do not see.
    left_out: tuple[str, ...] = ("eegmmidb_people", "mumtaz")
    paper: str | None = None

    def finishing(self) -> "Recipe":
        """A gentler run on the error in time and in frequency alone."""
        steps, rate = math.ceil(self.finish * self.steps), self.learning_rate / 3
        return replace(self, objective="supervised", steps=steps, learning_rate=rate, finish=0.0)


_MAINS: dict[str, Any] = {
    "artifact": "mains",
    "sfreq": 440.0,
    "window": 640,
    "samples_per_cycle": 8,
}

_EEGDNET = Recipe(
    "EEGDnet for blinks and eye movements",
    "eyes",
    "eegdnet",
    steps=8_000,
    options={"patches": 16, "dropout": 0.0},
    benchmark_share=0.5,
    paper="Yi et al., EEGDnet: Fusing Non-Local and Local Self-Similarity for 1-D EEG Signal "
    "Denoising with 2-D Transformer",
)
_LSTMGAN = Recipe(
    "The LSTM GAN for blinks and eye movements",
    "eyes",
    "lstmgan",
    steps=8_000,
    objective="lsgan",
    benchmark_share=0.5,
    paper="Brophy et al. 2022, Denoising EEG Signals for Real-World BCI Applications Using GANs",
)
# Over the LSTM paper's SNRs of -14 to 4.
_WIDE_RANGE = replace(
    _LSTMGAN,
    steps=9_000,
    batch=32,
    options={"frame": 16, "context": 24, "directions": 2},
    learning_rate=6e-3,
    benchmark_share=0.6,
    benchmark_ratios=(-0.4, 1.45),
    spectral_weight=0.5,
)

RECIPES: dict[str, Recipe] = {
    "ssrgan": Recipe(
        "SSRGAN for the pulse artifact",
        "pulse",
        "ssrgan",
        steps=8_000,
        objective="ssrgan",
        sfreq=250.0,
        window=250,
        component_share=0.625,
        spectral_weight=0.0,
        bfloat16=False,
        paper="Lin, Zhang and Liu, Single Shot Reversible GAN for BCG artifact removal in "
        "simultaneous EEG-fMRI",
    ),
    "eegdnet-eog": _EEGDNET,
    "eegdnet-emg": replace(
        _EEGDNET,
        description="EEGDnet for muscle",
        artifact="muscle",
        steps=8_000,
        benchmark_share=0.8,
        shifted_segments=True,
        spectral_weight=0.5,
    ),
    "pix2pix": Recipe(
        "pix2pix for muscle",
        "muscle",
        "pix2pix",
        steps=24_000,
        options={"width": 20, "ordered": 1, "gated": 1, "views": 8},
        objective="cgan",
        sfreq=512.0,
        window=1024,
        normalisation="range",
        benchmark_share=0.875,
        finish=0.2,
        shifted_segments=True,
        paper="Wang et al., EEG Signal Denoising Using pix2pix GAN: Enhancing Neurological Data "
        "Analysis",
    ),
    "lstmgan-eog": replace(_WIDE_RANGE, band_weight=0.5),
    "lstmgan-emg": replace(
        _WIDE_RANGE,
        description="The LSTM GAN for muscle",
        artifact="muscle",
        steps=7_000,
        shifted_segments=True,
    ),
    "lstmgan-line": replace(
        _LSTMGAN,
        description="The LSTM GAN for 50 and 60 Hz hum",
        steps=5_000,
        options={"frame": 32, "context": 48, "directions": 2},
        batch=32,
        learning_rate=1e-2,
        benchmark_ratios=(-0.5, 0.7),
        **_MAINS,
    ),
    "eog": Recipe(
        "Our network for blinks and eye movements",
        "eyes",
        "gated",
        steps=12_000,
        benchmark_share=0.6,
    ),
    "emg": Recipe(
        "Our network for muscle",
        "muscle",
        "gated",
        steps=14_000,
        benchmark_share=0.75,
        shifted_segments=True,
    ),
    "line": Recipe(
        "Our network for 50 and 60 Hz hum",
        architecture="gated",
        steps=5_000,
        options={"width": 32},
        **_MAINS,
    ),
    "electrode": Recipe(
        "Our network for pops, drift, sweat, and loose or dead electrodes",
        "electrode",
        "gated",
        steps=3_000,
        options={"width": 32},
        sfreq=128.0,
    ),
    "bcg": Recipe(
        "Our network for the pulse artifact, which sees several beats at once",
        "pulse",
        "gated",
        steps=8_000,
        sfreq=125.0,
    ),
}


def essential_settings(settings: str) -> str:
    """A run's settings without what only some releases write: prose, and later fields' defaults."""
    for name in (
        "component_share",
        "benchmark_ratios",
        "spectral_weight",
        "band_weight",
        "finish",
        "left_out",
    ):
        settings = settings.replace(f" {name}={getattr(Recipe, name)!r},", "")
    return re.sub(r", departures=\(.*?\)(?=\), \d+, \{)", "", settings)
