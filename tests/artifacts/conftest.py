import warnings

import pytest


@pytest.fixture(autouse=True)
def _finding_nothing_is_expected():
    """Guards are often shown EEG without their artifact here, some of it low-passed."""
    warnings.filterwarnings("ignore", r".*: (removed|will remove) nothing, because")
