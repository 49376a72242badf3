"""The log says what was found, removed and set aside. All data are simulated."""

import json
import pickle
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import BEST, denoiser, epochs_of, left, pair, size, with_data

from mne_denoise import CleaningLog, DeepDenoiser, __version__
from mne_denoise.artifacts.guard import CannotClean, Removal
from mne_denoise.artifacts.kinds import KINDS
from mne_denoise.cleaning.methods import methods_text
from mne_denoise.fmri.methods import filter_step, gradient_step, resample_step
from mne_denoise.recordings import recording
from mne_denoise.simulation import add_eyes, add_gradient, add_mains, add_muscle, simulate_eeg
from mne_denoise.zoo.names import resolve
from mne_denoise.zoo.papers import methods_of

SPIKES = np.array([3.0, 11.0, 19.0, 21.0, 29.0, 37.0])


@pytest.fixture
def marking_guard(monkeypatch):
    """In place of the eye guard, one that removes the bumps of `bumpy` and calls them blinks."""

    def run(block, network, strength):
        high = block.data[block.data.std(1).argmax()] * block.unit > 200e-6
        events = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2)
        pattern = np.linspace(0, 1, len(block.data))[block.data[:, high].sum(1).argsort().argsort()]
        return Removal(
            block.data * high,
            {"blink": events},
            {"blink": pattern},
            {"eog_band_hz": np.int8([1, 8])},
        )

    monkeypatch.setattr(KINDS["eyes"].guard, "run", run)


def bumpy(sfreq=250.0, first_samp=0):
    raw = simulate_eeg(40, sfreq=sfreq, channels=8, seed=0)
    bumps = np.exp(-(((raw.times[:, None] - SPIKES) / 0.1) ** 2)).sum(1)
    data = raw.get_data() + np.outer(np.linspace(5e-4, 5e-5, 8), bumps)
    return mne.io.RawArray(data, raw.info, first_samp=first_samp)


@pytest.fixture
def eventful(marking_guard):
    raw = bumpy().rename_channels({"T8": "$T8^<b>$"})
    raw[7, :] = 0
    return DeepDenoiser(["line", "eog"]).apply(raw, return_log=True)[1]


@pytest.mark.parametrize(("sfreq", "date"), [(250.0, None), (1000.0, 1e9 + 0.25)])
def test_annotations_land_on_the_input(marking_guard, monkeypatch, sfreq, date):
    monkeypatch.setattr(recording, "_BLOCK_SECONDS", 20.0)
    raw = bumpy(sfreq, first_samp=12_345).set_meas_date(date)
    raw.set_annotations(mne.Annotations([1], [1], ["tone"]))
    cleaned, log = denoiser("eyes").apply(raw, return_log=True)
    assert cleaned.annotations == raw.annotations
    assert log.counts == {"blink": 6}
    assert len(raw.annotations + log.annotations) == 7
    marks = raw.set_annotations(log.annotations).annotations
    np.testing.assert_allclose(marks.onset - raw.first_time + marks.duration / 2, SPIKES, atol=0.02)


@pytest.mark.filterwarnings("ignore:.*aliasing")
def test_annotations_land_on_their_epochs(marking_guard):
    raw = bumpy(1000.0, first_samp=5000)
    events = mne.make_fixed_length_events(raw, start=2.5, duration=4)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.5, baseline=None, decim=2, preload=True)
    _, log = denoiser("eyes").apply(epochs, return_log=True)
    per_epoch = epochs.set_annotations(log.annotations).get_annotations_per_epoch()
    assert [len(marks) for marks in per_epoch] == [1, 0, 1, 0, 1, 0, 0, 0, 0]
    onset, duration, _ = per_epoch[2][0]
    assert onset + duration / 2 == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("artifact", BEST)
def test_the_log_matches_what_was_removed(artifact):
    noisy, _ = pair(artifact)
    cleaned, log = denoiser(artifact).apply(noisy, return_log=True)
    np.testing.assert_array_equal(cleaned.get_data(), denoiser(artifact).apply(noisy).get_data())
    (step,) = log.steps
    removed = (noisy.get_data() - cleaned.get_data()).reshape(8, 30, 250)
    assert size(step.removed - np.sqrt(np.square(removed).mean(2))) < 0.02 * size(removed)
    assert (step.outcome, step.sha256) == ("removed", resolve(BEST[artifact])[0].sha256)
    assert step.power_kept.min() < 0.9 and not log.warnings and not log.set_aside


def test_one_record_feeds_the_messages_the_repr_and_the_methods(log, marking_guard):
    raw = bumpy()
    raw[7, :] = 0
    _, record = DeepDenoiser(["line", "eog"], strength=0.5).apply(raw, return_log=True)
    for text in (log.text, repr(record)):
        assert "found 6 blinks" in text and "removed nothing, because" in text and "T8" in text
    paragraph, references, versions = record.methods().split("\n\n")
    assert "found 6 blinks" in paragraph and "strength 0.5" in paragraph and "hum" not in paragraph
    assert "Van Veen et al., 1997" in paragraph and "Van Veen BD" in references
    assert all(step.sha256 in versions for step in record.steps) and __version__ in versions
    assert "gradient" not in record.methods() and "resampled" not in record.methods()
    np.testing.assert_allclose(record.steps[1].patterns["blink"], [*np.linspace(1, 0, 7), np.nan])


