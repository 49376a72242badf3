"""The mne-denoise program."""

import argparse
import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Any, NoReturn

from .._version import __version__

# Whatever asks a process to end: a terminal that closes, a scheduler's warning, a limit on time.
_ENDING = "SIGINT SIGTERM SIGHUP SIGQUIT SIGBREAK SIGUSR1 SIGUSR2 SIGALRM SIGXCPU"
_UNWINDING_SECONDS = 2.0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    from . import audit, bids, clean, compare, demo, fetch, info, live, models, train

    parser = _Parser(prog="mne-denoise", description="Clean EEG with small pretrained networks.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (clean, bids, live, audit, compare, demo, models, fetch, info, train):
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.add_argument("-q", "--quiet", action="store_true", help="hide the log and progress")
        command.add_argument("--debug", action="store_true", help="show a traceback on errors")
        command.set_defaults(run=module.run)
    return parser


def _one_line(kind: str, message: Any) -> None:
    print(f"mne-denoise: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _stopped_by_signals() -> Iterator[list[int]]:
    """Unwind on Ctrl-C and on a request to end, so that partial files go. Lists what came."""
    came: list[int] = []
    deaf_until = 0.0

    def stop(number: int, _: Any) -> None:
        nonlocal deaf_until
        # A closing terminal sends two, and the second would break off the removal.
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _UNWINDING_SECONDS
            came.append(number)
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in _ENDING.split() if hasattr(signal, name)]
    before = {
        number: signal.signal(number, stop)
        for number in (numbers if current_thread() is main_thread() else ())
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    try:
        yield came
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _run(args: argparse.Namespace) -> int:
    os.environ.setdefault("MPLBACKEND", "agg")
    import mne

    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A Windows code page lacks most letters that a name may hold.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), mne.use_log_level("warning" if args.quiet else "info"):
        warnings.simplefilter("default", RuntimeWarning)
        warnings.showwarning = lambda message, *_, **__: _one_line("warning", message)
        return args.run(args) or 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run one sub-command, and return the exit status."""
    args = None
    with _stopped_by_signals() as came:
        try:
            return _run(args := build_parser().parse_args(argv))
        except (Exception, KeyboardInterrupt) as error:
            # A library that is being imported may turn the interrupt into another error.
            if came or isinstance(error, KeyboardInterrupt):
                _one_line("error", "interrupted")
                return 128 + (came[0] if came else signal.SIGINT)
            if args is None or args.debug:
                raise
            _one_line("error", str(error) or repr(error))
            return 1
