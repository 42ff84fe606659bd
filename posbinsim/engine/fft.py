"""Batched FFTW plans over arrays of floats, in which spectra are interleaved and padded."""

from collections.abc import Callable

import numpy as np
import pyfftw

from brir_sets.arrays import Samples

# Estimated plans cost no start-up time, need no wisdom file, and round alike in every run.
_FLAGS = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")


def plan_forward(signals: Samples, spectra: Samples) -> Callable[[], None]:
    """Return a call that transforms (..., n) signals into (..., over n) floats, unscaled."""
    run: Callable[[], None] = pyfftw.FFTW(signals, _bins(spectra, signals), flags=_FLAGS).execute
    return run


def plan_inverse(spectra: Samples, signals: Samples) -> Callable[[], None]:
    """Return the opposite call, which scales by n and overwrites the spectra."""
    plan = pyfftw.FFTW(_bins(spectra, signals), signals, direction="FFTW_BACKWARD", flags=_FLAGS)
    run: Callable[[], None] = plan.execute
    return run


def _bins(spectra: Samples, signals: Samples) -> object:
    return spectra.view(np.complex64)[..., : signals.shape[-1] // 2 + 1]
