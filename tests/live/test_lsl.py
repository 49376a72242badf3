"""The command, between mne-lsl's player and an inlet.

LSL is confined to this machine and to a session of the test's own. liblsl reads its settings once
in a process, so the round trip runs in a process of its own.
"""

import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np
import pytest

from mne_denoise import simulation as sim
from mne_denoise.commands.main import main

SETTINGS = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""
PATIENCE = 120.0


def _inlet(lsl, name, command):
    deadline = time.monotonic() + PATIENCE
    while not (found := lsl.resolve_streams(1.0, name=name)):
        assert command.poll() is None and time.monotonic() < deadline, f"{name} never came"
    inlet = lsl.StreamInlet(found[0])
    inlet.open_stream(PATIENCE)
    return inlet


def _pull(inlet, count):
    samples, times = inlet.pull_chunk(PATIENCE, count)
    assert len(times) == count
    return samples.T.copy(), times.copy()


def _compare(source, cleaned, brain):
    """The last channel numbers the samples, which tells what each should be and when it was."""
    x, times = _pull(cleaned, 750)
    given, given_times = source.pull_chunk(0.5, 100_000)
    numbers = x[-1].astype(int)
    assert (np.diff(numbers) == 1).all()
    nearest = np.abs(given_times - times[-250:, None]).argmin(1)
    np.testing.assert_array_equal(given[nearest, -1], numbers[-250:])
    truth = brain[:, numbers[-250:]]
    assert (x[:-1, -250:] - truth).std() < 0.1 * (given[nearest, :-1].T - truth).std()


def round_trip(name):
    import mne
    from mne_lsl import lsl
    from mne_lsl.player import PlayerLSL

    brain = sim.simulate_eeg(600, channels=4, seed=0)
    counter = mne.io.RawArray([np.arange(brain.n_times)], mne.create_info(["count"], 250, "misc"))
    raw = sim.add_mains(brain, seed=1).add_channels([counter], force_update_info=True)
    raw.info["chs"][0]["loc"][:3] = -0.03, 0.08, 0.01
    words = [sys.executable, "-m", "mne_denoise", "live", name, "-m", "line", "--calibration", "2"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as command:
        try:
            with PlayerLSL(raw.copy(), name=name, source_id=name):
                source, cleaned = (_inlet(lsl, n, command) for n in (name, f"{name}-clean"))
                described = cleaned.get_sinfo(PATIENCE)
                info = described.get_channel_info()
                assert info.ch_names == raw.ch_names and info["sfreq"] == 250
                assert info.get_channel_types() == raw.get_channel_types()
                np.testing.assert_allclose(info["chs"][0]["loc"][:3], [-0.03, 0.08, 0.01])
                assert described.desc.child("denoising").child_value("lag_seconds") == "0.1"
                _compare(source, cleaned, brain.get_data())
                del source
            while len(cleaned.pull_chunk(1.0)[1]):
                pass
            with PlayerLSL(raw.copy(), name=name, source_id=name):
                _compare(_inlet(lsl, name, command), cleaned, brain.get_data())
                command.send_signal(signal.SIGINT)
                output = command.communicate(timeout=PATIENCE)[0]
        finally:
            command.kill()
    assert command.returncode == 0
    assert "is back" in output and output.endswith("Stopped.\n"), output


def bare_amplifiers(name):
    from mne_lsl import lsl

    from mne_denoise.live.lsl import Source

    def amplifier():
        return lsl.StreamOutlet(lsl.StreamInfo(name, "EEG", 4, 250, "float32", "amp"))

    outlets = [amplifier()]
    assert Source(name).info["lowpass"] == 125
    outlets.append(amplifier())
    with pytest.raises(ValueError, match="2 LSL streams are called"):
        Source(name)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a POSIX signal")
@pytest.mark.parametrize("scene", ["round_trip", "bare_amplifiers"])
def test_on_real_streams(tmp_path, scene):
    pytest.importorskip("mne_lsl")
    name, settings = f"mne-denoise-test-{uuid.uuid4().hex}", tmp_path / "lsl_api.cfg"
    settings.write_text(SETTINGS.format(session=name))
    result = subprocess.run(
        [sys.executable, Path(__file__), scene, name],
        env=os.environ | {"LSLAPICFG": str(settings)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-m", "pix2pix"], "cannot work live"),
        (["-m", "line", "--delay", "100"], "Pass 0.1 for 100 ms"),
        (["-m", "line", "--calibration", "0"], "from 2 to 600 seconds"),
        (["-m", "line", "--line-freq", "-50"], "positive number"),
        (["-m", "line", "--name", "amp"], "a name of its own"),
    ],
)
def test_wrong_options_are_refused_before_any_stream_is_sought(words, message, capsys, monkeypatch):
    monkeypatch.setattr("mne_denoise.live.relay.Source", lambda name: pytest.fail("it was sought"))
    assert main(["live", "amp", *words]) == 1
    assert message in capsys.readouterr().err


if __name__ == "__main__":
    # A job that a shell starts in the background ignores Ctrl-C, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    globals()[sys.argv[1]](sys.argv[2])
