"""What is compared between two binaural responses. None of it depends on a common delay."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len, rfft

from brir_sets.arrays import Floats, Samples
from brir_sets.prepared import SplitWindow
from filter_prep.acoustics import itd_s
from filter_prep.onsets import find_onsets
from filter_prep.split import split_response


class Measure(NamedTuple):
    key: str
    name: str
    unit: str
    threshold: float


MEASURES = (
    Measure("level_db", "Level", "dB", 1.0),
    Measure("drr_db", "DRR", "dB", 2.0),
    Measure("itd_us", "ITD", "µs", 20.0),
    Measure("ild_db", "ILD", "dB", 1.0),
    Measure("spectrum_db", "Spectrum", "dB", 1.0),
)
_LOWEST_HZ, _HIGHEST_HZ = 100.0, 16000.0
# Resampling and anti-aliasing filters leave nothing to compare just under the Nyquist frequency.
_HIGHEST_SHARE_OF_RATE = 0.45
# Shares of a response's energy. Without them, an anechoic set's reverberation or an empty band
# would be rounding noise, and its errors huge.
_FAINTEST_PART, _FAINTEST_BAND = 1e-6, 1e-10


class Cues(NamedTuple):
    """ITD and ILD are positive for a source on the left. `bands_db` is (ears, bands)."""

    level_db: float
    drr_db: float
    itd_us: float
    ild_db: float
    bands_db: Floats


def measure(response: Samples, window: SplitWindow, sample_rate_hz: int) -> Cues:
    """Measure a (2, taps) response, splitting it after its own onset."""
    parts = split_response(response, find_onsets(response, sample_rate_hz), window, sample_rate_hz)
    floor = _FAINTEST_PART * _energy(response)
    direct_db, reverberant_db, left_db, right_db = (
        float(_decibels(max(_energy(part), floor)))
        for part in (parts.direct, parts.reverberant, *parts.direct)
    )
    return Cues(
        level_db(response),
        direct_db - reverberant_db,
        1e6 * itd_s(parts.direct, sample_rate_hz),
        left_db - right_db,
        band_levels_db(response, sample_rate_hz),
    )


def errors_between(rendered: Cues, truth: Cues) -> Floats:
    """Return rendered minus true, in the order of MEASURES. The spectrum's error is an RMS."""
    spectrum_db = np.sqrt(np.mean(np.square(rendered.bands_db - truth.bands_db)))
    return np.append(np.subtract(rendered[:4], truth[:4]), spectrum_db)


def level_db(response: Samples) -> float:
    return float(_decibels(_energy(response)))


def band_edges_hz(sample_rate_hz: int) -> Floats:
    """Return edges that are evenly spaced, about 1 apart, on Glasberg and Moore's ERB scale."""
    highest_hz = min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * sample_rate_hz)
    first, last = 21.4 * np.log10(1 + 0.00437 * np.array([_LOWEST_HZ, highest_hz]))
    numbers = np.linspace(first, last, round(last - first) + 1)
    return np.asarray((10 ** (numbers / 21.4) - 1) / 0.00437)


def band_levels_db(response: Samples, sample_rate_hz: int) -> Floats:
    """Return the energy of (ears, taps) in each band, as (ears, bands)."""
    # Bins are at most 1 Hz wide, and close enough to resolve the whole power spectrum.
    n_fft = next_fast_len(max(2 * response.shape[-1], sample_rate_hz), real=True)
    spectra = rfft(response, n_fft)
    power = (spectra.real**2 + spectra.imag**2).astype(float) * (2 / n_fft)
    # A bin on an edge is shared, so that the length of the response does not move the edges.
    edges = band_edges_hz(sample_rate_hz) * n_fft / sample_rate_hz + 0.5
    bins = edges.astype(int)
    energies = np.add.reduceat(power, bins, axis=-1)[:, :-1]
    energies += np.diff(power[:, bins] * (edges - bins))
    return _decibels(np.maximum(energies, _FAINTEST_BAND * _energy(response)))


def _energy(samples: Samples) -> float:
    return float(np.square(samples, dtype=float).sum())


def _decibels(energy: ArrayLike) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(energy, 1e-300)))
