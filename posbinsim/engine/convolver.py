"""Overlap-save convolution of many sources with weighted filters, stage by stage."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Samples
from posbinsim.engine.bank import FilterBank
from posbinsim.engine.compiled import kernel
from posbinsim.engine.fft import plan_inverse
from posbinsim.engine.inputs import InputSpectra, SpectrumLine
from posbinsim.engine.multiply import UNUSED, latch_terms, multiply_accumulate
from posbinsim.engine.simd import LANES, aligned_zeros

# Unrelated tails lose up to 3 dB while they are mixed, so a long partition fades in its start only.
_TAIL_FADE_FRAMES = 1024


class Part:
    """One part of every source's response, as a weighted sum of a bank's filters.

    A model writes `rows`, (sources, slots), and `weights`, (sources, slots, ears), between blocks.
    """

    def __init__(self, bank: FilterBank, n_sources: int, n_slots: int) -> None:
        self.bank = bank
        self.rows = np.zeros((n_sources, n_slots), np.int64)
        self.weights = np.zeros((n_sources, n_slots, 2), np.float32)


def smooth_ramp(n_frames: int, n_fade_frames: int) -> Samples:
    """Return a sin² rise that reaches 1 after `n_fade_frames`, and stays."""
    phase = np.minimum(np.arange(1, n_frames + 1) / n_fade_frames, 1.0)
    return (np.sin(0.5 * np.pi * phase) ** 2).astype(np.float32)


class _InverseJob(NamedTuple):
    first_channel: int
    n_channels: int
    steady: Callable[[], None]
    changing: Callable[[], None]


class _StageConvolver:
    """A uniformly partitioned convolver, whose work is spread over the blocks of one period."""

    def __init__(self, line: SpectrumLine, parts: Sequence[Part], index: int, n_buses: int) -> None:
        stage = line.stage
        self._line = line
        self._n_items = len(line.spectra) * stage.n_chunks
        self._parts = [
            (
                part,
                (*part.bank.layout.sections[index], stage.size, stage.lag),
                np.full((len(part.rows), 2 * part.rows.shape[1]), UNUSED, np.int64),
                np.zeros((len(part.rows), 2 * part.rows.shape[1], 2, 2), np.float32),
            )
            for part in parts
        ]
        self._sums = aligned_zeros(2 * n_buses, 2, 2 * stage.n_chunks * LANES)
        self._playing = aligned_zeros(2 * n_buses, stage.size)
        self._pending = aligned_zeros(2 * n_buses, stage.size) if stage.lag else self._playing
        self._tail_ramp = smooth_ramp(stage.size, min(stage.size, _TAIL_FADE_FRAMES))
        self._changing = False
        n_done = [self._n_channels_done(phase, n_buses) for phase in range(stage.n_blocks + 1)]
        self._signals = aligned_zeros(int(np.diff(n_done).max()), 2, 2 * stage.size)
        self._jobs = [self._plan(*n_done[phase : phase + 2]) for phase in range(stage.n_blocks)]

    def _n_channels_done(self, phase: int, n_buses: int) -> int:
        """Return how many output channels are transformed back before block `phase`."""
        stage = self._line.stage
        if n_buses > 1:
            return 2 * stage.share(n_buses, phase)
        n_spare = stage.n_blocks - stage.n_busy_blocks
        return max(phase - stage.n_busy_blocks, 0) if n_spare else 2 * (phase == stage.n_blocks)

    def _plan(self, first: int, stop: int) -> _InverseJob | None:
        if first == stop:
            return None
        sums, signals = self._sums[first:stop], self._signals[: stop - first]
        steady = plan_inverse(sums[:, 0], signals[:, 0])
        return _InverseJob(first, stop - first, steady, plan_inverse(sums, signals))

    def add_block(self, gain: float, settle: bool, head_ramp: Samples, out: Samples) -> None:
        line = self._line
        stage, phase = line.stage, line.phase
        if phase == 0:
            self._playing, self._pending = self._pending, self._playing
            self._changing = False
            for part, _, rows, weights in self._parts:
                self._changing |= latch_terms(part.rows, part.weights, gain, settle, rows, weights)
        first, stop = stage.share(self._n_items, phase), stage.share(self._n_items, phase + 1)
        for part, section, rows, weights in self._parts:
            multiply_accumulate(
                part.bank.rows,
                section,
                rows,
                weights,
                line.spectra,
                line.n_silent,
                line.newest,
                first,
                stop,
                self._sums,
            )
        if job := self._jobs[phase]:
            (job.changing if self._changing else job.steady)()
            ramp = self._tail_ramp if stage.lag else head_ramp
            _ramp_between(
                self._signals,
                ramp,
                self._changing,
                job.first_channel,
                job.n_channels,
                self._sums,
                self._pending,
            )
        _add(self._playing, phase * out.shape[1], out)

    def reset(self) -> None:
        for buffer in (self._sums, self._playing, self._pending):
            buffer.fill(0)
        for _, _, rows, weights in self._parts:
            rows.fill(UNUSED)
            weights.fill(0)
        self._changing = False


class Convolver:
    """Convolves the shared inputs with the parts, and ramps whenever their weights change.

    Sources are summed before the inverse FFT, unless `separate` asks for two ears for each.
    """

    def __init__(self, inputs: InputSpectra, parts: Sequence[Part], separate: bool = False) -> None:
        n_buses = len(parts[0].rows) if separate else 1
        self._stages = [
            _StageConvolver(line, present, index, n_buses)
            for index, line in enumerate(inputs.lines)
            if (present := [p for p in parts if p.bank.layout.sections[index].n_partitions])
        ]
        block_size = inputs.block_size
        self._linear_ramp = (np.arange(1, block_size + 1) / block_size).astype(np.float32)
        self._smooth_ramp = smooth_ramp(block_size, block_size)

    def add_block(
        self, out: Samples, *, gain: float = 1.0, settle: bool = False, crossfade: bool = False
    ) -> None:
        """Add the answer to the inputs' newest block to `out`, (channels, block_size).

        Weights move in a straight line, which joins up from block to block. A `crossfade` starts
        and ends within this block, and so gets a sin² ramp. To `settle` is to skip the ramp.
        """
        ramp = self._smooth_ramp if crossfade else self._linear_ramp
        for stage in self._stages:
            stage.add_block(gain, settle, ramp, out)

    def reset(self) -> None:
        for stage in self._stages:
            stage.reset()


@kernel
def _ramp_between(
    signals: Samples,
    ramp: Samples,
    changing: bool,
    first_channel: int,
    n_channels: int,
    sums: Samples,
    out: Samples,
) -> None:
    """Keep the second half of each transform, which is free of aliasing, and clear its sums."""
    size = len(ramp)
    for index in range(n_channels):
        old, change = signals[index, 0, size:], signals[index, 1, size:]
        target = out[first_channel + index]
        if changing:
            for n in range(size):
                target[n] = old[n] + ramp[n] * change[n]
        else:
            for n in range(size):
                target[n] = old[n]
        for which in range(2 if changing else 1):
            spent = sums[first_channel + index, which]
            for n in range(len(spent)):
                spent[n] = 0


@kernel
def _add(samples: Samples, start: int, out: Samples) -> None:
    for channel in range(len(out)):
        target, origin = out[channel], samples[channel, start:]
        for n in range(len(target)):
            target[n] += origin[n]
