"""Changing the sample rate of filters."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import soxr

from brir_sets.arrays import Samples
from brir_sets.measurements import MeasuredSet


def resampled_length(n_taps: int, from_hz: int, to_hz: int) -> int:
    return math.ceil(n_taps * to_hz / from_hz)


def resample_filter(taps: Samples, from_hz: int, to_hz: int) -> Samples:
    """Resample (channels, taps) so that the frequency response, and so the loudness, is kept."""
    if from_hz == to_hz:
        return taps
    padded = np.pad(taps, ((0, 0), (0, math.ceil(from_hz / to_hz) + 1)))
    resampled = soxr.resample(padded.T, from_hz, to_hz, quality="VHQ").T
    n_taps = resampled_length(taps.shape[-1], from_hz, to_hz)
    return np.ascontiguousarray(resampled[:, :n_taps] * (from_hz / to_hz), np.float32)


def resample_set(measured: MeasuredSet, to_hz: int) -> MeasuredSet:
    """Return the same set, with each response resampled as it is read."""
    from_hz = measured.sample_rate_hz

    def responses() -> Iterator[Samples]:
        return (resample_filter(response, from_hz, to_hz) for response in measured.responses())

    max_taps = resampled_length(measured.max_taps, from_hz, to_hz)
    return replace(measured, sample_rate_hz=to_hz, max_taps=max_taps, responses=responses)
