"""The user's log level holds."""

import logging

import mne
import pytest
from helpers import pair

from mne_denoise import DeepDenoiser, audit, compare_models


@pytest.mark.parametrize(
    "call",
    [
        lambda raw: DeepDenoiser("eog").fit(raw).apply(raw),
        lambda raw: audit(lambda copy: copy, raw),
        lambda raw: compare_models(["eog"], raw),
    ],
)
def test_no_verbose_keeps_a_quiet_session_quiet(call, log):
    with mne.use_log_level("warning"):
        call(pair("eyes", 10)[0])
    assert not [record for record in log.records if record.levelno < logging.WARNING]
