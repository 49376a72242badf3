"""Several models side by side."""

import numpy as np
import pytest
from helpers import pair

from mne_denoise import DeepDenoiser, audit, compare_models
from mne_denoise.commands.main import main


def halve(raw):
    return raw.apply_function(lambda x: x / 2)


def test_each_row_is_that_models_audit():
    noisy = pair("eyes")[0]
    before = noisy.get_data()
    result = compare_models(["eog", ["eog", "eog"], halve], noisy)
    assert list(result.audits) == list(result.seconds) == ["eog", "eog + eog", "halve"]
    assert result.audits["eog"].overall == pytest.approx(audit(DeepDenoiser("eog"), noisy).overall)
    assert repr(result).splitlines()[-1].split()[:7] == ["halve", *["6.0"] * 5, "50%"]
    assert "1.00 (1.00-1.00)" in repr(result) and result.audits["eog"].worth > 1.2
    np.testing.assert_array_equal(noisy.get_data(), before)


def test_mistakes_are_refused_before_any_work():
    noisy = pair("eyes")[0]
    with pytest.raises(ValueError, match="Did you mean 'eog'"):
        compare_models([lambda _: pytest.fail("It began."), "eogg"], noisy)
    with pytest.raises(ValueError, match="one name"):
        compare_models([lambda x: x, lambda x: x], noisy)
    with pytest.raises(TypeError, match="models come first"):
        compare_models(noisy, ["eog"])


def test_the_command_prints_a_row_for_each_model(tmp_path, capsys):
    pair("eyes")[0].save(path := tmp_path / "in_raw.fif")
    assert main(["compare", str(path), "-q", "-m", "eog", "-m", "eegdnet-eog"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[0] for row in rows] == ["eog", "eegdnet-eog"]
    assert all(float(row[1]) > 3 and int(row[6][:-1]) > 80 for row in rows)
