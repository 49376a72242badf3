"""The report and the study's overview say what happened, and keep names as text."""

from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from urllib.parse import unquote

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import epochs_of, pair, with_data

from mne_denoise import DeepDenoiser, compare
from mne_denoise import simulation as sim
from mne_denoise.cleaning.step import union
from mne_denoise.cleaning.task import stimuli_of, trials_of
from mne_denoise.evaluation.audit import audit
from mne_denoise.evaluation.averages import artifact_average, evoked_responses
from mne_denoise.evaluation.largest import largest_moments
from mne_denoise.study.outcome import clean_recording
from mne_denoise.study.overview import write_overview
from mne_denoise.study.verdict import TONES, flags, headline, judge

MARKUP = '<img src=x onerror="a">'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.images, self.links = "", [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.images += [dict(attrs)] * (tag == "img")
        self.links += [value for key, value in attrs if key == "href"]

    def handle_data(self, data):
        self.text += data

    @property
    def figures(self):
        assert all(image["src"].startswith("data:image/png") for image in self.images)
        return [image["alt"] for image in self.images]


def report(folder, model, inst, audited=True, name="recording"):
    outcome, open_figures = clean_recording(inst, {"model": model}, audited), plt.get_fignums()
    outcome.write_report(folder / "report.html", name, [])
    assert plt.get_fignums() == open_figures
    return Page(folder / "report.html"), outcome.log, outcome.audit


def test_a_report_gives_its_verdict_first_and_keeps_names_as_text(tmp_path):
    raw = pair("eyes")[0].rename_channels({"C3": MARKUP, "C4": r"$\bad{$", "T8": "ECG"})
    raw.set_annotations(mne.Annotations(np.arange(1, 28), 0, r"$\worse{$"))
    page, log, result = report(tmp_path, "eog", raw, name=MARKUP)
    assert page.text.index(f"{result.overall:.0%} of the EEG was kept") < page.text.index(
        "What was removed"
    )
    assert "usable, and its EEG is still there" in page.text and "27 of 27 trials" in page.text
    assert page.figures[0] == "The largest things that were removed"
    assert f"{log.counts['blink']} blinks" in page.text and "Green is the EOG or ECG" in page.text
    assert (
        "Evoked responses" in page.figures
        and page.text.count("What good looks like") == len(page.figures) == 7
    )
    assert page.text.count(MARKUP) >= 3


def test_a_scanner_report_tells_the_chain_from_the_model(tmp_path):
    brain = sim.simulate_eeg(36, sfreq=2000, channels=4, seed=0)
    scan = sim.add_gradient(sim.add_pulse(brain, seed=1), tr=1.0, slices=16, seed=2)
    page, *_ = report(tmp_path, "bcg", scan, audited=False)
    assert "was not measured" in page.text and "still there" not in page.text
    assert "scanner chain's work" in page.text and "What is left of the artifact" in page.figures
    # Volume markers are no stimuli.
    assert "Evoked responses" not in page.figures


@pytest.mark.filterwarnings("ignore:.*remove.* nothing")
def test_a_report_says_when_nothing_was_removed(tmp_path):
    page, log, _ = report(tmp_path, "line", epochs_of(pair("mains", channels=1)[1]), audited=False)
    assert "Nothing was removed" in page.text and log.steps[0].reason in page.text


def test_averages_recover_what_was_put_in():
    brain = pair("eyes")[1].set_meas_date(1e9).crop(2)
    onsets, wave = np.arange(1, 26, 1.25), np.exp(-(((np.arange(250) / 250 - 0.3) / 0.05) ** 2))
    response, blinks = np.zeros((2, *brain.get_data().shape))
    for trial, start in enumerate(np.round(onsets * 250).astype(int)):
        response[2, start : start + 250] = 1e-5 * wave
        blinks[0, start : start + 250] = 1e-4 * wave * (trial % 2)
    cleaned = with_data(brain, response).set_annotations(mne.Annotations(onsets, 0, "tone"))
    data = compare(with_data(brain, response + blinks), cleaned)._data
    (tone,) = evoked_responses(data, trials_of(cleaned), -0.2, blinks[0] > 1e-5, (union(), union()))
    # Half of the trials hold a blink on one channel of eight, whose mean in the window is 22 µV.
    assert tone.errors[0] == pytest.approx(22 / 2 / np.sqrt(19 * 8), rel=0.35)
    assert tone.errors[1] < 0.05 and tone.kept == (20, 20)
    erp = tone.average
    assert (erp.name, erp.count) == ("tone", 20)
    assert erp.times[erp.after[2].argmax()] == pytest.approx(0.3, abs=0.005)
    assert erp.after[2].max() == pytest.approx(10, rel=0.1) and erp.before[0].max() > 40
    assert np.abs(erp.quiet[0]).max() < 10
    blink = artifact_average(data, "blink", onsets[1::2, None] + [0.1, 0.5])
    assert blink.times[blink.before[0].argmax()] == pytest.approx(0, abs=0.005)
    assert blink.peaks == pytest.approx((90, 9), rel=0.1)


@cache
def whole():
    return audit(lambda raw: raw, pair("eyes")[1].crop(0, 5))


@pytest.mark.parametrize(
    ("changes", "tone"),
    [
        ({}, "good"),
        ({"overall": 0.88}, "check"),
        ({"overall": 0.6}, "poor"),
        ({"overall": 1.4}, "poor"),
        ({"overall": 0.96, "kept": {"gamma": 0.3}}, "poor"),
        ({"overall": 0.96, "regions": {"frontal": 0.7}}, "check"),
    ],
)
def test_a_loss_anywhere_lowers_the_verdict(changes, tone):
    (finding,) = judge({"audit": replace(whole(), **changes).to_dict()})
    assert TONES[finding.grade] == tone


def figures(**changes):
    usual = {
        "usable_before": 0.5,
        "usable": 0.95,
        "trials": 11,
        "usable_trials": 10,
        "channels": 14,
    }
    return usual | {"rebuilt": [], "still_bad": []} | changes


@pytest.mark.parametrize(
    ("changes", "flagged"),
    [
        ({}, []),
        ({"usable": 0.5}, ["usable"]),
        ({"usable_trials": 0}, ["usable"]),
        ({"rebuilt": ["F3", "F4"], "still_bad": ["O1", "O2"]}, ["channels"]),
    ],
)
def test_what_cannot_be_used_is_flagged_however_much_was_kept(changes, flagged):
    record = {"figures": figures(**changes), "audit": whole().to_dict()}
    assert [finding.name for finding in flags(record)] == flagged
    assert ("is not usable" in headline(judge(record))) == bool(flagged)


def test_a_recording_that_is_half_noise_is_not_called_usable(tmp_path):
    raw = pair("eyes", 40)[0].set_annotations(mne.Annotations(np.arange(2, 38, 2), 0, "tone"))
    noise = np.random.default_rng(0).normal(size=(8, 4000)).cumsum(1) * 1e-4
    raw[:, :4000] = raw.get_data(stop=4000) + noise - noise[:, -1:]
    page, log, _ = report(tmp_path, "eog", raw, audited=False)
    assert "Much of this recording is not usable" in page.text
    assert log.usable_before < log.usable < 0.65


def test_a_report_is_about_the_task_and_gives_junk_one_line(tmp_path):
    raw = pair("eyes", 60, channels=4)[0]
    raw.set_annotations(mne.Annotations(np.arange(2, 30), 0, ["left", "right"] * 14))
    raw[:, 8500:] = np.random.default_rng(0).normal(0, 3, (4, 6500))
    outcome = clean_recording(raw, {"model": "eog"}, True)
    outcome.write_report(tmp_path / "report.html", "junk", [])
    text, result = Page(tmp_path / "report.html").text, outcome.audit
    assert "This recording is usable" in text and "about the task, at 1.8-29.8 s" in text
    assert text.partition("Provenance")[0].count("junk") == 3  # The title twice, and the line.
    assert result.span == pytest.approx((1.8, 29.8), abs=0.01) and 0.85 < result.overall < 1.05
    assert f"worth {result.worth:.2f} uncleaned" in text and "SME before" in text
    assert outcome.shown.comparison.channels["rms_before"].max() < 100e-6
    assert audit(lambda r: r, raw.set_annotations(None)).tracer_rms < 20e-6


def test_the_largest_removal_is_shown_where_it_was():
    noisy, brain = pair("eyes")
    cleaned, log = DeepDenoiser("eog").apply(noisy, return_log=True)
    first, *others = largest_moments(compare(noisy, cleaned)._data, log._events, [], removed=True)
    added = np.abs(noisy.get_data() - brain.get_data()).max(0) * 1e6
    assert added[np.round(first.times * 250).astype(int)].max() > 0.8 * added.max()
    assert "Fp1" in first.names and all(abs(o.times[0] - first.times[0]) > 1 for o in others)


def test_hum_that_went_is_not_counted_as_muscle():
    brain = pair("mains")[1]
    data = compare(sim.add_mains(brain, freq=50, amplitude=50e-6, harmonics=1, seed=0), brain)._data
    bursts = np.arange(3, 27, 3)[:, None] + [0, 1]
    before, after = artifact_average(data, "muscle", bursts, [50]).peaks
    assert before < 1.1 * after < artifact_average(data, "muscle", bursts).peaks[0] / 3


def test_markers_that_repeat_a_tables_events_give_way_to_its_names():
    onsets = np.arange(1, 25.0)
    names = ["Stimulus/S  1"] * 24 + ["Comment/left"] * 12 + ["left", "right"] * 12
    notes = mne.Annotations([*onsets, *onsets[::2], *onsets], 0, names)
    assert sorted(stimuli_of(pair("eyes")[1].set_annotations(notes), [])) == ["left", "right"]


def test_the_overview_puts_the_doubtful_first(tmp_path):
    shares = {"sub-fine": 0.99, "sub-lower": 0.9, "sub-erased": 0.5, "javascript:odd#": 0.98}
    records = {
        name: {
            "figures": figures(still_bad=[MARKUP]),
            "audit": replace(whole(), overall=s).to_dict(),
        }
        for name, s in shares.items()
    }
    records["javascript:odd#"]["figures"]["usable_trials"] = 0
    records |= {"sub-old": {"figures": {}}, "sub-broken": {"error": MARKUP}}
    write_overview(tmp_path / "overview.html", records)
    page = Page(tmp_path / "overview.html")
    order = ["sub-broken", "sub-erased", "javascript:odd#", "sub-lower", "sub-fine", "sub-old"]
    assert sorted(order, key=page.text.index) == order
    assert [unquote(link) for link in page.links] == [f"reports/{name}.html" for name in order[1:]]
    assert "3 of 6 recordings need a look" in page.text and "0 of 11 trials" in page.text
    assert page.figures == ["Usable and kept"] and "#" not in "".join(page.links)
