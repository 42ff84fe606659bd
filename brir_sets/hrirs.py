"""A head's free-field responses."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from brir_sets.arrays import Floats, Ints, Samples

Spectra: TypeAlias = NDArray[np.complexfloating[Any, Any]]


@dataclass(frozen=True)
class HrirSet:
    """Responses to a source `distance_m` from the centre of the head.

    directions : (n, 3) unit vectors to the source, in the head's frame
    responses : (n, 2, taps)
    """

    directions: Floats
    responses: Samples
    sample_rate_hz: int
    distance_m: float

    def nearest(self, directions: Floats) -> Ints:
        """Return the index of the closest measurement to each of (..., 3) directions."""
        return np.asarray(np.argmax(directions @ self.directions.T, axis=-1))


def minimum_phase(magnitudes: Floats) -> Spectra:
    """Return the minimum-phase spectra of positive (..., bins) magnitudes, from 0 Hz to Nyquist."""
    cepstrum = np.fft.irfft(np.log(magnitudes))
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))
