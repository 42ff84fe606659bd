"""The built-in head: MIT KEMAR (Bill Gardner and Keith Martin, MIT Media Lab, 1994).

The measurements include a small loudspeaker and the ear canal, which the listener's own canal would
add a second time. Dividing by the diffuse-field response removes both and keeps all that depends on
direction. The right ear is the mirror image of the left.
"""

from functools import lru_cache
from importlib.resources import files

import numpy as np

from brir_sets.arrays import Floats, Samples
from brir_sets.geometry import unit_vectors
from brir_sets.hrirs import HrirSet, Spectra, minimum_phase
from brir_sets.resampling import resample_filter

CENTRE_DELAY_S = 0.7e-3
"""When the sound would reach the centre of the head. An ear hears it up to 0.4 ms sooner."""

_RATE_HZ = 44100
_DISTANCE_M = 1.4
_N_FFT = 1024
_FREQUENCIES_HZ = np.fft.rfftfreq(_N_FFT, 1 / _RATE_HZ)
_N_TAPS = 235  # 256 at 48 kHz
_N_FADE_IN = 6
_N_FADE_OUT = 80
_RING_SPACING_DEG = 10.0
# Above this the recorder's anti-aliasing filter cuts in, and more boost would only raise noise.
_HIGHEST_EQUALISED_HZ = 18000.0
_BASS_CROSSOVER_HZ = (150.0, 400.0)
_OVERSAMPLING = 16


@lru_cache(maxsize=4)
def load_kemar(sample_rate_hz: int) -> HrirSet:
    """Return the head with a flat diffuse-field response of gain 1. Its arrays are read-only."""
    resource = files("brir_sets") / "data" / "kemar.npz"
    with resource.open("rb") as stream, np.load(stream) as stored:
        azimuths_deg, elevations_deg = stored["angles_deg"].T
        spectra: Spectra = np.fft.rfft(stored["left_ear"] / 32768, _N_FFT)
    directions = unit_vectors(azimuths_deg, elevations_deg)
    mirrored = np.argmax((directions * [1, -1, 1]) @ directions.T, axis=-1)
    spectra = _equalise(spectra, elevations_deg)
    spectra = _align_rings(spectra, directions, elevations_deg)
    spectra = np.fft.rfft(_shorten(_extend_bass(spectra)), _N_FFT)
    # Shortening costs about 1 dB of bass, which a second pass restores.
    left = _shorten(_equalise(spectra, elevations_deg))
    left = resample_filter(left, _RATE_HZ, sample_rate_hz)
    responses = np.stack([left, left[mirrored]], axis=1)
    directions.flags.writeable = responses.flags.writeable = False
    return HrirSet(directions, responses, sample_rate_hz, _DISTANCE_M)


def _equalise(spectra: Spectra, elevations_deg: Floats) -> Spectra:
    """Divide by the RMS over the measured part of the sphere, with minimum phase."""
    _, rings, counts = np.unique(elevations_deg, return_inverse=True, return_counts=True)
    lower = np.radians(elevations_deg - _RING_SPACING_DEG / 2)
    upper = np.radians(np.minimum(elevations_deg + _RING_SPACING_DEG / 2, 90))
    areas = (np.sin(upper) - np.sin(lower)) / counts[rings]
    power = np.average(np.abs(spectra) ** 2, axis=0, weights=areas)
    highest = np.searchsorted(_FREQUENCIES_HZ, _HIGHEST_EQUALISED_HZ)
    power[highest:] = power[highest]
    return spectra * minimum_phase(power**-0.5)


def _align_rings(spectra: Spectra, directions: Floats, elevations_deg: Floats) -> Spectra:
    """Remove each elevation's own delay, which would comb-filter a blend of two elevations.

    The delays differ by up to 0.16 ms. Straight ahead and behind, the ears are about as far from
    the source as the centre of the head is, so those two directions time their ring.
    """
    delays_s = np.empty(len(spectra))
    for elevation_deg in np.unique(elevations_deg):
        ring = np.flatnonzero(elevations_deg == elevation_deg)
        ends = ring[[np.argmax(directions[ring, 0]), np.argmin(directions[ring, 0])]]
        fine = np.abs(np.fft.irfft(spectra[ends], _N_FFT * _OVERSAMPLING))
        # The first crest is often less than half as high as the second.
        onsets = np.argmax(fine > 0.2 * fine.max(axis=-1, keepdims=True), axis=-1)
        delays_s[ring] = CENTRE_DELAY_S - onsets.mean() / (_RATE_HZ * _OVERSAMPLING)
    return spectra * _delays(delays_s)


def _extend_bass(spectra: Spectra) -> Spectra:
    """Fade to each ear's own pure delay where the head is too small to cast a shadow."""
    low_hz, high_hz = _BASS_CROSSOVER_HZ
    band = np.flatnonzero((low_hz <= _FREQUENCIES_HZ) & (high_hz >= _FREQUENCIES_HZ))
    radians_per_s = 2 * np.pi * _FREQUENCIES_HZ[band]
    lags = -np.angle(spectra[:, band] * np.exp(1j * radians_per_s * CENTRE_DELAY_S))
    bass = _delays(CENTRE_DELAY_S + lags.sum(axis=-1) / radians_per_s.sum())
    share = np.sin(np.interp(_FREQUENCIES_HZ, _BASS_CROSSOVER_HZ, [0, np.pi / 2])) ** 2
    return np.asarray(share * spectra + (1 - share) * bass)


def _delays(delays_s: Floats) -> Spectra:
    return np.asarray(np.exp(-2j * np.pi * np.outer(delays_s, _FREQUENCIES_HZ)))


def _shorten(spectra: Spectra) -> Samples:
    edges = [-1, _N_FADE_IN, _N_TAPS - _N_FADE_OUT, _N_TAPS]
    window = np.sin(np.interp(np.arange(_N_TAPS), edges, [0, np.pi / 2, np.pi / 2, 0])) ** 2
    return np.asarray(np.fft.irfft(spectra)[:, :_N_TAPS] * window, np.float32)
