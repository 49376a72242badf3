"""audit measures what any cleaner keeps."""

import json
import pickle

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import epochs_of, pair, with_data

from mne_denoise import DeepDenoiser, audit, prepare_fmri
from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.evaluation import audit as module
from mne_denoise.evaluation.audit import audit_cleaning

BANDS = ["delta", "theta", "alpha", "beta", "gamma"]


def unchanged(inst):
    return inst


def halved(inst):
    return inst.apply_function(lambda x: x / 2, "eeg")


def given_to_cleaner(inst, **options):
    """The recording and its traced copy."""
    seen = []
    audit(lambda one: seen.append(one) or one, inst, **options)
    return seen


@pytest.mark.parametrize("as_epochs", [False, True])
@pytest.mark.parametrize(("cleaner", "share"), [(unchanged, 1), (halved, 0.5)])
def test_a_known_gain_is_found_everywhere(cleaner, share, as_epochs):
    raw = pair("eyes")[0]
    inst = epochs_of(raw, 1.0).apply_baseline((0, 0.2)) if as_epochs else raw
    original = inst.get_data().copy()
    result = audit(cleaner, inst)
    assert list(result.kept) == BANDS
    figures = [*result.kept.values(), *result.regions.values(), *result.channels.values()]
    np.testing.assert_allclose([*figures, result.overall, result.between], share, atol=1e-6)
    np.testing.assert_allclose(list(result.removed_db.values()), -20 * np.log10(share), atol=1e-3)
    worths = [result.worth, *result.worth_interval, *result.worth_by_region.values()]
    np.testing.assert_allclose(worths, 1, atol=1e-4)
    np.testing.assert_array_equal(inst.get_data(), original)


def test_the_worth_is_the_variance_saved_less_the_trials_lost():
    raw = pair("eyes", 60)[1]
    noise = sim.simulate_eeg(60, channels=8, seed=7).get_data()
    noisy = with_data(raw, raw.get_data() + noise * (raw.get_data().std() / noise.std() * 3**0.5))
    added = noisy.get_data() - raw.get_data()
    result = audit(lambda r: with_data(r, r.get_data() - added), noisy)
    low, high = result.worth_interval
    assert 2.5 < low < result.worth < high < 6 and result.worth == pytest.approx(4, rel=0.25)
    short = audit(lambda r: with_data(r, r.get_data() - added[:, :2501]), noisy.crop(0, 10))
    assert np.divide(*short.worth_interval) < low / high
    marking = audit(lambda r: r.set_annotations(mne.Annotations(0, 30, "BAD_x")), raw)
    dropping = audit(lambda e: e[::2], epochs_of(raw))
    assert [marking.worth, dropping.worth] == pytest.approx([0.5, 0.5], abs=0.08)


def test_an_audit_with_no_trials_or_from_an_earlier_release_has_no_worth():
    result = audit(halved, pair("eyes")[1].set_annotations(mne.Annotations(0, 30, "BAD_x")))
    assert result.to_dict()["worth"] is None and result.overall == pytest.approx(0.5)
    for name in ("worth", "worth_interval", "worth_by_region"):
        del vars(result)[name]
    assert "Worth" not in repr(pickle.loads(pickle.dumps(result)))
    plt.close(result.plot(show=False))


def test_a_loss_is_placed_in_its_band_region_and_moment():
    raw, brain = pair("eyes")
    kept = audit(lambda r: r.filter(None, 10, h_trans_bandwidth=2), raw).kept
    assert kept["theta"] == pytest.approx(1, abs=0.02) and abs(kept["beta"]) < 0.02
    regions = audit(lambda r: r.apply_function(lambda x: 0 * x, ["O1", "O2"]), raw).regions
    assert regions == pytest.approx({"frontal": 1, "central": 1, "temporal": 1, "occipital": 0})
    blinking = np.abs(raw.get_data("Fp1") - brain.get_data("Fp1")) > 5e-6
    result = audit(lambda r: with_data(r, r.get_data() * ~blinking), raw)
    assert result.during["artifact"] < 0.5 and result.between > 0.97


def test_removing_an_artifact_costs_nothing_by_itself():
    raw, brain = pair("eyes")
    artifact = raw.get_data() - brain.get_data()
    result = audit(lambda r: with_data(r, r.get_data() - artifact), raw)
    assert result.overall == pytest.approx(1) and result.removed_db["delta"] > 3


def test_regression_on_an_eog_channel_is_seen_to_cost_frontal_eeg():
    raw = pair("eyes")[0].set_channel_types({"Fp2": "eog"}).set_eeg_reference([])
    result = audit(lambda r: mne.preprocessing.EOGRegression().fit(r).apply(r), raw)
    assert result.regions["frontal"] < 0.7 < 0.9 < result.regions["occipital"]


def test_only_the_bands_that_the_recording_holds():
    raw = pair("eyes")[1]
    assert list(audit(unchanged, raw.copy().filter(4, 30)).kept) == BANDS[1:4]
    unstated = with_data(raw, raw.copy().filter(None, 20, h_trans_bandwidth=2).get_data())
    assert list(audit(unchanged, unstated).kept) == BANDS[:4]


def test_a_cleaner_that_resamples_loses_only_what_its_rate_cannot_hold():
    raw = pair("eyes", 20, 1000.0)[1]
    kept = audit(lambda r: r.resample(50, method="polyphase"), raw).kept
    assert kept["alpha"] == pytest.approx(1, abs=0.02) and abs(kept["gamma"]) < 0.02


