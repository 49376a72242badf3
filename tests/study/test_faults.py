"""A full disk, and runs that are killed."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest
from helpers import pair

from mne_denoise.commands import main as program
from mne_denoise.study import staging
from mne_denoise.study.formats import brainvision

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
            (unfinished,) = until(lambda: list(tmp_path.glob(".partial*/a")))
            staging.write_text(tmp_path / "b", "")
            assert unfinished.exists()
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


# Each program stops for good just after it has written the samples.
STALLING = """
import sys, time
from mne_denoise.commands.main import main
from mne_denoise.study.formats import brainvision

write = brainvision.carry
brainvision.carry = lambda *given: (write(*given), time.sleep(600))
if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize(
    ("command", "name"),
    [("clean", "SIGHUP"), ("clean", "SIGUSR1"), ("bids", "SIGTERM"), ("bids", "SIGKILL")],
)
def test_no_signal_leaves_samples_behind(tmp_path, command, name):
    (source := tmp_path / "in/sub-1/eeg/sub-1_task-a_eeg.vhdr").parent.mkdir(parents=True)
    (tmp_path / "in/dataset_description.json").write_text("{}")
    brainvision.write(pair("eyes", 10)[0], source, {})
    (script := tmp_path / "stalling.py").write_text(STALLING)
    out, number = tmp_path / "out", getattr(signal, name)
    paths = [source, "-o", out / "a.vhdr"] if command == "clean" else [tmp_path / "in", "-o", out]
    words = [sys.executable, script, command, *paths, "-q", "-m", "line", "--no-audit"]
    # This process may itself ignore the signal, as under nohup.
    reset = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen(words, preexec_fn=reset) as run:
        try:
            until(
                lambda: any(file.endswith(".vmrk") for *_, files in os.walk(out) for file in files)
            )
            run.send_signal(number)
            assert run.wait(120) == (-number if name == "SIGKILL" else 128 + number)
        finally:
            run.kill()
    if name == "SIGKILL":
        until(lambda: not any(".partial" in folder for folder, _, _ in os.walk(out)))
    assert not list(out.rglob(".partial*")) and not list(out.rglob("*.eeg"))
