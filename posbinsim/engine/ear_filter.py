"""A fixed filter for each ear, such as a headphone compensation."""

import numpy as np

from brir_sets.arrays import Samples
from posbinsim.engine.bank import RowLayout, build_bank
from posbinsim.engine.convolver import Convolver, Part
from posbinsim.engine.inputs import InputSpectra
from posbinsim.engine.stages import plan_stages

_HEAD_TAPS = 2048


class EarFilter:
    def __init__(self, taps: Samples, ears: Samples) -> None:
        """Take (2, taps), and the (2, block_size) buffer that `apply` filters in place."""
        self._ears = ears
        self.n_taps = taps.shape[-1]
        stages = plan_stages(ears.shape[1], self.n_taps, _HEAD_TAPS)
        part = Part(build_bank(RowLayout(stages, self.n_taps), 1, lambda: [taps]), 2, 1)
        # The ears are two sources, each of which reaches only its own side.
        part.weights[:, 0] = np.eye(2)
        self._inputs = InputSpectra(stages, ears)
        self._convolver = Convolver(self._inputs, [part], ears)

    def apply(self) -> None:
        self._inputs.push()
        self._ears.fill(0)
        self._convolver.add_block(settle=True)

    def reset(self) -> None:
        self._inputs.reset()
        self._convolver.reset()
