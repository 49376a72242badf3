"""Sphinx settings. The build needs no network."""

import os
import sys
from pathlib import Path

import mne

from mne_denoise import __version__

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "mne-denoise-deep"
author = "The mne-denoise-deep developers"
copyright = "2026, the mne-denoise-deep developers"
release = __version__

extensions = ["sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery", "from_package"]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["tables.css"]
html_show_sourcelink = False
html_theme_options = {"secondary_sidebar_items": {"reference/*": ["page-toc"]}}
html_sidebars = {"index": []}

# The example on a public recording is shown everywhere, and run where that recording is present.
_home = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA", "~/mne_data")
_has_recording = any(Path(_home).expanduser().glob("MNE-eegbci-data/**/S061R04.edf"))

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$" if _has_recording else r"(?<!real_recording)\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}
