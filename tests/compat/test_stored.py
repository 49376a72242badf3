"""What users stored with earlier releases still opens. The inputs were simulated."""

import csv
import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from helpers import BEST, left, pair

from mne_denoise import CleaningLog, DeepDenoiser
from mne_denoise.artifacts.muscle.constants import BANDS, OUTPUTS
from mne_denoise.artifacts.muscle.earlier import current_detector
from mne_denoise.artifacts.muscle.features import FEATURES
from mne_denoise.runtime.estimator import NetworkEstimator, open_runtime
from mne_denoise.study.job import Job
from mne_denoise.study.summary import summary_table
from mne_denoise.study.verdict import judge
from mne_denoise.zoo.card import Model


def versions_with(sample):
    """Each format has its own version, so a folder holds only the samples that changed."""
    folders = sorted(path.parent for path in Path(__file__).parents[1].glob(f"stored/*/{sample}"))
    return pytest.mark.parametrize("stored", folders, ids=lambda path: path.name)


class Pickled:
    """Pickles as a fitted denoiser did, from attributes that are kept as readable JSON."""

    def __init__(self, path):
        self.attributes = json.loads(path.read_text(), object_hook=self.array)

    @staticmethod
    def array(entry):
        if "dtype" not in entry:
            return entry
        return np.array(entry["values"], entry["dtype"]).reshape(entry["shape"])

    def __reduce__(self):
        return object.__new__, (DeepDenoiser,), self.attributes


@versions_with("model_output.json")
@pytest.mark.parametrize("backend", ["onnx", "torch"])
def test_a_model_folder_gives_the_same_output(stored, backend):
    info, times = mne.create_info(1, 440, "eeg"), np.arange(440) / 440
    info["line_freq"] = 50
    raw = mne.io.RawArray([np.sin(2 * np.pi * 10 * times) + np.sin(2 * np.pi * 50 * times)], info)
    cleaned = DeepDenoiser(stored / "model", guard=False, backend=backend).apply(raw)
    expected = json.loads((stored / "model_output.json").read_text())
    np.testing.assert_allclose(cleaned.get_data()[0, ::11], expected, atol=1e-3)


@versions_with("detector_output.json")
@pytest.mark.parametrize("backend", ["onnx", "torch"])
def test_a_stored_detector_gives_the_same_odds_and_cleans(stored, backend):
    model, features = Model.open(stored / "model"), np.sin(np.arange(31 * 12, dtype=np.float32))
    detector = NetworkEstimator(model, open_runtime(model, backend, "cpu", 1)).detector
    expected = json.loads((stored / "detector_output.json").read_text())
    np.testing.assert_allclose(
        detector(features.reshape(1, 31, 12))[0], expected["logits"], atol=1e-3
    )
    noisy, brain = pair("eyes")
    cleaned = DeepDenoiser(stored / "model", backend=backend).apply(noisy)
    assert left(cleaned, noisy, brain) < 1.05 * expected["error_left"]


def test_a_first_muscle_detector_is_shown_its_own_features_and_bounded_by_the_later_ones():
    def detector(features):
        assert features.shape[1] == len(FEATURES) - 3
        return np.full((1, 2 * OUTPUTS, 2), 3, np.float32)

    card = SimpleNamespace(detector={"inputs": "muscle-1"})
    features = np.zeros((1, len(FEATURES), 2), np.float32)
    features[0, -3] = 0, 1  # A burst, and then steady activity.
    (logits,) = current_detector(SimpleNamespace(detector=detector, card=card))(features)
    own, shared = logits[:BANDS], logits[BANDS:OUTPUTS]
    assert (own >= 2.99).all() and (shared[:, 0] >= 2.99).all()
    assert (shared[:, 1] < -10).all()


@versions_with("fitted_eyes.json")
@pytest.mark.parametrize("artifact", BEST)
def test_a_calibration_still_cleans(stored, artifact):
    fitted = pickle.loads(pickle.dumps(Pickled(stored / f"fitted_{artifact}.json")))
    noisy, brain = pair(artifact)
    assert fitted.ch_names_ == noisy.ch_names
    assert left(fitted.transform(noisy), noisy, brain) < 0.55


