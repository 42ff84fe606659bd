"""The safety limiter of live output."""

import math
from collections.abc import Callable

import numpy as np

from brir_sets.arrays import Floats, Samples
from posbinsim.engine.compiled import bind, kernel

_ATTACK_S = 0.001
# Longer than a period of the lowest bass, so that the gain does not follow the waveform.
_HOLD_S = 0.05
_RELEASE_DB_PER_S = 40.0
_GAIN, _HOLD_FRAMES = range(2)


def limiter_for(ears: Samples, sample_rate_hz: int) -> Callable[[], float]:
    """Return a call that keeps (2, frames) within ±1, in place, and answers with its lowest gain.

    Both ears get one gain, so that the image does not move. It adds no delay, as it looks ahead
    only within the block. At rest it changes no bit.
    """
    attack_step = 1 / (_ATTACK_S * sample_rate_hz)
    n_hold_frames = round(_HOLD_S * sample_rate_hz)
    release_factor = math.pow(10, _RELEASE_DB_PER_S / 20 / sample_rate_hz)
    ceilings, state = np.ones(ears.shape[1]), np.array([1.0, 0.0])
    return bind(_limit, ears, attack_step, n_hold_frames, release_factor, ceilings, state)


@kernel
def _limit(
    ears: Samples,
    attack_step: float,
    n_hold_frames: int,
    release_factor: float,
    ceilings: Floats,
    state: Floats,
) -> float:
    ceiling = math.inf
    for n in range(len(ceilings) - 1, -1, -1):
        if not math.isfinite(ears[0, n] + ears[1, n]):
            ears[0, n] = ears[1, n] = 0
        ceiling += attack_step
        peak = max(abs(ears[0, n]), abs(ears[1, n]))
        if peak > 1:
            ceiling = min(ceiling, 1 / np.float64(peak))
        ceilings[n] = ceiling
    gain, hold, lowest = state[_GAIN], state[_HOLD_FRAMES], 1.0
    for n in range(len(ceilings)):
        if hold > 0:
            hold -= 1
        else:
            gain = min(gain * release_factor, 1.0)
        # A peak that all but reaches the ceiling renews the hold too, or a steady tone would pump.
        if ceilings[n] < min(1.01 * gain, 1.0):
            gain, hold = min(gain, ceilings[n]), n_hold_frames
        lowest = min(lowest, gain)
        ears[0, n] *= gain
        ears[1, n] *= gain
    state[_GAIN], state[_HOLD_FRAMES] = gain, hold
    return float(lowest)
