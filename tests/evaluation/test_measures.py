import numpy as np
import pytest
from scipy import signal

from brir_sets.prepared import SplitWindow
from posbinsim.evaluation.measures import band_edges_hz, band_levels_db, errors_between, measure
from tests.support.rooms import RATE_HZ
from tests.support.signals import noise


def response(*, start=100.0, itd_us=0.0, gains=(1.0, 1.0), n_taps=4000, rate_hz=RATE_HZ):
    """A smooth pulse of unit energy in each ear, then 10 ms later a tail of 0.2 in both."""
    starts = start + np.array([[0], [itd_us * 1e-6 * rate_hz]])
    pulses = np.exp(-(((np.arange(n_taps) - starts) / 2) ** 2))
    ears = pulses / np.linalg.norm(pulses, axis=-1, keepdims=True) * np.array(gains)[:, None]
    tail = noise(2, 2000)
    ears[:, round(start + 0.01 * rate_hz) :][:, :2000] += tail * 0.2**0.5 / np.linalg.norm(tail)
    return ears.astype(np.float32)


def cues(ears, window=None, rate_hz=RATE_HZ):
    return measure(ears, window or SplitWindow(), rate_hz)


@pytest.mark.parametrize("rate_hz", [16000, 44100, 96000])
def test_cues_are_those_put_in(rate_hz):
    found = cues(response(itd_us=333, gains=(1, 0.5), rate_hz=rate_hz), rate_hz=rate_hz)
    assert found.level_db == pytest.approx(10 * np.log10(1.45), abs=0.01)
    assert found.drr_db == pytest.approx(10 * np.log10(1.25 / 0.2), abs=0.01)
    assert found.itd_us == pytest.approx(333, abs=1)
    assert found.ild_db == pytest.approx(6.02, abs=0.01)


def test_a_gain_shows_in_level_and_spectrum_only():
    errors = errors_between(cues(response() / 2), cues(response()))
    assert errors == pytest.approx([-6.02, 0, 0, 0, 6.02], abs=0.01)


@pytest.mark.parametrize("delay_samples", [0.5, 77, 30000.3])
def test_a_common_delay_and_padding_show_nowhere(delay_samples):
    truth = response(itd_us=-500)
    # An echo inside the fade makes the DRR depend on exactly where the split falls.
    truth += 0.3 * np.roll(truth, 68, axis=-1)
    turns = np.fft.rfftfreq(2**16) * delay_samples
    delayed = np.fft.irfft(np.fft.rfft(truth, 2**16) * np.exp(-2j * np.pi * turns))
    errors = errors_between(cues(delayed.astype(np.float32)), cues(truth))
    assert (np.abs(errors) < [0.001, 0.02, 0.5, 0.02, 0.005]).all()


def test_the_drr_follows_the_split():
    ears = response()
    ears[:, 100 + 144] = 1
    assert cues(ears).drr_db == pytest.approx(10 * np.log10(2 / 2.2), abs=0.01)
    assert cues(ears, SplitWindow(5.0)).drr_db == pytest.approx(10 * np.log10(4 / 0.2), abs=0.01)


def test_the_spectral_error_is_the_rms_of_a_filters_gain():
    truth = np.zeros((2, 2000), np.float32)
    truth[:, 50] = 1
    low_pass = signal.butter(1, 2000, fs=RATE_HZ)
    filtered = np.array([signal.lfilter(*low_pass, truth[0]), truth[1]], np.float32)
    edges_hz = band_edges_hz(RATE_HZ)
    _, gains = signal.freqz(*low_pass, (edges_hz[1:] + edges_hz[:-1]) / 2, fs=RATE_HZ)
    expected_db = np.sqrt(np.mean((20 * np.log10(np.abs(gains))) ** 2) / 2)
    assert errors_between(cues(filtered), cues(truth))[-1] == pytest.approx(expected_db, abs=0.03)


@pytest.mark.parametrize(("rate_hz", "highest_hz"), [(48000, 16000), (16000, 7200)])
def test_bands_are_one_erb_wide_however_short_the_response(rate_hz, highest_hz):
    edges_hz = band_edges_hz(rate_hz)
    assert edges_hz[[0, -1]] == pytest.approx([100, highest_hz])
    erbs_hz = 24.7 + 0.108 * (edges_hz[1:] + edges_hz[:-1]) / 2
    assert np.diff(edges_hz) == pytest.approx(erbs_hz, rel=0.03)
    levels_db = band_levels_db(np.ones((1, 1), np.float32), rate_hz)[0]
    assert levels_db == pytest.approx(10 * np.log10(2 * np.diff(edges_hz) / rate_hz), abs=0.001)


def test_rounding_noise_is_no_reverberation():
    anechoic = response()[:, :400]
    rounded = anechoic + 1e-7 * noise(2, 400)
    assert errors_between(cues(rounded), cues(anechoic))[1] == pytest.approx(0, abs=0.001)
