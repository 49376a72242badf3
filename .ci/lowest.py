"""Run the tests with every dependency at the lowest version that pyproject.toml allows.

    python .ci/lowest.py [--venv FOLDER] [--light] [--instead torch==2.13.0] [-- PYTEST ARGUMENTS]

Use the oldest supported Python, since old releases have no wheels for new ones.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# What only training, clusters, streams and the BIDS validator need. They take minutes to install.
HEAVY = {"torch", "safetensors", "onnxscript", "distributed", "mne-lsl", "bids-validator-deno"}


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement, maxsplit=1)[0].lower()


def floors(project: dict, extra: str) -> dict[str, str]:
    """The requirements of the package with `extra`, by name, each pinned to its floor."""
    pins = {}
    for requirement in project["dependencies"] + project["optional-dependencies"][extra]:
        if name_of(requirement) == project["name"]:
            for inner in requirement.partition("[")[2].rstrip("]").split(","):
                pins |= floors(project, inner.strip())
        else:
            pins[name_of(requirement)] = requirement.replace(">=", "==")
    return pins


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--venv", type=Path, default=ROOT / "build" / "lowest")
    parser.add_argument("--light", action="store_true", help=f"leave out {sorted(HEAVY)}")
    parser.add_argument(
        "--instead",
        action="append",
        default=[],
        metavar="REQUIREMENT",
        help="take this in place of a package's floor",
    )
    parser.add_argument("pytest", nargs="*", help="arguments for pytest, after --")
    args = parser.parse_args()

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = floors(project, "test") | {name_of(other): other for other in args.instead}
    pins = {name: pin for name, pin in pins.items() if not (args.light and name in HEAVY)}
    python = args.venv.resolve() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(args.venv, with_pip=True)
    print("Installing", *pins.values(), flush=True)
    install = [python, "-m", "pip", "install", "-q", "--no-compile", "-e", ROOT, *pins.values()]
    subprocess.run(install, check=True)
    return subprocess.run([python, "-m", "pytest", "-q", *args.pytest], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
