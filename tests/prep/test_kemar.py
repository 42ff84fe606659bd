import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from brir_sets.geometry import unit_vectors
from brir_sets.hrirs import minimum_phase
from brir_sets.kemar import load_kemar
from filter_prep.acoustics import itd_s


def gains_db(responses, frequencies_hz, sample_rate_hz):
    times_s = np.arange(responses.shape[-1]) / sample_rate_hz
    return 20 * np.log10(abs(responses @ np.exp(-2j * np.pi * np.outer(times_s, frequencies_hz))))


def heard_from(azimuth_deg, elevation_deg=0.0):
    head = load_kemar(48000)
    return head.responses[head.nearest(unit_vectors(azimuth_deg, elevation_deg))]


def test_head_is_short_and_cannot_be_altered():
    head = load_kemar(48000)
    assert head.responses.shape == (710, 2, 256)
    assert head.responses.dtype == np.float32
    assert not head.responses.flags.writeable
    assert_allclose(np.linalg.norm(head.directions, axis=-1), 1)


@pytest.mark.parametrize("sample_rate_hz", [44100, 48000, 96000])
def test_diffuse_field_gain_is_one(sample_rate_hz):
    head = load_kemar(sample_rate_hz)
    directions = np.random.default_rng(0).normal(size=(4000, 3))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    responses = head.responses[head.nearest(directions[directions[:, 2] > -(0.5**0.5)])]
    power = 10 ** (gains_db(responses, np.geomspace(20, 17000, 60), sample_rate_hz) / 10)
    assert_allclose(10 * np.log10(power.mean(axis=(0, 1))), 0, atol=0.5)


def test_bass_is_flat_from_every_direction():
    assert_allclose(gains_db(load_kemar(48000).responses, [20, 50, 100], 48000), 0, atol=1)


@pytest.mark.parametrize("azimuth_deg", [30, 60, 90, 150])
def test_itd_lies_between_the_limits_of_a_rigid_sphere(azimuth_deg):
    lateral = np.arcsin(np.sin(np.radians(azimuth_deg)))
    high_frequency_s = 0.0875 / 343 * (lateral + np.sin(lateral))
    low_frequency_s = 0.0875 / 343 * 3 * np.sin(lateral)
    assert high_frequency_s < itd_s(heard_from(azimuth_deg), 48000) < low_frequency_s


def test_head_shadows_the_far_ear_and_is_symmetric():
    left_db, right_db = gains_db(heard_from(60), [4000, 6000], 48000)
    assert (left_db - right_db > 10).all()
    assert_array_equal(heard_from(60), heard_from(-60)[::-1])


def test_neighbouring_elevations_blend_without_cancelling():
    """In the raw set, the rings at 60 and 70 degrees lie seven samples apart."""
    responses = heard_from(0, np.arange(-40, 91, 10))[:, 0]
    blends = (responses[1:] + responses[:-1]) / 2
    frequencies_hz = np.arange(500, 4001, 250)
    apart_db = gains_db(responses, frequencies_hz, 48000)
    expected_db = (apart_db[1:] + apart_db[:-1]) / 2
    assert (gains_db(blends, frequencies_hz, 48000) > expected_db - 1).all()


def test_minimum_phase_reflects_a_zero_into_the_unit_circle():
    taps = np.fft.irfft(minimum_phase(abs(np.fft.rfft([0.5, 1.0], 128))))
    assert_allclose(taps[:3], [1.0, 0.5, 0.0], atol=1e-9)
