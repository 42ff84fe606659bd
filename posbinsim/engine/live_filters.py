"""Filters that a model computes while the sound runs."""

import numpy as np

from posbinsim.engine.bank import STOP_TAP, FilterBank, RowLayout, RowWriter
from posbinsim.engine.convolver import Part
from posbinsim.engine.row_store import Table
from posbinsim.engine.simd import aligned_zeros
from posbinsim.engine.stages import Stage


class LiveFilters:
    """A model writes `taps`, (sources, 2, taps), and publishes them when the last ramp has ended.

    They must lie within the head stage, which holds a filter for one ramp only.
    """

    def __init__(self, stages: tuple[Stage, ...], n_sources: int, n_taps: int) -> None:
        if n_taps > stages[0].stop * stages[0].size:
            raise ValueError(f"{n_taps} taps do not fit into {stages[0]}")
        self.taps = aligned_zeros(n_sources, 2, n_taps)
        layout = RowLayout(stages, n_taps)
        # The engine ramps from one half of the rows to the other.
        rows = aligned_zeros(2, n_sources, layout.n_floats)
        rows[..., STOP_TAP] = n_taps
        self._writers = [RowWriter(layout, self.taps, half) for half in rows]
        self._row_numbers = np.arange(2 * n_sources).reshape(2, n_sources, 1)
        self._half = 0
        table = Table.of(rows.reshape(2 * n_sources, -1))
        self.part = Part(FilterBank(layout, table), n_sources, 1)
        self.part.weights.fill(1)

    def publish(self) -> None:
        self._half ^= 1
        self._writers[self._half].write()
        self.part.rows[:] = self._row_numbers[self._half]