def test_each_artifact_is_reported_by_its_own_measure():
    noisy = add_mains(pair("mains")[1], freq=50, amplitude=3e-6, harmonics=1, seed=0)
    cleaned, log = denoiser("mains").apply(noisy, return_log=True)
    (step,) = log.steps
    before, after = (
        raw.compute_psd(
            picks=step.fall["channel"], n_fft=1000, fmin=49.75, fmax=50.25, window="hann"
        ).data.sum()
        for raw in (noisy, cleaned)
    )
    assert step.fall["db"] == pytest.approx(10 * np.log10(before / after), abs=2)
    assert step.fall["db"] > 15 and "the peak at 50 Hz fell by" in step.summary()


def test_a_recording_without_an_ecg_says_nothing_of_one():
    log = denoiser("pulse").apply(pair("pulse")[0], return_log=True)[1]
    assert list(log.steps[0].facts) == ["heart_rate_bpm"] and log.usable_before < 0.5 < log.usable
    assert "SSRGAN (Lin et al., 2020)" in log.methods() and "not fine-tuned" in log.methods()


def test_the_methods_of_every_step_at_once_are_short(eventful, scaling_model):
    steps = [
        replace(
            eventful.steps[1],
            method=methods_of(resolve(kind.model)[0], True)[0],
            events={e.name: np.ones((9, 2)) for e in kind.events},
        )
        for kind in KINDS.values()
    ]
    chain = [
        gradient_step({"runs": [], "window": 30, "marked_seconds": 0}),
        resample_step(5000, 250),
    ]
    log = replace(
        eventful, steps=steps, chain=[*chain, filter_step({"highpass": 0.1, "lowpass": 70})]
    )
    assert len(methods_text([log], [0.9]).split("\n\n")[0].split()) < 200
    own = DeepDenoiser(scaling_model(gain=0.0)).apply(bumpy(), return_log=True)[1]
    assert "“scaling” were supplied by us" in own.methods()


def test_a_study_has_one_paragraph_with_medians_and_ranges(eventful):
    line, eyes = eventful.steps
    logs = [
        replace(eventful, steps=[line, replace(eyes, events={"blink": np.ones((n, 2))})])
        for n in (4, 6, 11)
    ]
    logs.append(replace(eventful, steps=[line, replace(eyes, outcome="absent", events={})]))
    paragraph = methods_text(logs, [0.9, 0.95, 1.0]).split("\n\n")[0]
    assert "5 (0-11) blinks" in paragraph and "95% (90-100%)" in paragraph
    assert paragraph.count("Ocular artifacts") == 1 and "in 3 of 4 recordings" in paragraph


def test_a_log_survives_a_file_and_a_pickle(eventful, tmp_path):
    eventful.save(tmp_path / "log.json")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        eventful.save(tmp_path / "log.json")
    for again in (CleaningLog.load(tmp_path / "log.json"), pickle.loads(pickle.dumps(eventful))):
        assert again.to_dict() == eventful.to_dict()
        assert again.annotations == eventful.annotations and again.methods() == eventful.methods()
        np.testing.assert_array_equal(again.steps[1].removed, eventful.steps[1].removed)


def test_a_log_that_an_editor_saved_again(eventful, tmp_path):
    text = json.dumps(eventful.to_dict() | {"remark": "checked"}, indent=2).replace("\n", "\r\n")
    (tmp_path / "log.json").write_bytes(text.encode("utf-16"))
    assert CleaningLog.load(tmp_path / "log.json").to_dict() == eventful.to_dict()


@pytest.mark.parametrize(
    ("changes", "match"),
    [
        ({"format_version": 5}, "newer format.*Upgrade"),
        ({"format": None}, "not a cleaning log"),
        ({"steps": [{}]}, "damaged"),
        ({"duration": "long"}, "damaged"),
    ],
)
def test_a_bad_file(eventful, tmp_path, changes, match):
    (tmp_path / "log.json").write_text(json.dumps(eventful.to_dict() | changes))
    with pytest.raises(ValueError, match=match):
        CleaningLog.load(tmp_path / "log.json")


def test_the_figure(eventful):
    figure = eventful.plot(show=False)
    figure.canvas.draw()
    titles = " ".join(axes.get_title("left") + axes.get_title() for axes in figure.axes)
    assert all(words in titles for words in ("removed nothing", "6 blinks", "Set aside"))
    plt.close(figure)


def test_the_figure_when_nothing_was_removed():
    _, log = DeepDenoiser(["line", "line"]).apply(pair("mains")[1], return_log=True)
    figure = log.plot()
    assert all("removed nothing" in axes.get_title("left") for axes in figure.axes)
    plt.close(figure)


