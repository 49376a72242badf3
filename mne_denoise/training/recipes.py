"""One recipe for each shipped model."""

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
    shifted_segments: bool = False
    paper: str | None = None
    departures: tuple[str, ...] = ()


_COMMON = (
    "Trained for minutes on a CPU, with Muon and AdamW, on several corpora with clean windows and "
    "simulated brain events mixed in.",
)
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
    departures=(
        "16 patches of 32 samples, which the paper's ablation favours, and no dropout.",
        "Linear layers map each patch to 64 features and back, and the result is subtracted "
        "from the input.",
        "The loss is the relative error in time and in frequency, not the mean squared error.",
        *_COMMON,
    ),
)
_LSTMGAN = Recipe(
    "The LSTM GAN for blinks and eye movements",
    "eyes",
    "lstmgan",
    steps=8_000,
    objective="lsgan",
    benchmark_share=0.5,
    paper="Brophy et al. 2022, Denoising EEG Signals for Real-World BCI Applications Using GANs",
    departures=(
        "Each LSTM step reads a linear projection of 48 samples and writes the middle 8. The "
        "output layer sees that projection too, and its result is subtracted from the input.",
        "A reconstruction term outweighs the least-squares adversarial loss.",
        *_COMMON,
    ),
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
        bfloat16=False,
        paper="Lin, Zhang and Liu, Single Shot Reversible GAN for BCG artifact removal in "
        "simultaneous EEG-fMRI",
        departures=(
            "Trained on real EEG with simulated pulses, and on no in-scanner recording.",
            "A supervised term on the simulated pairs outweighs the paper's unpaired losses.",
            "The paper gives no layer sizes or loss weights, so these are ours.",
            *_COMMON,
        ),
    ),
    "eegdnet-eog": _EEGDNET,
    "eegdnet-emg": replace(
        _EEGDNET, description="EEGDnet for muscle", artifact="muscle", steps=8_000
    ),
    "pix2pix": Recipe(
        "pix2pix for muscle",
        "muscle",
        "pix2pix",
        steps=16_000,
        options={"width": 12},
        objective="cgan",
        sfreq=512.0,
        window=1024,
        normalisation="range",
        batch=32,
        benchmark_share=0.75,
        paper="Wang et al., EEG Signal Denoising Using pix2pix GAN: Enhancing Neurological Data "
        "Analysis",
        departures=(
            "The generator is 12 channels wide and the discriminator 8, where the paper has 64.",
            "The first and last convolutions pad each row with its neighbours in time.",
            "Images are scaled by the noisy window's range and are not rounded to 8 bits.",
            "The L1 loss is relative to the clean window's size, and a spectral term is added.",
            "The real EMG segments are at 256 Hz, so they hold nothing above 128 Hz.",
            *_COMMON,
        ),
    ),
    "lstmgan-eog": _LSTMGAN,
    "lstmgan-emg": replace(
        _LSTMGAN,
        description="The LSTM GAN for muscle",
        artifact="muscle",
        steps=6_000,
        departures=("512 samples at 256 Hz, not 1024 at 512 Hz.", *_LSTMGAN.departures),
    ),
    "lstmgan-line": replace(
        _LSTMGAN,
        description="The LSTM GAN for 50 and 60 Hz hum",
        steps=5_000,
        benchmark_share=0.0,
        departures=(
            "Runs at 8 samples a mains cycle, not at 160 Hz, to serve 50 and 60 Hz and two "
            "harmonics.",
            *_LSTMGAN.departures,
        ),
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
    "bcg": Recipe(
        "Our network for the pulse artifact, which sees several beats at once",
        "pulse",
        "gated",
        steps=8_000,
        sfreq=125.0,
    ),
}
