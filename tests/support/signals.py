"""Signals, and measures that owe nothing to the code under test."""

import numpy as np
from scipy.signal import fftconvolve

from tests.support.rooms import RATE_HZ


def noise(n_channels, n_frames, seed=0):
    return np.random.default_rng(seed).normal(size=(n_channels, n_frames)).astype(np.float32)


def tone(n_frames, frequency_hz=1000.0, rate_hz=RATE_HZ):
    return np.cos(2 * np.pi * frequency_hz * np.arange(n_frames) / rate_hz).astype(np.float32)


def convolved(dry, response):
    """Convolve one signal with both ears in float64, tail included."""
    return fftconvolve(np.asarray(dry, float)[None], np.asarray(response, float), axes=-1)


def level_db(signal):
    return 10 * np.log10(np.sum(np.square(signal, dtype=float)) + 1e-300)


def error_db(actual, expected):
    return level_db(actual - expected[..., : actual.shape[-1]]) - level_db(expected)


def splatter_db(ears, frequency_hz, width_hz, rate_hz=RATE_HZ):
    """Return the share of the energy that lies further than `width_hz` from a tone."""
    power = np.abs(np.fft.rfft(ears * np.blackman(ears.shape[-1]))) ** 2
    far = np.abs(np.fft.rfftfreq(ears.shape[-1], 1 / rate_hz) - frequency_hz) > width_hz
    return 10 * np.log10(power[..., far].sum() / power.sum())