@pytest.mark.parametrize("channels", [1, 4])
def test_the_figure_of_a_small_cap(channels):
    _, log = denoiser("mains").apply(pair("mains", channels=channels)[0], return_log=True)
    figure = log.plot(show=False)
    assert figure.axes[0].images[0].get_array().shape == (channels, 30)
    plt.close(figure)


@pytest.mark.parametrize("artifact", ["mains", "pulse"])
def test_finding_nothing_warns_alone_and_is_logged_in_a_list(artifact, log):
    brain = pair(artifact)[1]
    with pytest.warns(RuntimeWarning, match="removed nothing, because") as caught:
        _, record = denoiser(artifact).apply(brain, return_log=True, verbose="warning")
    assert record.warnings == [str(caught[0].message)] and caught[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="will remove nothing, because"):
        denoiser(artifact).fit(brain)
    log.clear()
    _, record = DeepDenoiser([BEST[artifact]] * 2, preprocess=False).apply(brain, return_log=True)
    assert [step.outcome for step in record.steps] == ["absent"] * 2 and not record.warnings
    assert log.text.count("removed nothing, because") == 2


def test_being_unable_warns_in_a_list_and_after_fit():
    narrow, model = pair("eyes")[0].filter(None, 12), DeepDenoiser(["eog", "emg"])
    with pytest.warns(RuntimeWarning, match="emg: will remove nothing.*too narrow"):
        model.fit(narrow)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, log = model.apply(narrow, return_log=True)
    assert log.steps[1].outcome == "unable" and log.warnings == [log.steps[1].summary()]


def test_being_unable_in_one_part_warns(marking_guard, monkeypatch):
    marking = KINDS["eyes"].guard.run

    def run(block, network, strength):
        if block.unit > 1:
            raise CannotClean("it is hard")
        return marking(block, network, strength)

    monkeypatch.setattr(KINDS["eyes"].guard, "run", run)
    joined = mne.concatenate_raws([bumpy(), with_data(bumpy(), bumpy().get_data() * 1e6)])
    with pytest.warns(RuntimeWarning, match="nothing from the session from 40 s, because it is"):
        _, log = DeepDenoiser(["eog", "line"]).apply(joined, return_log=True)
    assert log.steps[0].outcome == "removed"


def test_a_warning_reaches_the_log_file(tmp_path):
    mne.set_log_file(tmp_path / "mne.log", overwrite=True)
    try:
        with pytest.warns(RuntimeWarning):
            denoiser("mains").apply(pair("mains")[1])
    finally:
        mne.set_log_file(None)
    assert "line: removed nothing" in (tmp_path / "mne.log").read_text()


def outcomes(log):
    return {step.artifact: step.outcome for step in log.steps}


def test_auto_removes_what_is_there_and_keeps_the_rate():
    brain = simulate_eeg(30, sfreq=300.0, channels=8, seed=0)
    noisy = add_mains(add_muscle(add_eyes(brain, blinks=20, seed=1), seed=2), seed=3)
    cleaned, log = DeepDenoiser("auto").apply(noisy, return_log=True)
    assert list(outcomes(log).items()) == [
        ("mains", "removed"),
        ("pulse", "absent"),
        ("electrode", "absent"),
        ("eyes", "removed"),
        ("muscle", "removed"),
    ]
    assert left(cleaned, noisy, brain) < 0.5
    assert not log.chain and "skipping the scanner chain" in log.notes[0]
    fitted = pickle.loads(pickle.dumps(DeepDenoiser("auto").fit(noisy)))
    later, truth = epochs_of(noisy), epochs_of(brain)
    assert left(fitted.transform(later), later, truth) < 0.5


def test_auto_runs_the_chain_on_scanner_data_and_records_it():
    scan = add_gradient(pair("pulse", 30, 1000.0, 4)[0], seed=0)
    with pytest.warns(RuntimeWarning, match="Fewer volumes"):
        cleaned, log = DeepDenoiser("auto").apply(scan, return_log=True)
    assert "Fewer volumes" in log.warnings[0]
    assert [step["step"] for step in log.chain] == ["gradient", "resample", "filter"]
    assert outcomes(log)["pulse"] == "removed" and cleaned.info["sfreq"] == 250
    assert all(word in log.methods() for word in ("gradient", "250", "70", "Allen PJ"))
    lines = [line.split()[2] for line in cleaned.info["description"].splitlines()]
    assert lines[:4] == ["step=gradient", "step=resample", "step=filter", "model=line"]
    assert CleaningLog.from_dict(json.loads(json.dumps(log.to_dict()))).methods() == log.methods()
    with pytest.warns(RuntimeWarning) as caught:
        DeepDenoiser("auto", preprocess=False).apply(scan)
    assert "seem to hold uncorrected gradient" in str(caught[0].message)


@pytest.mark.parametrize(
    ("model", "options", "match"),
    [(["auto", "eog"], {}, "part of a list"), ("auto", {"guard": False}, "needs the guards")],
)
def test_auto_refuses(model, options, match):
    with pytest.raises(ValueError, match=match):
        DeepDenoiser(model, **options).apply(pair("eyes")[0])
