"""A recording that is cleaned on the disk gives what the loaded one gives."""

import inspect
import tempfile
from unittest.mock import Mock

import mne
import numpy as np
import pytest
from helpers import pair

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.evaluation import audit
from mne_denoise.recordings import limits, recording, spool
from mne_denoise.study import files
from mne_denoise.study.outcome import clean_recording


@pytest.mark.parametrize(("name", "date"), [("out_raw.fif", None), ("out.vhdr", 1e9)])
def test_the_result_is_that_of_the_loaded_file(tmp_path, monkeypatch, name, date):
    monkeypatch.setattr(recording, "_BLOCK_SECONDS", 20.0)
    monkeypatch.setattr(audit, "_MOST_SECONDS", 15.0)
    noisy = sim.add_mains(pair("eyes", 50)[0], seed=0)
    raw = mne.io.RawArray(noisy.get_data(), noisy.info, first_samp=777).set_meas_date(date)
    raw.set_annotations(mne.Annotations([5, 31], [1, 0], ["BAD_move", "EDGE boundary"]))
    raw.save(source := tmp_path / "in_raw.fif")
    words = ["clean", str(source), "-q", "--mark", "-m", "line", "-m", "eog", "-m", "emg", "-o"]
    assert main([*words, str(tmp_path / f"loaded_{name}")]) == 0

    load, lengths = mne.io.BaseRaw.load_data, []

    def noting(self, **options):
        lengths.append(self.n_times * (not self.preload))
        return load(self, **options)

    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 2**19)
    monkeypatch.setattr(mne.io.BaseRaw, "load_data", noting)
    assert main([*words, str(tmp_path / name), "--report", str(tmp_path / "r.html")]) == 0
    assert max(lengths) == 15 * 250 and "cover 17-32 s" in (tmp_path / "r.html").read_text("utf-8")
    loaded, spooled = (files.read_file(tmp_path / n) for n in (f"loaded_{name}", name))
    np.testing.assert_array_equal(spooled.get_data(), loaded.get_data())
    assert spooled.annotations == loaded.annotations and spooled.first_samp == loaded.first_samp
    assert spooled.get_data("Fp1").std() < 0.6 * raw.get_data("Fp1").std()


def test_input_past_a_limit_is_refused_before_it_is_read(monkeypatch):
    def flat(channels, sfreq):
        return mne.io.RawArray(np.zeros((channels, 100)), mne.create_info(channels, sfreq, "eeg"))

    monkeypatch.setattr(limits, "_MOST_JOINS", 10)
    monkeypatch.setattr(limits, "_MOST_ANNOTATIONS", 50)
    marks = mne.Annotations(np.arange(1, 60) / 100, 0, "boundary")
    for raw, words in [
        (flat(2049, 100), "2,049 channels, and the limit is 2,048"),
        (flat(1, 1e6), "samples a second"),
        (flat(1, 100).set_annotations(marks), "59 annotations"),
        (flat(1, 100).set_annotations(marks[:20]), "20 joins"),
    ]:
        with pytest.raises(ValueError, match=words):
            DeepDenoiser("auto").apply(raw)


def test_the_private_hook_of_mne_is_as_the_spool_expects():
    """If this fails, MNE has changed how it reads from a disk, and SpooledRaw must follow."""
    theirs, ours = (
        list(inspect.signature(kind._read_segment_file).parameters)
        for kind in (mne.io.BaseRaw, spool.SpooledRaw)
    )
    assert theirs == ours
    noisy = pair("eyes")[0]
    raw = mne.io.RawArray(noisy.get_data(), noisy.info, first_samp=777)
    with tempfile.TemporaryFile() as file:
        part = spool.SpooledRaw(raw, file).pick([5, 2]).crop(2, 4)
        assert not part.preload
        np.testing.assert_array_equal(part.get_data(), raw.get_data([5, 2], 500, 1001))


def test_offsets_pass_2_gib_where_lengths_have_32_bits():
    file = Mock()
    samples = spool._Samples(file, (64, np.int32(18_000_000)), np.int32(0))
    samples.write([63], np.int32(5), np.zeros((1, 1)))
    file.seek.assert_called_once_with((63 * 18_000_000 + 5) * 8)


def test_an_audit_on_the_disk_is_that_of_the_loaded_file(tmp_path, monkeypatch):
    pair("eyes", 20)[0].save(source := tmp_path / "in_raw.fif")
    monkeypatch.setattr(audit, "_MOST_SECONDS", 15.0)
    loaded = clean_recording(mne.io.read_raw(source), {"model": "eog"}, True).audit
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 2**18)
    monkeypatch.setattr(mne.io.BaseRaw, "load_data", lambda *_, **__: pytest.fail("It was loaded."))
    with spool.spooling(tmp_path):
        assert clean_recording(mne.io.read_raw(source), {"model": "eog"}, True).audit == loaded
