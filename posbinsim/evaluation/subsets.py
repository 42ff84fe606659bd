"""Renderers for some of one source's positions, which leave nothing large behind."""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np

from brir_sets.arrays import Ints
from brir_sets.measurements import MeasuredSet
from brir_sets.prepared import PreparedSet
from brir_sets.progress import Progress, no_progress
from filter_prep.prepare import prepare
from posbinsim.renderer import Renderer

Result = TypeVar("Result")
# A listener who stands still gets the same response with any block size; this one is quick.
_BLOCK_SIZE = 2048


@dataclass(frozen=True)
class Subsets:
    """A set, and the options with which its parts are rendered."""

    room: PreparedSet
    directivity: Path | None = None
    hrirs: Path | None = None

    def run(
        self, positions: Ints, work: Callable[[Renderer], Result], progress: Progress = no_progress
    ) -> Result:
        """Call `work` with a renderer that knows only these positions, all of one source."""
        if len(positions) == len(self.room.layout.positions_m):
            return work(self._renderer(self.room, progress))
        with TemporaryDirectory(prefix="posbinsim-", ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "subset.h5"
            subset = prepare(self._measured(positions), path, self.room.window, progress)
            renderer = self._renderer(subset, progress)
            try:
                return work(renderer)
            finally:
                # Tables that nobody will need again would push the user's sets out of the cache.
                cached = [entry[0] for entry in renderer.mapped_tables()]
                del renderer
                _remove(cached)

    def _renderer(self, room: PreparedSet, progress: Progress) -> Renderer:
        return Renderer(
            room,
            block_size=_BLOCK_SIZE,
            directivity=self.directivity,
            hrirs=self.hrirs,
            progress=progress,
        )

    def _measured(self, positions: Ints) -> MeasuredSet:
        layout = self.room.layout
        measured = self.room.as_measured(np.flatnonzero(np.isin(layout.row_positions, positions)))
        return replace(
            measured,
            sources=(layout.sources[layout.position_sources[positions[0]]],),
            measurements=tuple(replace(row, source=0) for row in measured.measurements),
        )


def _remove(mapped: list[Path]) -> None:
    gc.collect()  # Windows keeps a file for as long as anything maps it.
    for path in mapped:
        with suppress(OSError):
            path.unlink()
