"""compare reports what was done, by any cleaner."""

import pickle

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import epochs_of, pair, with_data

from mne_denoise import compare


def titles(comparison):
    figure = comparison.plot(show=False)
    figure.canvas.draw()
    plt.close(figure)
    return " | ".join(axes.get_title("left") for axes in figure.axes), figure


def test_figures_by_channel_and_band():
    raw = pair("eyes")[1]
    halved = compare(raw, with_data(raw, raw.get_data() * np.r_[0.5, np.ones(7)][:, None]))
    np.testing.assert_allclose(halved.channels["removed_db"], [6.0206] + [0] * 7, atol=1e-3)
    np.testing.assert_allclose(halved.channels["power_kept"], [0.25] + [1] * 7, atol=1e-5)
    assert "most at Fp1 (6.0 dB)" in str(halved) and "Power left, artifact included: delta" in str(
        halved
    )
    bands = compare(raw, raw.copy().filter(None, 15, h_trans_bandwidth=2)).bands
    kept = dict(zip(bands["name"], bands["power_kept"], strict=True))
    assert kept["alpha"] == pytest.approx(1, abs=0.02) and kept["gamma"] < 0.01


def test_changed_spans_land_on_their_samples():
    after = pair("eyes")[1].set_meas_date(1e9).crop(4)
    data = after.get_data()
    data[2, 2500:2750] += 1e-4 * np.sin(np.arange(250))
    comparison = compare(with_data(after, data), after)
    (span,) = after.set_annotations(comparison.annotations).annotations
    assert span["onset"] - after.first_time == pytest.approx(10, abs=0.15)
    assert span["duration"] == pytest.approx(1, abs=0.3)
    assert comparison.change_elsewhere < 0.01


def test_no_change_with_gaps_and_flat_channels():
    raw = pair("eyes")[1]
    raw[0, 100:200], raw[1, :] = np.nan, 0
    comparison = compare(raw, raw)
    assert comparison.changed == 0 and not comparison.channels["removed_db"].any()
    assert "Power left, by band" in titles(comparison)[0]


def test_different_rates():
    raw = pair("eyes", 70, 1000.0)[1].filter(None, 60)
    comparison = compare(raw, raw.copy().resample(250, method="polyphase"))
    assert comparison.changed < 0.01 and "resampled from 1000 to 250 Hz" in str(comparison)


@pytest.mark.parametrize(
    ("artifact", "title"),
    [("pulse", "Heartbeat-locked"), ("eyes", "Blink-locked"), ("mains", "by band")],
)
@pytest.mark.parametrize("as_epochs", [False, True])
def test_the_plot_suits_the_artifact(artifact, title, as_epochs):
    raws = pair(artifact)
    text, figure = titles(compare(*(epochs_of(raw, 3) if as_epochs else raw for raw in raws)))
    assert title in text
    assert any(axes.images for axes in figure.axes)


def test_regular_blinks_are_no_heartbeat():
    brain = pair("eyes")[1]
    blinks = 2e-4 * np.exp(-(((brain.times % 1.5 - 0.7) / 0.08) ** 2))
    noisy = with_data(brain, brain.get_data() + np.outer(0.5 ** np.arange(8), blinks))
    assert "Blink-locked average of 20" in titles(compare(noisy, brain))[0]


def test_names_stay_plain_text_in_a_report(tmp_path):
    raws = [raw.rename_channels({"Fp1": "<img src=x>", "Fp2": r"$\bad{$"}) for raw in pair("eyes")]
    report = mne.Report()
    compare(*raws).add_to_report(report)
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text()
    assert "<img src=x>" not in page and "&lt;img src=x&gt;" in page


def test_mismatches():
    raw = pair("eyes")[0]
    with pytest.raises(ValueError, match="same span"):
        compare(raw, raw.copy().crop(1))
    with pytest.raises(ValueError, match="lacks the channels"):
        compare(raw.copy().drop_channels("C3"), raw)
    with pytest.raises(TypeError, match="Raw with a Raw"):
        compare(raw, epochs_of(raw))


def test_a_comparison_pickled_before_the_modules_moved_loads():
    comparison = compare(*pair("eyes"))
    stored = pickle.dumps(comparison, 0).replace(
        b"mne_denoise.signals.timeline", b"mne_denoise.timeline"
    )
    assert b"mne_denoise.timeline" in stored
    assert repr(pickle.loads(stored)) == repr(comparison)