def test_the_tracer_is_seeded_and_suits_the_recording():
    raw = pair("eyes")[0].set_eeg_reference()

    def tracer(inst, **options):
        plain, traced = given_to_cleaner(inst, **options)
        return traced.get_data() - plain.get_data()

    first = tracer(raw)
    assert 2e-6 < first.std() < 10e-6
    assert np.abs(first.mean(0)).max() < 1e-12
    np.testing.assert_allclose(tracer(with_data(raw, raw.get_data() * 1e6)), first * 1e6, atol=1e-4)
    assert abs(np.corrcoef(first[0], tracer(raw, seed=1)[0])[0, 1]) < 0.2


def test_gaps_flat_channels_and_other_types_take_no_tracer():
    raw = pair("eyes")[0].rename_channels({"T8": "ECG"})
    raw[0, 100:400], raw[1, :], raw[2, 1000:1500] = np.nan, 1e-3, 0
    plain, traced = (one.get_data() for one in given_to_cleaner(raw))
    for untouched in (np.s_[0, 100:400], np.s_[1], np.s_[2, 1000:1500], np.s_[7]):
        np.testing.assert_array_equal(traced[untouched], plain[untouched])
    result = audit(halved, raw)
    assert result.overall == pytest.approx(0.5) and "Fp2" not in result.channels


def test_bad_spans_dropped_epochs_and_dropped_channels_are_not_scored():
    raw = pair("eyes")[0].set_meas_date(1e9).crop(2)

    def rejecting(one):
        one[:, 1000:2000] = 0
        return one.set_annotations(mne.Annotations(3.5, 5, "BAD_x")).drop_channels("C3")

    result = audit(rejecting, raw)
    assert result.overall == pytest.approx(1) and "C3" not in result.channels
    assert audit(lambda e: halved(e)[1::2], epochs_of(raw)).overall == pytest.approx(0.5)


@pytest.mark.parametrize("names", [["x"], ["Fp1-F7", "F7-T7"], [f"E{i}" for i in range(12)]])
def test_any_cap_gives_a_figure_and_json(names):
    result = audit(halved, sim.simulate_eeg(8, sfreq=100, channels=names, seed=0))
    assert list(result.channels) == names and "EEG kept: 50%" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    figure = result.plot(show=False)
    figure.canvas.draw()
    plt.close(figure)


def test_the_guard_keeps_more_than_the_bare_network():
    raw = pair("eyes")[0]
    guarded = audit(DeepDenoiser("eog"), raw)
    bare = audit(DeepDenoiser("eegdnet-eog", guard=False), raw)
    assert guarded.overall > 0.9 and guarded.kept["delta"] > bare.kept["delta"]
    assert guarded.during["blink"] < guarded.between


def test_through_the_scanner_chain():
    brain = sim.simulate_eeg(36, sfreq=2000, channels=4, seed=0)
    scan = sim.add_gradient(sim.add_pulse(brain, seed=1), tr=1.0, slices=16, seed=2)
    gradient, both = audit(prepare_fmri, scan), audit(DeepDenoiser("bcg"), scan)
    assert 0.7 < both.overall < gradient.overall and 0.9 < gradient.overall < 1.05
    assert both.tracer_rms < 20e-6 and both.removed_db["gamma"] > 10


def test_a_finished_cleaning_is_audited_whole_or_in_its_middle(monkeypatch):
    raw, denoiser = pair("mains")[0], DeepDenoiser("line")
    done = denoiser.apply(raw, return_log=True)
    assert audit_cleaning(denoiser, raw, *done) == audit(denoiser, raw)
    monkeypatch.setattr(module, "_MOST_SECONDS", 10.0)
    assert audit_cleaning(denoiser, raw, *done).span == (10, 20)
    assert audit_cleaning(denoiser, epochs_of(raw), *done).span == (10, 20)


@pytest.mark.parametrize(
    ("cleaner", "error", "message"),
    [
        ("eog", TypeError, "DeepDenoiser or a function"),
        (DeepDenoiser, TypeError, "DeepDenoiser or a function"),
        (lambda raw: None, TypeError, "returned NoneType"),
        (lambda raw: raw.crop(5), ValueError, "30.00 s into 25.00 s"),
        (lambda raw: raw.rename_channels(str.lower), ValueError, "renamed every channel"),
    ],
)
def test_cleaners_that_cannot_be_audited(cleaner, error, message):
    with pytest.raises(error, match=message):
        audit(cleaner, pair("eyes")[0])


def test_recordings_that_cannot_be_audited():
    raw = pair("eyes")[0]
    with pytest.raises(ValueError, match="at least 4 s"):
        audit(unchanged, raw.copy().crop(0, 2))
    with pytest.raises(ValueError, match="flat"):
        audit(unchanged, with_data(raw, 0))
    with pytest.raises(ValueError, match="other epochs"):
        audit(lambda e: mne.EpochsArray(e.get_data()[1:], e.info), epochs_of(raw))


def test_the_command(tmp_path, capsys):
    source, figure, table = (tmp_path / name for name in ("a_raw.fif", "a.png", "a.json"))
    pair("mains")[0].save(source)
    command = ["audit", str(source), "-m", "line", "--plot", str(figure), "--json", str(table)]
    assert main(command) == 0 and "EEG kept: " in capsys.readouterr().out
    assert json.loads(table.read_text())["kept"]["alpha"] == pytest.approx(1, abs=0.01)
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert main(command) == 1 and "--overwrite" in capsys.readouterr().err
