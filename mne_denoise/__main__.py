"""Lets `python -m mne_denoise` stand for `mne-denoise`."""

from .commands.main import main

if __name__ == "__main__":
    raise SystemExit(main())
