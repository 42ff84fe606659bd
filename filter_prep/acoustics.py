"""Room-acoustic and binaural measures of one response."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from brir_sets.arrays import Floats

_MID_OCTAVES_HZ = (500.0, 1000.0)
_BLOCK_S = 0.01
# The direct sound, and the octave filter's answer to it, are not part of the room's decay.
_DIRECT_S = 0.01
# The lower octave filter alone rings for about half of this.
_SHORTEST_TIME_S = 0.06
_ABOVE_NOISE_DB = 10.0
_FIT_START_DB = -5.0
_FIT_END_DB = -35.0
_LEAST_FIT_RANGE_DB = 15.0

_ITD_BAND_HZ = 1500.0
_LARGEST_ITD_S = 1.1e-3
_OVERSAMPLING = 8


class _Line(NamedTuple):
    slope_db_per_s: float
    start_db: float

    def time_at_s(self, level_db: float) -> float:
        return (level_db - self.start_db) / self.slope_db_per_s


def reverberation_time_s(response: Floats, sample_rate_hz: float) -> float | None:
    """Return the mean of the 500 Hz and 1 kHz octaves, for (taps,) or (ears, taps).

    The fit to Schroeder's curve runs from -5 to -35 dB, or to 10 dB above the noise if that comes
    first. Returns None if it spans less than 15 dB, as in an anechoic, noisy or cut-off response.
    """
    ears = np.atleast_2d(np.asarray(response, float))
    sounding = np.flatnonzero(ears.any(axis=0))
    if not sounding.size or sample_rate_hz <= 3 * _MID_OCTAVES_HZ[-1]:
        return None
    ears = ears[:, : sounding[-1] + 1]  # Padding would pass for a perfect noise floor.
    loudest = np.abs(ears).max(axis=0)
    start = int(np.argmax(loudest >= 0.5 * loudest.max())) + round(_DIRECT_S * sample_rate_hz)
    times_s = []
    for centre_hz in _MID_OCTAVES_HZ:
        edges_hz = [centre_hz / math.sqrt(2), centre_hz * math.sqrt(2)]
        octave = signal.butter(3, edges_hz, "bandpass", fs=sample_rate_hz, output="sos")
        power = np.square(signal.sosfilt(octave, ears)).sum(axis=0)
        time_s = _decay_time_s(power[start:], sample_rate_hz)
        if time_s is None or time_s < _SHORTEST_TIME_S:
            return None
        times_s.append(time_s)
    return float(np.mean(times_s))


def itd_s(direct: Floats, sample_rate_hz: float) -> float:
    """Return by how much the left ear of a (2, taps) direct sound leads, below about 1.5 kHz."""
    n_lags = math.ceil(_LARGEST_ITD_S * sample_rate_hz * _OVERSAMPLING)
    n_fft = 1 << math.ceil(math.log2(direct.shape[-1] + 0.01 * sample_rate_hz))
    left, right = np.fft.rfft(np.asarray(direct, float), n_fft)
    low_pass = 1 / (1 + (np.fft.rfftfreq(n_fft, 1 / sample_rate_hz) / _ITD_BAND_HZ) ** 12)
    correlation = np.fft.irfft(right * left.conj() * low_pass, n_fft * _OVERSAMPLING)
    lag = int(np.argmax(correlation[np.arange(-n_lags, n_lags + 1)])) - n_lags
    before, peak, after = correlation[[lag - 1, lag, lag + 1]]
    if peak <= 0:
        return 0.0
    is_summit = peak >= max(before, after) and 2 * peak > before + after
    fraction = 0.5 * (before - after) / (before - 2 * peak + after) if is_summit else 0.0
    return float((lag + fraction) / (sample_rate_hz * _OVERSAMPLING))


def _decay_time_s(power: Floats, sample_rate_hz: float) -> float | None:
    """Integrate backwards from just above the noise, with the rest of the decay extrapolated."""
    found = _decay_above_noise(power, sample_rate_hz)
    if found is None:
        return None
    line, noise_db = found
    end_s = min(line.time_at_s(noise_db + _ABOVE_NOISE_DB), len(power) / sample_rate_hz)
    n_kept = round(end_s * sample_rate_hz)
    if n_kept < 2:
        return None
    end_power = 10 ** ((line.start_db + line.slope_db_per_s * end_s) / 10)
    rest = end_power * sample_rate_hz * 10 / (math.log(10) * -line.slope_db_per_s)
    curve_db = _decibels(np.cumsum(power[:n_kept][::-1])[::-1] + rest)
    curve_db -= curve_db[0]
    fitted = np.flatnonzero((curve_db <= _FIT_START_DB) & (curve_db >= _FIT_END_DB))
    if fitted.size < 2 or np.ptp(curve_db[fitted]) < _LEAST_FIT_RANGE_DB:
        return None
    return -60 / _fit(fitted / sample_rate_hz, curve_db[fitted]).slope_db_per_s


def _decay_above_noise(power: Floats, sample_rate_hz: float) -> tuple[_Line, float] | None:
    """Return the decay's line and the noise level, each refined by the other in turn."""
    n_block = round(_BLOCK_S * sample_rate_hz)
    n_blocks = len(power) // n_block
    if n_blocks < 4:
        return None
    levels_db = _decibels(power[: n_blocks * n_block].reshape(n_blocks, n_block).mean(axis=-1))
    times_s = (np.arange(n_blocks) + 0.5) * n_block / sample_rate_hz
    first = int(np.argmax(levels_db))
    # Medians, since many responses end in a fade that lies under their noise.
    noise_db = float(np.median(levels_db[n_blocks * 2 // 3 :]))
    n_decay = int(np.sum(levels_db[first:] > noise_db + _ABOVE_NOISE_DB))
    for _ in range(4):
        decay = slice(first, first + n_decay)
        if len(times_s[decay]) < 3:
            return None
        line = _fit(times_s[decay], levels_db[decay])
        if line.slope_db_per_s >= 0:
            return None
        quiet = int(np.searchsorted(times_s, line.time_at_s(noise_db - _ABOVE_NOISE_DB)))
        noise_db = float(np.median(levels_db[min(quiet, n_blocks * 9 // 10) :]))
        n_decay = int(np.sum(times_s[first:] < line.time_at_s(noise_db + _ABOVE_NOISE_DB)))
    return line, noise_db


def _fit(times_s: Floats, levels_db: Floats) -> _Line:
    slope, start = np.polyfit(times_s, levels_db, 1)
    return _Line(float(slope), float(start))


def _decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))
