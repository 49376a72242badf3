"""The four papers, and how a paper's methods name a model."""

from typing import NamedTuple

from .card import Model
from .names import WEIGHTS


class Paper(NamedTuple):
    citation: str
    reference: str


# By the name of the architecture.
_PAPERS = {
    "ssrgan": Paper(
        "SSRGAN (Lin et al., 2020)",
        "Lin G, Zhang J, Liu Y (2020). Single Shot Reversible GAN for BCG artifact removal in "
        "simultaneous EEG-fMRI. arXiv:2011.01710.",
    ),
    "eegdnet": Paper(
        "EEGDnet (Yi et al., 2021)",
        "Yi P, Chen K, Ma Z, Zhao D, Pu X, Ren Y (2021). EEGDnet: fusing non-local and local "
        "self-similarity for 1-D EEG signal denoising with 2-D transformer. arXiv:2109.04235. "
        "Published as Pu X, Yi P, Chen K, Ma Z, Zhao D, Ren Y (2022), Computers in Biology and "
        "Medicine 151, 106248.",
    ),
    "pix2pix": Paper(
        "a pix2pix GAN (Wang et al.)",
        "Wang H, Chen X, Yang Y, Zhou K, Lv M, Wang D, Zhang W. EEG signal denoising using "
        "pix2pix GAN: enhancing neurological data analysis.",
    ),
    "lstmgan": Paper(
        "an LSTM GAN (Brophy et al., 2022)",
        "Brophy E, Redmond P, Fleury A, De Vos M, Boylan G, Ward T (2022). Denoising EEG signals "
        "for real-world BCI applications using GANs. Frontiers in Neuroergonomics 2, 805573.",
    ),
}


def methods_of(model: Model, guarded: bool) -> tuple[str, list[str]]:
    """A sentence on what the model's networks did, and its references."""
    card, kind = model.card, model.card.kind
    paper = _PAPERS.get((card.architecture or {}).get("name", ""))
    network = paper.citation if paper else "a neural network"
    references = [paper.reference] if paper else list(filter(None, [card.paper]))
    if not guarded:
        unguarded = f"In each channel, {kind.phrase} was removed by {network}, without a guard."
        return unguarded, references
    sentence = kind.estimating_method if card.estimates else kind.detecting_method
    return sentence.format(network=network), [*references, *kind.references]


def weights_of(model: Model) -> str:
    """Whose they are: 'built-in', 'fine-tuned' from another model's, or the user's 'own'."""
    if model.card.training.get("base_model"):
        return "fine-tuned"
    cards = (
        Model.open(folder).card for folder in WEIGHTS.iterdir() if folder.name == model.card.name
    )
    return "built-in" if any(card.files == model.card.files for card in cards) else "own"
