import numpy as np
import pytest
import soundfile
from scipy import signal

from filter_prep.acoustics import itd_s, reverberation_time_s

RATE_HZ = 16000


def decay(time_s, *, length_s, noise_db=-300.0, n_channels=16):
    """Many channels average out the chance in one noise decay, which is about 5%."""
    rng = np.random.default_rng(0)
    times_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    tail, noise = rng.normal(size=(2, n_channels, len(times_s)))
    return tail * 10 ** (-3 * times_s / time_s) + noise * 10 ** (noise_db / 20)


@pytest.mark.parametrize("noise_db", [-300, -60, -40])
@pytest.mark.parametrize("time_s", [0.2, 0.6, 2.0])
def test_known_decay_is_found_in_noise(time_s, noise_db):
    response = decay(time_s, length_s=2 * time_s + 0.5, noise_db=noise_db)
    assert reverberation_time_s(response, RATE_HZ) == pytest.approx(time_s, rel=0.05)


def test_direct_sound_delay_fade_and_padding_change_nothing():
    response = decay(0.5, length_s=2, noise_db=-45)
    response[:, 0] = 300
    response[:, -4000:] *= np.linspace(1, 0, 4000) ** 2
    response = np.pad(response, ((0, 0), (3000, 40000)))
    assert reverberation_time_s(response, RATE_HZ) == pytest.approx(0.5, rel=0.05)


def test_response_cut_off_above_its_noise():
    response = decay(1.0, length_s=0.7)
    assert reverberation_time_s(response, RATE_HZ) == pytest.approx(1.0, rel=0.05)


def test_only_mid_frequencies_count():
    high_pass = signal.butter(8, 4000, "highpass", fs=RATE_HZ, output="sos")
    response = decay(0.4, length_s=1) + signal.sosfilt(high_pass, decay(1.5, length_s=1))
    assert reverberation_time_s(response, RATE_HZ) == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize(
    "response",
    [
        np.zeros(1000),
        np.ones(1),
        signal.unit_impulse(RATE_HZ) + decay(1e9, length_s=1, n_channels=1)[0] * 1e-7,
        decay(1e9, length_s=1),
        decay(0.5, length_s=1, noise_db=-20),
        decay(1.0, length_s=0.1),
    ],
    ids=["silence", "one tap", "anechoic", "steady", "noisy", "short"],
)
def test_too_little_decay_gives_none(response):
    assert reverberation_time_s(response, RATE_HZ) is None


def test_measured_room_agrees_with_plain_t30(data):
    response, rate_hz = soundfile.read(data / "stairway" / "stairway_no3_az090.wav")
    expected_s = []
    for centre_hz in (500, 1000):
        edges_hz = [centre_hz * 0.707, centre_hz * 1.414]
        octave = signal.butter(4, edges_hz, "bandpass", fs=rate_hz, output="sos")
        power = np.square(signal.sosfilt(octave, response[: round(1.4 * rate_hz)].T)).sum(axis=0)
        curve_db = 10 * np.log10(np.cumsum(power[::-1])[::-1] / power.sum())
        fitted = np.flatnonzero((curve_db < -5) & (curve_db > -35))
        expected_s.append(-60 / np.polyfit(fitted / rate_hz, curve_db[fitted], 1)[0])
    assert reverberation_time_s(response.T, rate_hz) == pytest.approx(np.mean(expected_s), rel=0.05)


def pulses(delays_s, sample_rate_hz):
    frequencies_hz = np.fft.rfftfreq(512, 1 / sample_rate_hz)
    return np.fft.irfft(np.exp(-2j * np.pi * np.outer(delays_s, frequencies_hz)))


@pytest.mark.parametrize("sample_rate_hz", [16000, 44100, 96000])
@pytest.mark.parametrize("lead_s", [-803e-6, -7e-6, 0.0, 333e-6])
def test_itd_to_a_fraction_of_a_sample(lead_s, sample_rate_hz):
    direct = pulses([2e-3, 2e-3 + lead_s], sample_rate_hz) * [[1.0], [0.1]]
    assert itd_s(direct, sample_rate_hz) == pytest.approx(lead_s, abs=0.5e-6)


def test_itd_ignores_high_frequencies():
    high_pass = signal.butter(8, 4000, "highpass", fs=48000, output="sos")
    treble = 5 * signal.sosfilt(high_pass, pulses([3e-3, 2.5e-3], 48000))
    assert itd_s(pulses([2e-3, 2.4e-3], 48000) + treble, 48000) == pytest.approx(4e-4, abs=2e-6)


def test_itd_with_a_silent_ear_is_zero():
    assert itd_s(np.array([[1.0, 0.0], [0.0, 0.0]]), 48000) == 0
