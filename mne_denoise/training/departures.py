"""Where a model departs from its paper, worked out from how it was built and trained."""

from typing import Literal

from .recipes import Recipe

Examples = Literal["mixtures", "paired", "unpaired", "remixed"]
_PAPER_SNRS = {"eegdnet": "-7 to 2", "pix2pix": "-7 to 2", "lstmgan": "-14 to 4"}


def _ssrgan(recipe: Recipe, examples: Examples) -> list[str]:
    identity = "an identity loss, which passes clean EEG through and which the paper does not have"
    return [
        "The paper gives no layer sizes or loss weights, so these are ours.",
        *(
            [f"The paper's unpaired losses are joined by {identity}."]
            if examples == "unpaired"
            else [
                "A supervised loss on pairs, the relative error in time, outweighs the paper's "
                "unpaired losses.",
                f"Unpaired training adds {identity}. This run had pairs, and did not use it.",
            ]
        ),
        "The paper filters the output to 0.1-70 Hz. We leave that filter out.",
    ]


def _eegdnet(recipe: Recipe, examples: Examples) -> list[str]:
    patches, dropout = recipe.options.get("patches", 8), recipe.options.get("dropout", 0.1)
    lines = [
        f"Linear layers map each patch to {recipe.options.get('width', 64)} features and back, and "
        "the result is subtracted from the input.",
        "The loss is the relative error in time and in frequency, not the mean squared error.",
    ]
    if patches != 8:
        lines.append(f"{patches} patches, where the paper's main form has 8.")
    if not dropout:
        lines.append("No dropout.")
    return lines


def _pix2pix(recipe: Recipe, examples: Examples) -> list[str]:
    lines = []
    if (width := recipe.options.get("width", 64)) != 64:
        lines.append(f"The generator's core has {4 * width} channels, where the paper's has 256.")
    if recipe.options.get("ordered"):
        lines += [
            "The generator's outer layers are linear and stride along time, not over 2 x 2 pixels. "
            "Only its core sees an image, of 8 x 8 pixels, whose rows continue into each other.",
            "A residual block has layer normalisation and a 3 x 3 and a 1 x 1 convolution, not "
            "batch normalisation and two of 3 x 3.",
            "There is no tanh. The generator standardises its input and estimates the artifact, "
            "which is averaged over both signs of the input and subtracted.",
        ]
        if recipe.options.get("gated"):
            lines.append("Gated linear units take the place of the residual blocks' ReLUs.")
        if views := recipe.options.get("views"):
            lines.append(f"The estimate is also averaged over {views} small shifts of the input.")
    else:
        lines.append("The first and last convolutions pad each row with its neighbours in time.")
    return [
        *lines,
        "The discriminator has 2-D convolutions of 8 to 64 channels and scores each patch. The "
        "paper's has 1-D convolutions of 64 to 512 channels and a dense layer.",
        "Images are scaled by the noisy window's range and are not rounded to 8 bits.",
        "The L1 loss is averaged with the RMS error. Both are relative to the clean window's size, "
        "and a spectral loss is added.",
    ]


def _lstmgan(recipe: Recipe, examples: Examples) -> list[str]:
    frame, context = recipe.options.get("frame", 8), recipe.options.get("context", 20)
    lines = [
        f"Each LSTM step reads a linear projection of {frame + 2 * context} samples and writes the "
        f"middle {frame}. The output layer sees that projection too, and its result is subtracted "
        "from the input.",
        "A reconstruction loss, the relative error in time and in frequency, outweighs the "
        "least-squares adversarial loss.",
    ]
    if recipe.band_weight:
        lines.append("The loss includes the paper's own score, the cosine of band-power ratios.")
    if recipe.options.get("directions") == 2:
        lines.append("The LSTM reads the window in both directions.")
    if recipe.artifact == "muscle":
        lines.append("512 samples at 256 Hz, not 1024 at 512 Hz.")
    if recipe.artifact == "mains":
        lines.append(
            "Runs at 8 samples a mains cycle, not at 160 Hz, to serve 50 and 60 Hz and two "
            "harmonics. Its 640 samples are therefore 80 cycles, not 4 s."
        )
    return lines


def _mixtures(recipe: Recipe) -> list[str]:
    lines = ["Trained on several corpora, with clean windows and simulated brain events mixed in."]
    if recipe.artifact == "pulse":
        lines.append("Trained on real EEG with simulated pulses, and on no in-scanner recording.")
    if recipe.component_share:
        lines.append(
            f"{recipe.component_share:.0%} of each batch is spatial components from the guard, "
            "with their mean beat raised. The paper has channels only."
        )
    if recipe.artifact in ("eyes", "muscle"):
        highest, lowest = (-10 * ratio for ratio in recipe.benchmark_ratios)
        lines.append(
            f"{recipe.benchmark_share:.0%} of each batch is EEGdenoiseNet, at SNRs of {lowest:g} "
            f"to {highest:g} (10 log10 of an RMS ratio). The paper uses it alone, at "
            f"{_PAPER_SNRS[recipe.architecture]}."
        )
    if recipe.shifted_segments:
        lines.append("EEGdenoiseNet's segments are shifted in phase and time to make new ones.")
    if recipe.architecture == "pix2pix":
        lines.append("The real EMG segments are at 256 Hz, so they hold nothing above 128 Hz.")
    return lines


_NETWORKS = {"ssrgan": _ssrgan, "eegdnet": _eegdnet, "pix2pix": _pix2pix, "lstmgan": _lstmgan}


def departures(recipe: Recipe, examples: Examples) -> list[str]:
    """The lines for a card. Our own networks follow no paper, and have none."""
    if recipe.architecture not in _NETWORKS:
        return []
    lines = _NETWORKS[recipe.architecture](recipe, examples)
    lines.append(
        f"Trained for {recipe.steps} steps of {recipe.batch} windows, with Muon and AdamW."
    )
    if recipe.finish:
        lines.append(
            f"{recipe.finishing().steps} more steps follow, with no adversarial or L1 loss."
        )
    if examples == "mixtures":
        return lines + _mixtures(recipe)
    if examples == "remixed":
        lines.append(
            "The pairs were made by adding the pulse that bcg removed from a lab's "
            "in-scanner recordings to that lab's clean ones."
        )
    return [*lines, "Trained on a lab's own recordings."]
