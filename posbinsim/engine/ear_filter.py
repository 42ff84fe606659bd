"""A fixed filter for each ear, such as a headphone compensation."""

import numpy as np

from brir_sets.arrays import Samples
from posbinsim.engine.bank import RowLayout, build_bank
from posbinsim.engine.convolver import Convolver, Part
from posbinsim.engine.inputs import InputSpectra
from posbinsim.engine.stages import plan_stages

_HEAD_TAPS = 2048


class EarFilter:
    def __init__(self, taps: Samples, block_size: int) -> None:
        """Take (2, taps)."""
        self.n_taps = taps.shape[-1]
        stages = plan_stages(block_size, self.n_taps, _HEAD_TAPS)
        part = Part(build_bank(RowLayout(stages, self.n_taps), 1, lambda: [taps]), 2, 1)
        # The ears are two sources, each of which reaches only its own side.
        part.weights[:, 0] = np.eye(2)
        self._inputs = InputSpectra(stages, 2)
        self._convolver = Convolver(self._inputs, [part])

    def apply(self, ears: Samples) -> None:
        """Filter one (2, block_size) block in place."""
        self._inputs.push(ears)
        ears.fill(0)
        self._convolver.add_block(ears, settle=True)

    def reset(self) -> None:
        self._inputs.reset()
        self._convolver.reset()
