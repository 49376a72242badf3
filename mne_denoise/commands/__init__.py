"""The mne-denoise program, one file to a sub-command."""
