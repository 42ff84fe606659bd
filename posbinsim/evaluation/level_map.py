"""Each mode's level over the floor, for a listener who faces the source."""

import math
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats
from brir_sets.geometry import azimuths_deg
from brir_sets.prepared import PreparedSet
from brir_sets.progress import Progress
from posbinsim.evaluation.measures import level_db
from posbinsim.options import MODES
from posbinsim.renderer import Renderer

# Most of a room's energy has come by then, and a long tail would take many times as long to map.
MAPPED_S = 0.25
_N_CELLS = 2000
_MARGIN_SHARE = 0.15
_FLATTEST = 0.6


class LevelMap(NamedTuple):
    """`levels_db` holds (y, x) for each mode, at the cells' centres."""

    x_m: Floats
    y_m: Floats
    height_m: float
    levels_db: dict[str, Floats]


def map_levels(renderer: Renderer, room: PreparedSet, source: int, progress: Progress) -> LevelMap:
    """`renderer` has only that one of the room's sources."""
    source_m = room.layout.sources_m[source]
    positions_m = room.layout.positions_m[room.layout.positions_of(source)]
    x_m, y_m = _grid(np.vstack([positions_m, source_m])[:, :2])
    height_m = float(np.median(positions_m[:, 2]))
    n_frames = room.onsets_samples.max() + MAPPED_S * room.sample_rate_hz
    n_blocks = math.ceil(min(n_frames, renderer.tail_frames + 1) / renderer.block_size)
    impulse = np.zeros((1, n_blocks * renderer.block_size), np.float32)
    impulse[0, 0] = 1
    levels_db = np.empty((len(MODES), len(y_m), len(x_m)))
    for n_done, (mode, row, column) in enumerate(np.ndindex(levels_db.shape), 1):
        place_m = np.array([x_m[column], y_m[row], height_m])
        renderer.mode = MODES[mode]
        renderer.set_listener(place_m, float(azimuths_deg(source_m - place_m)), 0.0, 0.0)
        renderer.reset()
        levels_db[mode, row, column] = level_db(renderer.process(impulse))
        progress("Mapping the floor", n_done, levels_db.size)
    return LevelMap(x_m, y_m, height_m, dict(zip(MODES, levels_db, strict=True)))


def _grid(places_m: Floats) -> tuple[Floats, Floats]:
    """Cover (places, 2) with square cells. A row gets some floor on either side."""
    spans_m = np.ptp(places_m, axis=0)
    sizes_m = spans_m + 2 * _MARGIN_SHARE * max(spans_m.max(), 1.0)
    sizes_m = np.maximum(sizes_m, _FLATTEST * sizes_m.max())
    cell_m = math.sqrt(sizes_m.prod() / _N_CELLS)
    centre_m = places_m.min(axis=0) + spans_m / 2
    x_m, y_m = (
        middle_m + cell_m * (np.arange(n_cells) - (n_cells - 1) / 2)
        for middle_m, n_cells in zip(centre_m, np.ceil(sizes_m / cell_m), strict=True)
    )
    return x_m, y_m
