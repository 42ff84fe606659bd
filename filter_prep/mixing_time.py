"""When a room's reflections have become a diffuse tail, in which place and direction are lost."""

import math

import numpy as np

from brir_sets.arrays import Floats

# Without a volume, no room is taken to mix sooner than one of 850 m³ would.
_SHORTEST_ESTIMATE_S = 0.06
LONGEST_MIXING_S = 0.3
_WINDOW_S = 0.02
_DENSE = 0.9
_GAUSSIAN_SHARE_BEYOND_SIGMA = math.erfc(1 / math.sqrt(2))


def mixing_time_of_volume_s(volume_m3: float) -> float:
    """Return t95, after which 95% of listeners cannot tell one tail from another."""
    return min((0.0117 * volume_m3 + 50.1) / 1000, LONGEST_MIXING_S)


def mixing_time_of_echoes_s(responses: Floats, sample_rate_hz: float) -> float:
    """Return when (..., taps) that start at the direct sound have the echo density of noise.

    That density is the share of samples beyond a window's standard deviation.
    """
    n_window = round(_WINDOW_S * sample_rate_hz)
    for start in range(0, responses.shape[-1] - n_window, n_window // 4):
        window = responses[..., start : start + n_window]
        deviations = window.std(axis=-1, keepdims=True)
        time_s = (start + n_window) / sample_rate_hz
        if np.mean(np.abs(window) > deviations) >= _DENSE * _GAUSSIAN_SHARE_BEYOND_SIGMA:
            return min(max(time_s, _SHORTEST_ESTIMATE_S), LONGEST_MIXING_S)
    return min(max(responses.shape[-1] / sample_rate_hz, _SHORTEST_ESTIMATE_S), LONGEST_MIXING_S)
