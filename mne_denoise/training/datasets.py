"""Fetch EEGdenoiseNet (Zhang et al. 2021) and split it."""

from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..zoo.download import cache_folder, download
from .corpora import unit

_BASE_URL = "https://gin.g-node.org/NCClab/EEGdenoiseNet/raw/master/data/"
# These come from a third party's git-annex pointers, and were never checked against a download.
_MD5 = {
    "eeg": "43c5c96276dc72126236ec43b6e8c061",
    "eog": "bb5e464a40974d26964ccd4f445627ab",
    "emg": "0bcccfcee656f36660551dced73ddff8",
}
_SPLITS = {"train": 0.82, "valid": 0.08, "test": 0.10}


def _split(
    segments: np.ndarray, rng: np.random.Generator, group_duplicates: bool
) -> list[np.ndarray]:
    groups = np.arange(len(segments))
    if group_duplicates:
        scaled = unit(segments)
        bridged = csr_array(np.abs(scaled @ scaled.T) > 0.9 * segments.shape[1])
        groups = csgraph.connected_components(bridged, directed=False)[1]
    place = rng.permutation(groups.max() + 1)[groups]
    before = np.searchsorted(np.sort(place), place) / len(place)
    which = np.searchsorted(np.cumsum(list(_SPLITS.values())), before, "right")
    return [segments[which == index] for index in range(len(_SPLITS))]


def fetch_eegdenoisenet(data: str | Path, *, base_url: str = _BASE_URL, seed: int = 0) -> Path:
    """Download the official EEGdenoiseNet files, and write their splits into a data folder.

    EEG segments that correlate above 0.9 stay in one split, so none leaks into the test set.

    Parameters
    ----------
    data : path-like
        The data folder.
    base_url : str
        The official address, or a mirror of it.
    seed : int
        Seed of the split.

    Returns
    -------
    folder : pathlib.Path
        ``data/eegdenoisenet``, with ``train.npz``, ``valid.npz`` and ``test.npz``.
    """
    folder, rng, parts = Path(data) / "eegdenoisenet", np.random.default_rng(seed), {}
    if any(folder.glob("*.npz")):
        raise FileExistsError(f"{folder} already holds a split. Delete it to make a new one.")
    for kind, digest in _MD5.items():
        name = f"{kind.upper()}_all_epochs.npy"
        path = cache_folder() / "eegdenoisenet" / name
        download(f"{base_url.rstrip('/')}/{name}", f"md5:{digest}", path, 2**28)
        parts[kind] = _split(np.load(path, allow_pickle=False), rng, group_duplicates=kind == "eeg")
    folder.mkdir(parents=True, exist_ok=True)
    for index, split in enumerate(_SPLITS):
        # Artifacts are repeated or cut to give one for each EEG segment.
        shape = parts["eeg"][index].shape
        eeg, eog, emg = (np.resize(parts[kind][index], shape) for kind in _MD5)
        np.savez(folder / f"{split}.npz", eeg=eeg, eog=eog, emg=emg)
    return folder