@versions_with("bids_record.json")
def test_a_study_record_counts_as_done(stored, tmp_path, monkeypatch):
    record = json.loads((stored / "bids_record.json").read_text())
    job = Job(
        tmp_path, tmp_path, Path("sub-01/eeg/sub-01_task-rest_eeg.vhdr"), {}, record["settings"]
    )
    files = {tmp_path / name: bytes(size) for name, size in record["outputs"].items()}
    for path, content in (files | {job.record_path: json.dumps(record).encode()}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    monkeypatch.setattr(Job, "fingerprint", lambda _: record["sources"])
    (row,) = csv.DictReader(summary_table({"a": job.finished()}).splitlines(), delimiter="\t")
    assert (row["worth"] != "n/a") == (record["format_version"] > 3)
    assert all(finding.text for finding in judge(record))
    assert float(row["removed_db"]) == pytest.approx(record["figures"]["removed_db"], abs=0.01)


@versions_with("log.json")
def test_a_log_opens_whole(stored):
    log = CleaningLog.load(stored / "log.json")
    assert [step.outcome for step in log.steps] == ["absent", "removed"]
    assert log.counts["blink"] == list(log.annotations.description).count("blink") > 0
    assert [(item.kind, item.channel) for item in log.set_aside] == [("flat", "T8")]
    assert np.isnan(log.steps[1].patterns["blink"]).tolist() == [False] * 7 + [True]
    assert log.steps[1].sha256 in log.methods()
    assert log.to_dict() == json.loads((stored / "log.json").read_text())
    assert np.isnan(log.usable) and not (len(log.leftovers) or log.bads or log.rebuilt)


@versions_with("log_with_leftovers.json")
def test_a_log_with_leftovers_opens_whole(stored):
    log = CleaningLog.load(stored / "log_with_leftovers.json")
    assert list(log.rebuilt) == ["C3"] and "BAD_eyes" in log.leftovers.description
    assert 0.5 < log.usable < 0.9
    assert log.to_dict() == json.loads((stored / "log_with_leftovers.json").read_text())


@versions_with("fitted_auto.json")
def test_an_auto_that_was_fitted_without_the_electrode_model_goes_on_without(stored):
    fitted = pickle.loads(pickle.dumps(Pickled(stored / "fitted_auto.json")))
    noisy, brain = pair("eyes")
    cleaned, log = fitted.apply(noisy, return_log=True)
    assert [step.model for step in log.steps] == ["line", "bcg", "eog", "emg"]
    assert left(cleaned, noisy, brain) < 0.4
    live = fitted.live()
    streamed = live.process(noisy.get_data())[:, live.lag :]
    assert streamed[0].std() < 0.6 * noisy.get_data()[0].std()


@versions_with("log_with_measures.json")
def test_a_log_with_each_artifacts_measure_opens_whole(stored):
    log = CleaningLog.load(stored / "log_with_measures.json")
    assert log.usable_before < log.usable and log.steps[0].weights == "built-in"
    assert "at 0.5-10 Hz during these fell by" in repr(log)
    assert log.to_dict() == json.loads((stored / "log_with_measures.json").read_text())


@versions_with("log_with_account.json")
def test_a_log_with_an_account_of_the_task_opens_whole(stored):
    log = CleaningLog.load(stored / "log_with_account.json")
    assert 0.5 < log.usable < 0.9 and "of the task" in repr(log) and log.bad_epochs == []
    assert "of 20 trials" in log.methods() and list(log.rebuilt) == ["T8"]
    assert log.to_dict() == json.loads((stored / "log_with_account.json").read_text())


@versions_with("model/card.json")
def test_a_model_folder_cleans_behind_its_guard(stored):
    noisy, brain = pair(Model.open(stored).card.artifact)
    assert left(DeepDenoiser(stored).apply(noisy), noisy, brain) < 0.9
