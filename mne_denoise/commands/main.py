"""The mne-denoise program."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from . import audit, bids, clean, compare, demo, fetch, info, live, models, train


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run one sub-command, and return the exit status."""
    args = build_parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    import mne

    try:
        with warnings.catch_warnings(), mne.use_log_level("warning" if args.quiet else "info"):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: _one_line("warning", message)
            return args.run(args) or 0
    except KeyboardInterrupt:
        _one_line("error", "interrupted")
        return 130
    except Exception as error:
        if args.debug:
            raise
        _one_line("error", str(error) or repr(error))
        return 1
