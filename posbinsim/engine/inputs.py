"""The sources' recent past, as the spectra that every convolver shares."""

import math

import numpy as np

from brir_sets.arrays import Ints, Samples
from posbinsim.engine.compiled import bind, kernel
from posbinsim.engine.fft import plan_forward
from posbinsim.engine.simd import (
    LANES,
    aligned_zeros,
    even_lanes,
    load,
    odd_lanes,
    prefetch,
    splat,
    store,
    zero_if_below,
)
from posbinsim.engine.stages import Stage

# Signals and filters under -300 dB count as zero, so that no product is a slow denormal number.
SILENCE = 1e-15
_LOUDEST = 1e15
_PREFETCHED_FRAMES = 256
_NEVER = -(2**62)


class SpectrumLine:
    """One stage's frequency-domain delay line: a ring that is overwritten, never shifted.

    spectra : (inputs, chunks, slots, real or imaginary, lanes); older spectra follow `newest`
    n_silent : (inputs,) how many of the newest spectra are all zeros
    """

    def __init__(self, stage: Stage, history: Samples, last_sound: Ints) -> None:
        n_inputs = len(history)
        self.stage = stage
        self._n_slots = stage.stop - stage.lag
        self.spectra = aligned_zeros(n_inputs, stage.n_chunks, self._n_slots, 2, LANES)
        self.n_silent = np.full(n_inputs, self._n_slots, np.int64)
        self.newest = 0
        self.phase = 0
        self._window_start = 0
        batch = math.ceil(n_inputs / stage.n_busy_blocks)
        windows = aligned_zeros(batch, 2 * stage.size)
        transformed = aligned_zeros(batch, 2 * stage.n_chunks * LANES)
        self._gather = bind(_gather, history, last_sound, windows, self.n_silent, then=(0, 0))
        self._transform = plan_forward(windows, transformed)
        self._file = bind(_file_spectra, transformed, self.n_silent, self.spectra, then=(0, 0))
        # Each batch is transformed in the last block that keeps it ahead of the multiplying.
        self._first_input_by_phase = [-1] * stage.n_blocks
        for first in range(0, n_inputs, batch):
            self._first_input_by_phase[first * stage.n_busy_blocks // n_inputs] = first

    def advance(self, n_blocks_before: int) -> None:
        period, self.phase = divmod(n_blocks_before, self.stage.n_blocks)
        if self.phase == 0:
            self.newest = (self.newest - 1) % self._n_slots
            self._window_start = (period - (2 if self.stage.lag else 1)) * self.stage.size
        first = self._first_input_by_phase[self.phase]
        if first >= 0:
            if self._gather(first, self._window_start):
                self._transform()
            self._file(first, self.newest)

    def reset(self) -> None:
        self.spectra.fill(0)
        self.n_silent.fill(self._n_slots)


class InputSpectra:
    """Keeps a delay line for each stage, fed from `block`: (inputs, block_size)."""

    def __init__(self, stages: tuple[Stage, ...], block: Samples) -> None:
        self.stages, self.block, self.block_size = stages, block, stages[0].size
        self._history = aligned_zeros(len(block), 3 * stages[-1].size)
        self._last_sound = np.full(len(block), _NEVER, np.int64)
        self.lines = tuple(SpectrumLine(stage, self._history, self._last_sound) for stage in stages)
        self._remember = bind(_remember, block, self._history, self._last_sound, then=(0,))
        self._n_blocks = 0

    def push(self) -> None:
        """Take what the block holds now. NaN and infinity count as silence."""
        self._remember(self._n_blocks * self.block_size)
        for line in self.lines:
            line.advance(self._n_blocks)
        self._n_blocks += 1

    def reset(self) -> None:
        self._history.fill(0)
        self._last_sound.fill(_NEVER)
        self._n_blocks = 0
        for line in self.lines:
            line.reset()


@kernel
def _remember(block: Samples, history: Samples, last_sound: Ints, frame: int) -> None:
    n_inputs, block_size = block.shape
    start = frame % history.shape[1]
    for index in range(n_inputs):
        samples, kept = block[index], history[index, start : start + block_size]
        for n in range(0, min(block_size, _PREFETCHED_FRAMES), LANES):
            prefetch(history, (index + 1) * history.shape[1] + start + n)
        n_sounding = 0
        for n in range(block_size):
            sounds = (abs(samples[n]) > np.float32(SILENCE)) & (
                abs(samples[n]) < np.float32(_LOUDEST)
            )
            kept[n] = samples[n] if sounds else np.float32(0)
            n_sounding += sounds
        if n_sounding:
            last_sound[index] = frame


@kernel
def _gather(
    history: Samples, last_sound: Ints, windows: Samples, n_silent: Ints, first: int, frame: int
) -> bool:
    """Copy two partitions of a batch of inputs from `frame` on; say whether any has sound."""
    size = windows.shape[1] // 2
    any_sound = False
    for index in range(first, min(first + len(windows), len(history))):
        if last_sound[index] < frame:
            n_silent[index] += 1
            windows[index - first] = 0
            continue
        n_silent[index] = 0
        any_sound = True
        for half in range(2):
            start = (frame + half * size) % history.shape[1]
            samples = history[index, start : start + size]
            window = windows[index - first, half * size : (half + 1) * size]
            for n in range(0, min(size, _PREFETCHED_FRAMES), LANES):
                prefetch(history, (index + 1) * history.shape[1] + start + n)
            for n in range(size):
                window[n] = samples[n]
    return any_sound


@kernel
def _file_spectra(
    transformed: Samples, n_silent: Ints, spectra: Samples, first: int, slot: int
) -> None:
    n_inputs, n_chunks, n_slots = spectra.shape[:3]
    for index in range(first, min(first + len(transformed), n_inputs)):
        if n_silent[index] > n_slots:
            continue
        # A silent batch was not transformed, so what its rows hold is dropped.
        floor = splat(np.inf if n_silent[index] else SILENCE)
        for chunk in range(n_chunks):
            origin = ((index - first) * n_chunks + chunk) * 2 * LANES
            low, high = load(transformed, origin), load(transformed, origin + LANES)
            target = ((index * n_chunks + chunk) * n_slots + slot) * 2 * LANES
            prefetch(spectra, target + 8 * n_slots * 2 * LANES)
            prefetch(spectra, target + 8 * n_slots * 2 * LANES + LANES)
            store(spectra, target, zero_if_below(even_lanes(low, high), floor))
            store(spectra, target + LANES, zero_if_below(odd_lanes(low, high), floor))
