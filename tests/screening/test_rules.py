"""For each rule of screening that little else reaches, a simulated case that needs it."""

import numpy as np
import pytest

from mne_denoise import simulation as sim
from mne_denoise.recordings.positions import directions
from mne_denoise.screening.channels import screen
from mne_denoise.screening.common import common_mode
from mne_denoise.screening.ecg import ecg_rows
from mne_denoise.screening.overload import overload_gain
from mne_denoise.screening.positions import is_misplaced
from mne_denoise.screening.samples import repair
from mne_denoise.screening.sensors import sensor_rows
from mne_denoise.screening.sessions import sessions
from mne_denoise.screening.tones import Tone, find_tones, remove_tone
from mne_denoise.signals.block import Block
from mne_denoise.signals.montage import Montage
from mne_denoise.signals.timeline import Timeline

WHOLE, TIMES = Timeline.of(250.0, [10_000]), np.arange(10_000) / 250
ALWAYS = np.ones(10_000, bool)


def brain(channels=19):
    return sim.simulate_eeg(40, channels=channels, seed=0).get_data()


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def test_electrodes_that_are_bridged_come_loose_together():
    x = brain()
    x[3] = x[7] = WHOLE.band(noise(10_000), 0.5, 8) * 5e-3
    found = screen(x, WHOLE)
    assert found.left_out == {3: "loose", 7: "loose"} and not found.bridged


def test_pulses_that_reach_the_rail_are_no_clipping():
    x = brain(2)
    x[:, 300::700] = 5e-3
    found = repair(x, WHOLE)
    assert found.stimulus[:, 300::700].all() and not found.clipped.any()


@pytest.mark.parametrize(("freq", "count"), [(31.0, 1), (10.0, 0)])
def test_in_epochs_a_line_is_a_tone_unless_it_may_be_alpha(freq, count):
    epochs, phases = Timeline.of(250.0, [1000] * 10), np.repeat(3 * noise(10), 1000)
    x = brain() + 5e-4 * noise(19, 1) * np.sin(2 * np.pi * freq * TIMES + phases)
    assert len(find_tones(x, np.arange(19), epochs)) == count


def test_no_tone_is_fitted_to_a_segment_of_under_three_cycles():
    x = brain(2) + 5e-4 * np.sin(2 * np.pi * 6 * TIMES)
    before = x.copy()
    remove_tone(x, Timeline.of(250.0, [50, 9950]), Tone(6.0, ALWAYS, 1000))
    assert (x[:, :50] == before[:, :50]).all() and x[:, 50:].std() < 0.1 * before.std()


def test_a_headbands_blink_that_is_marked_bad_is_hardly_turned_down():
    x = brain(2) + 1e-3 * np.exp(-np.square((TIMES % 4 - 1.5) / 0.08))
    gain = overload_gain(x, WHOLE, np.abs(TIMES - 13.5) > 0.5)
    assert gain.min() > 0.6


def test_no_common_signal_is_read_from_copies_or_from_a_moment():
    referenced, common = np.ones(19, bool), 1e-3 * noise(10_000)
    assert common_mode(brain() + common, WHOLE, ALWAYS, referenced) is not None
    assert common_mode(brain() + common, WHOLE, TIMES < 0.3, referenced) is None
    assert common_mode(1e-4 * brain() + common, WHOLE, ALWAYS, referenced) is None


@pytest.mark.parametrize("numbered", [False, True])
def test_a_belt_and_a_microphone_are_sensors_and_a_swaying_electrode_is_not(numbered):
    x, breath = brain(), 5e-3 * np.sin(2 * np.pi * 0.3 * TIMES)
    belt = breath + 1e-6 * noise(10_000).cumsum()
    x = np.vstack([x, belt, 1e-5 * noise(2, 10_000)[1], x[4] + breath])
    live = np.ones(22, bool)
    found = sensor_rows(x, WHOLE, live, live if numbered else np.arange(22) >= 19)
    # Among numbered electrodes, white noise is more likely to be poor contact.
    assert np.flatnonzero(found).tolist() == ([19] if numbered else [19, 20])


def test_among_depth_electrodes_none_is_a_sensor_for_sharing_nothing():
    x, live = noise(8, 10_000).cumsum(1), np.ones(8, bool)
    x[0] += 3000 * np.sin(2 * np.pi * 0.3 * TIMES)
    assert not sensor_rows(x, WHOLE, live, live).any()


def test_periodic_spikes_with_a_field_are_no_ecg():
    spikes, unplaced = 1e-3 * np.exp(-np.square((TIMES % 0.9 - 0.45) / 0.012)), np.ones(19, bool)
    field = np.exp(-np.square((np.arange(19) - 9) / 2.5))
    assert ecg_rows(brain() + np.outer(field == 1, spikes), WHOLE, unplaced)[9]
    assert not ecg_rows(brain() + np.outer(field, spikes), WHOLE, unplaced).any()


def test_noise_contradicts_no_positions():
    montage = Montage.of(directions(sim.simulate_eeg(1, channels=8).info, np.arange(8)))
    for x in noise(5, 8, 10_000).astype(np.float32):
        assert not is_misplaced(Block(x, WHOLE, ALWAYS, montage, x[:0], x[:0], None, 125, 1))


def test_scattered_large_epochs_or_a_brief_large_segment_are_no_session():
    sizes = np.ones((100, 2))
    sizes[5::10] = 10
    assert not sessions(sizes, np.ones(100)).any()
    assert not sessions(sizes[4:7], np.array([60.0, 3, 60])).any()
