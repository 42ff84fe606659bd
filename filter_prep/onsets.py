"""Finding when the direct sound reaches each ear.

The highest peak may be a reflection, so the search has two steps. The first arrival that stands
clear of the noise, in either ear, marks a short stretch that holds the direct sound alone. Within
it, an ear's onset is the time by which about the first tenth of that ear's energy have come.
"""

import numpy as np

from brir_sets.arrays import Floats

# A direct sound this far under the loudest reflection is still found: behind a loudspeaker, say.
_FAINTEST_ARRIVAL = 10 ** (-30 / 20)
_SURE_ARRIVAL = 10 ** (-10 / 20)
# Gaussian noise passes five standard deviations once in about two million samples.
_NOISE_DEVIATIONS = 5.0
_LOWER_QUARTILE_OF_UNIT_NOISE = 0.3186
_GATE_DEVIATIONS = 3.0
_GATE_SHARE = 10 ** (-30 / 10)
_RISE_S = 0.3e-3
_LARGEST_ITD_S = 1.0e-3
_PULSE_S = 0.4e-3
# The mean over several shares moves smoothly where one threshold would hop between wave crests.
_ENERGY_SHARES = np.linspace(0.01, 0.15, 29)
_OVERSAMPLING = 8
_MARGIN_SAMPLES = 32


def find_onsets(response: Floats, sample_rate_hz: float) -> Floats:
    """Return both ears' onsets, in fractional samples, of a (2, taps) response."""
    arrival, noise_rms = _first_arrival(response, sample_rate_hz)
    start = arrival - round(_RISE_S * sample_rate_hz)
    n_samples = round((_RISE_S + _LARGEST_ITD_S + _PULSE_S) * sample_rate_hz)
    power = _oversampled(response, start, n_samples) ** 2
    # Noise that is not taken out would pull a faint far ear's onset forward.
    floor = np.maximum((_GATE_DEVIATIONS * noise_rms) ** 2, _GATE_SHARE * power.max(axis=-1))
    energy = np.cumsum(np.maximum(power - floor[:, None], 0), axis=-1)
    n_pulse = round(_PULSE_S * sample_rate_hz * _OVERSAMPLING)
    steps = np.array([_rise_step(ear, n_pulse) for ear in energy])
    return np.asarray(np.maximum(start + (steps + 0.5) / _OVERSAMPLING, 0.0))


def _first_arrival(response: Floats, sample_rate_hz: float) -> tuple[int, Floats]:
    """Return the sample at which the nearer ear's sound rises, and each ear's noise before it."""
    magnitude = np.abs(response)
    louder = magnitude.max(axis=0)
    peak = louder.max()
    first = int(np.argmax(louder >= _SURE_ARRIVAL * peak))
    n_rise = round(_RISE_S * sample_rate_hz)
    # What passes for noise may hold a fainter arrival, so look again before each one found.
    while True:
        noise_rms = np.zeros(2)
        if first > 2 * n_rise:
            quartile = np.quantile(magnitude[:, : first - n_rise], 0.25, axis=-1)
            noise_rms = quartile / _LOWER_QUARTILE_OF_UNIT_NOISE
        threshold = max(_FAINTEST_ARRIVAL * peak, _NOISE_DEVIATIONS * noise_rms.max())
        earlier = np.flatnonzero(louder[:first] >= threshold)
        if not earlier.size:
            break
        first = int(earlier[0])
    # What crossed first may be the pre-ringing of a pulse: move on to the pulse's own flank.
    pulse = louder[first : first + round(_LARGEST_ITD_S * sample_rate_hz) + 1]
    arrival = first + int(np.argmax(pulse >= 0.2 * pulse.max()))
    before = response[:, max(arrival - 20 * n_rise, 0) : max(arrival - n_rise, 0)]
    if before.shape[-1] < n_rise:
        return arrival, np.zeros(2)
    return arrival, np.minimum(noise_rms, before.std(axis=-1))


def _oversampled(response: Floats, start: int, n_samples: int) -> Floats:
    """Return a stretch, which may overhang either end, on a finer time grid."""
    indices = np.arange(start - _MARGIN_SAMPLES, start + n_samples + _MARGIN_SAMPLES)
    inside = (indices >= 0) & (indices < response.shape[-1])
    stretch = np.where(inside, response.take(indices, axis=-1, mode="clip"), 0.0)
    taper = np.hanning(2 * _MARGIN_SAMPLES)[:_MARGIN_SAMPLES]
    stretch[:, :_MARGIN_SAMPLES] *= taper
    stretch[:, -_MARGIN_SAMPLES:] *= taper[::-1]
    fine = np.fft.irfft(np.fft.rfft(stretch), len(indices) * _OVERSAMPLING) * _OVERSAMPLING
    return fine[:, _MARGIN_SAMPLES * _OVERSAMPLING : -_MARGIN_SAMPLES * _OVERSAMPLING]


def _rise_step(energy: Floats, n_pulse: int) -> float:
    """Return where a running sum of energy takes off."""
    steps = np.arange(len(energy))
    onset = float(len(energy))
    # Each pass counts less of what follows the first pulse, such as a desk's reflection.
    for _ in range(3):
        total = np.interp(onset + n_pulse, steps, energy)
        onset = float(np.interp(_ENERGY_SHARES * total, energy, steps).mean())
    return onset
