"""A full disk, and runs that are killed."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import pair

from mne_denoise.commands import main as program
from mne_denoise.study import staging

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals and limits")


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)
    return result


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "out.edf", "out.set"])
def test_a_file_that_does_not_fit_is_named(tmp_path, name, capsys):
    import resource

    pair("eyes")[0].save(source := tmp_path / "in_raw.fif")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, before[1]))
    try:
        status = program.main(["clean", str(source), "-q", "-m", "eog", "-o", str(tmp_path / name)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 1 and list(tmp_path.iterdir()) == [source]
    assert f"{tmp_path / name} could not be written: " in capsys.readouterr().err


def test_what_a_killed_run_left_goes_and_what_a_live_one_holds_stays(tmp_path):
    code = (
        "import pathlib, sys, time; from mne_denoise.study.staging import staged\n"
        "with staged(pathlib.Path(sys.argv[1])) as path: path.touch(); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "a"]) as writer:
        try:
            (partial,) = until(lambda: list(tmp_path.glob(".partial*/a")))
            staging.write_text(tmp_path / "b", "")
            assert partial.exists()
        finally:
            writer.kill()
    staging.write_text(tmp_path / "c", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c"]


def test_a_request_to_end_unwinds_like_ctrl_c(monkeypatch, capsys):
    def importing(_):
        try:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(600)
        except KeyboardInterrupt:
            raise ImportError("a library was interrupted") from None

    monkeypatch.setattr(program, "_run", importing)
    assert program.main(["info"]) == 128 + signal.SIGTERM
    assert capsys.readouterr().err == "mne-denoise: error: interrupted\n"


def test_workers_end_when_the_study_is_killed(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "sub-1/eeg").mkdir(parents=True)
    # Opening a pipe that nobody writes to holds the worker for good.
    os.mkfifo(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.vhdr")
    with subprocess.Popen([sys.executable, "-m", "mne_denoise", "bids", tmp_path, "-q"]) as study:
        try:
            parent = psutil.Process(study.pid)
            (worker,) = until(
                lambda: [c for c in parent.children() if "spawn_main" in str(c.cmdline())]
            )
        finally:
            study.kill()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
