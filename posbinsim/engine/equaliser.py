"""A graphic equaliser for many channels, whose gains may change in every block.

Each band adds a share of a fixed band-pass to the signal. Only that share moves, so a change needs
no new coefficients and can be ramped sample by sample; at 0 dB the signal passes unchanged.
"""

import math

import numpy as np

from brir_sets.arrays import Floats, Samples
from posbinsim.engine.compiled import bind, kernel
from posbinsim.engine.inputs import SILENCE
from posbinsim.engine.simd import LANES, aligned_zeros, load, splat, store, zero_if_below

N_BANDS = 20
_LOWEST_HZ, _HIGHEST_HZ = 40.0, 17000.0
# Auditory bandwidths grow in proportion to the frequency plus this.
_ERB_CORNER_HZ = 229.0
_BELL_WIDTH_BANDS = 1.5
_DESIGN_GAIN = 1.15
# Keeps neighbouring bells from working against each other to follow every wiggle.
_REGULARISATION = 0.02
_LARGEST_LOG_GAIN = 1.2
_OLD, _NEW = range(2)


def band_edges_hz(sample_rate_hz: float) -> Floats:
    """Return N_BANDS + 1 edges, evenly spaced in auditory bandwidths."""
    ends_hz = _LOWEST_HZ, min(_HIGHEST_HZ, 0.42 * sample_rate_hz)
    return (
        np.geomspace(ends_hz[0] + _ERB_CORNER_HZ, ends_hz[1] + _ERB_CORNER_HZ, N_BANDS + 1)
        - _ERB_CORNER_HZ
    )


class Equaliser:
    """Filters `channels`, whose even ones are left ears, and adds their sum to `ears`.

    A model writes `log_gains`, (channels, bands) in nepers, and calls `retune`.
    """

    def __init__(self, channels: Samples, ears: Samples, sample_rate_hz: float) -> None:
        n_groups, block_size = math.ceil(len(channels) / LANES), channels.shape[1]
        self.log_gains = np.zeros((len(channels), N_BANDS))
        coefficients, solver = _design(sample_rate_hz)
        # The last "band" is the overall gain.
        self._shares = aligned_zeros(2, n_groups, N_BANDS + 1, LANES)
        self._states = aligned_zeros(n_groups, N_BANDS, 2, LANES)
        self.retune = bind(_retune, self.log_gains, solver, self._shares, then=(True,))
        self.add_block = bind(
            _equalise,
            *(channels, coefficients, self._shares, self._states),
            *(aligned_zeros(block_size, LANES), ears),
            then=(0.0, 1.0),
        )

    def reset(self) -> None:
        self._states.fill(0)


def _design(sample_rate_hz: float) -> tuple[Samples, Floats]:
    """Return the state-variable filters, and the matrix from wanted gains to each bell's own."""
    edges_hz = band_edges_hz(sample_rate_hz)
    warped = np.tan(np.pi * edges_hz / sample_rate_hz)
    centres = np.sqrt(warped[:-1] * warped[1:])
    dampings = _BELL_WIDTH_BANDS * np.diff(warped) / centres
    probes = np.tan(np.pi * np.linspace(edges_hz[:-1], edges_hz[1:], 16) / sample_rate_hz)
    s = 1j * probes[..., None] / centres
    bells = 1 + (_DESIGN_GAIN - 1) * dampings * s / (s * s + dampings * s + 1)
    leakage = np.log(np.abs(bells)).mean(axis=0) / np.log(_DESIGN_GAIN)
    solver = np.linalg.solve(leakage.T @ leakage + _REGULARISATION * np.eye(N_BANDS), leakage.T)
    a1 = 1 / (1 + centres * (centres + dampings))
    coefficients = np.column_stack([a1, centres * a1, centres, dampings]).astype(np.float32)
    return coefficients, solver


@kernel
def _retune(log_gains: Floats, solver: Floats, shares: Samples, settle: bool) -> None:
    for channel in range(len(log_gains)):
        wanted, group, lane = log_gains[channel], channel // LANES, channel % LANES
        mean = 0.0
        for band in range(N_BANDS):
            mean += wanted[band] / N_BANDS
        for bell in range(N_BANDS + 1):
            share = math.exp(mean)
            if bell < N_BANDS:
                own = 0.0
                for band in range(N_BANDS):
                    own += solver[bell, band] * (wanted[band] - mean)
                share = math.exp(min(max(own, -_LARGEST_LOG_GAIN), _LARGEST_LOG_GAIN)) - 1
            shares[_OLD, group, bell, lane] = share if settle else shares[_NEW, group, bell, lane]
            shares[_NEW, group, bell, lane] = share


@kernel
def _equalise(
    channels: Samples,
    coefficients: Samples,
    shares: Samples,
    states: Samples,
    frames: Samples,
    ears: Samples,
    ramp_start: float,
    ramp_stop: float,
) -> None:
    """Filter one block, over which the shares move from one point of their ramp to another."""
    block_size, n_half = len(frames), shares.size // 2
    step, floor = (ramp_stop - ramp_start) / block_size, splat(SILENCE)
    for group in range(len(states)):
        n_lanes = min(LANES, len(channels) - group * LANES)
        for lane in range(LANES):
            for n in range(block_size):
                frames[n, lane] = channels[group * LANES + lane, n] if lane < n_lanes else 0
        for n in range(block_size):
            x, progress = load(frames, n * LANES), splat(ramp_start + (n + 1) * step)
            for band in range(N_BANDS + 1):
                at = (group * (N_BANDS + 1) + band) * LANES
                old = load(shares, at)
                share = old + progress * (load(shares, n_half + at) - old)
                if band == N_BANDS:
                    x = x * share
                    break
                at = (group * N_BANDS + band) * 2 * LANES
                first, second = load(states, at), load(states, at + LANES)
                a1, a2 = splat(coefficients[band, 0]), splat(coefficients[band, 1])
                passed = a1 * first + a2 * (x - second)
                twice = passed + passed
                store(states, at, zero_if_below(twice - first, floor))
                second = second + splat(coefficients[band, 2]) * twice
                store(states, at + LANES, zero_if_below(second, floor))
                x = x + share * splat(coefficients[band, 3]) * passed
            store(frames, n * LANES, x)
        for lane in range(n_lanes):
            for n in range(block_size):
                ears[lane % 2, n] += frames[n, lane]
