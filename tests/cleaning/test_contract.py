"""What holds for every model, on both runtimes, for Raw and Epochs."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import BEST, assert_alike, denoiser, epochs_of, left, pair, with_data
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier

from mne_denoise import DeepDenoiser, __version__, list_models
from mne_denoise.recordings.positions import standard_montage
from mne_denoise.zoo.names import WEIGHTS, resolve

MODELS = list_models()
NAMES = (
    "ssrgan eegdnet-eog eegdnet-emg pix2pix lstmgan-eog lstmgan-emg lstmgan-line bcg eog emg line "
    "electrode"
)


def furnished(raw, kind):
    """With all that must survive: other channels, bads, a projector, a montage, annotations."""
    info = mne.create_info(
        ["MEG 1", "STI 014", "Temp", "ECG", "Oz"], 250.0, ["mag", "stim", "misc", "eeg", "eeg"]
    )
    others = np.random.default_rng(0).normal(size=(5, raw.n_times)) * [
        [1e-12],
        [0],
        [1],
        [1e-4],
        [1e-3],
    ]
    raw = raw.copy().add_channels([mne.io.RawArray(others, info)])
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=1234)
    raw.set_montage(standard_montage(), on_missing="ignore").set_meas_date(1e9)
    raw.info["bads"], raw.info["description"] = ["Oz"], "our study"
    raw.set_eeg_reference(projection=True).set_annotations(mne.Annotations([3.0], [0.5], ["tone"]))
    if kind == "raw":
        return raw
    epochs = mne.make_fixed_length_epochs(raw, 3.0, preload=True, proj=False)
    epochs.metadata = pd.DataFrame({"trial": range(len(epochs))})
    return epochs


@pytest.mark.parametrize("kind", ["raw", "epochs"])
@pytest.mark.parametrize("name", NAMES.split())
def test_contract(name, kind):
    noisy, brain = (furnished(raw, kind) for raw in pair(MODELS[name]["artifact"]))
    given, eeg = noisy.copy(), noisy.ch_names[:8]
    cleaned, by_torch = (
        DeepDenoiser(name, preprocess=False, backend=b).apply(noisy) for b in ("onnx", "torch")
    )

    assert type(cleaned) is type(noisy)
    np.testing.assert_array_equal(noisy.get_data(), given.get_data())
    np.testing.assert_array_equal(
        cleaned.get_data(noisy.ch_names[8:]), noisy.get_data(noisy.ch_names[8:])
    )
    assert left(*(x.copy().pick(eeg) for x in (cleaned, noisy, brain))) < 0.6
    assert_alike(by_torch.get_data(eeg), cleaned.get_data(eeg), 1e-4)

    note = f"mne_denoise {__version__}: model={name} sha256={resolve(name)[0].sha256} guard=True"
    assert cleaned.info["description"] == f"our study\n{note}"
    cleaned.info["description"] = "our study"
    assert mne.utils.object_diff(cleaned.info, given.info) == ""
    assert list(cleaned.annotations) == list(given.annotations)
    if kind == "raw":
        assert cleaned.first_samp == 1234
    else:
        assert cleaned.metadata.equals(given.metadata)
        np.testing.assert_array_equal(cleaned.events, given.events)


@pytest.mark.parametrize("name", NAMES.split())
def test_bare_networks_agree_across_runtimes(name):
    noisy, _ = pair(MODELS[name]["artifact"], 6, channels=2)
    onnx, torch = (
        DeepDenoiser(name, guard=False, preprocess=False, backend=b).apply(noisy).get_data()
        for b in ("onnx", "torch")
    )
    assert np.abs(onnx - torch).max() < 1e-4 * np.abs(onnx).max()
    assert not np.allclose(onnx, noisy.get_data(), atol=1e-6)


def test_shipped_weights_are_small_documented_and_free_of_paths():
    assert set(MODELS) == set(NAMES.split())
    files = [path for path in WEIGHTS.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 30e6
    assert not any(b'.py"' in path.read_bytes() for path in WEIGHTS.glob("*/*.onnx"))
    for name, card in MODELS.items():
        assert card["training"]["recipe"] == name and card["training"]["data"] and card["scores"]
        assert bool(card["paper"]) == bool(card["departures"])


def test_families_run_mains_then_eyes_then_muscle():
    assert [m.card.name for m in resolve(["lstmgan", "eegdnet"])] == [
        "lstmgan-line",
        "lstmgan-eog",
        "lstmgan-emg",
        "eegdnet-eog",
        "eegdnet-emg",
    ]


def test_a_list_equals_its_members_in_turn():
    noisy = with_data(pair("eyes")[0], pair("eyes")[0].get_data() + pair("mains")[0].get_data())
    in_turn = DeepDenoiser("eog").apply(DeepDenoiser("line").apply(noisy))
    np.testing.assert_array_equal(
        DeepDenoiser(["line", "eog"]).apply(noisy).get_data(), in_turn.get_data()
    )


@pytest.mark.parametrize("artifact", BEST)
def test_runs_repeat_and_threads_do_not_matter(artifact):
    noisy, _ = pair(artifact)
    first, second, threaded = (
        denoiser(artifact, n_jobs=n).apply(noisy).get_data() for n in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, second)
    assert_alike(threaded, first, 1e-6)


@pytest.mark.parametrize("artifact", BEST)
def test_a_calibration_pickles_and_serves_other_data(artifact):
    noisy, brain = pair(artifact, 60)
    fitted = denoiser(artifact).fit(noisy.copy().crop(0, 36))
    restored = pickle.loads(pickle.dumps(fitted))
    later, truth = (epochs_of(raw.copy().crop(36), 1.2) for raw in (noisy, brain))
    cleaned = restored.transform(later.copy().reorder_channels(later.ch_names[::-1]))
    assert left(cleaned.reorder_channels(later.ch_names), later, truth) < 0.65
    assert_alike(cleaned.get_data(), fitted.transform(later).get_data())
    assert not hasattr(clone(fitted), "ch_names_")
    assert clone(fitted).get_params() == fitted.get_params()


@pytest.mark.parametrize("artifact", ["eyes", "pulse"])
def test_a_fitted_denoiser_cleans_a_single_epoch(artifact):
    noisy, brain = pair(artifact)
    epochs, truth = epochs_of(noisy), epochs_of(brain)
    worst = (epochs.get_data() - truth.get_data()).std((1, 2)).argmax()
    cleaned = denoiser(artifact).fit(noisy).transform(epochs[worst])
    assert left(cleaned, epochs[worst], truth[worst]) < 0.6


def test_apply_keeps_no_state():
    model = denoiser("eyes")
    before = dict(vars(model))
    model.apply(pair("eyes")[0])
    assert vars(model) == before


@pytest.mark.parametrize("as_epochs", [False, True])
def test_copy_false_updates_the_input(as_epochs):
    noisy = epochs_of(pair("eyes")[0]) if as_epochs else pair("eyes")[0]
    expected = denoiser("eyes").apply(noisy)
    assert denoiser("eyes").apply(noisy, copy=False) is noisy
    np.testing.assert_array_equal(noisy.get_data(), expected.get_data())


def test_cross_validation_in_a_pipeline():
    epochs = epochs_of(pair("eyes", 60)[0])
    labels = np.arange(len(epochs)) % 2
    epochs.get_data(copy=False)[labels == 1, 4] += 40e-6 * np.sin(2 * np.pi * 20 * epochs.times)
    features = FunctionTransformer(lambda cleaned: np.diff(cleaned.get_data()).std(2) * 1e6)
    pipeline = make_pipeline(DeepDenoiser("eog"), features, DecisionTreeClassifier(random_state=0))
    assert cross_val_score(pipeline, epochs, labels, cv=3, error_score="raise").min() == 1


def test_provenance_survives_a_file(tmp_path):
    denoiser("mains").apply(pair("mains")[0]).save(tmp_path / "a_raw.fif")
    assert "model=line sha256=" in mne.io.read_raw(tmp_path / "a_raw.fif").info["description"]


class Explicit(DeepDenoiser):
    def __init__(self, site="here", strength=1.0):
        super().__init__("eog", strength=strength)
        self.site = site


class PassingOn(DeepDenoiser):
    def __init__(self, *args, site="here", **kwargs):
        super().__init__(*args, **kwargs)
        self.site = site


class FixedModel(DeepDenoiser):
    def __init__(self, site="here", **kwargs):
        super().__init__("eog", **kwargs)
        self.site = site


@pytest.mark.parametrize(
    ("subclass", "args"), [(Explicit, ()), (PassingOn, ("eog",)), (FixedModel, ())]
)
def test_a_subclass_with_arguments_of_its_own_is_cloned(subclass, args):
    noisy = pair("eyes")[0]
    fitted = subclass(*args, site="there", strength=0.5).set_params(n_jobs=1).fit(noisy)
    copy = clone(fitted)
    assert type(copy) is subclass and not hasattr(copy, "ch_names_")
    assert (copy.get_params()["site"], copy.strength, copy.n_jobs) == ("there", 0.5, 1)
    assert "site='there'" in repr(copy)
    np.testing.assert_array_equal(copy.fit_transform(noisy)[:][0], fitted.transform(noisy)[:][0])
    assert copy.live().lag == fitted.live().lag
