"""Each mode's errors at positions that it was not given."""

from functools import partial
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats, Ints
from brir_sets.prepared import PreparedSet
from brir_sets.progress import Progress
from posbinsim.evaluation.inner_positions import inner_positions, neighbours_of
from posbinsim.evaluation.measures import errors_between, measure
from posbinsim.evaluation.subsets import Subsets
from posbinsim.offline import impulse_response
from posbinsim.options import MODES
from posbinsim.renderer import Renderer

_TASK = "Leaving positions out"


class LeftOut(NamedTuple):
    """`errors` holds, for each mode, (rows, measures) of rendered minus measured."""

    position_m: Floats
    n_kept_positions: int
    angles_deg: Floats
    errors: dict[str, Floats]


def leave_each_out(subsets: Subsets, source: int, progress: Progress) -> list[LeftOut]:
    room, layout = subsets.room, subsets.room.layout
    positions = layout.positions_of(source)
    positions_m = layout.positions_m[positions]
    inner = inner_positions(positions_m)
    results: list[LeftOut] = []
    for index in inner:
        progress(_TASK, len(results), len(inner))
        kept = positions[neighbours_of(index, positions_m)]
        rows = layout.rows_at(positions[index])
        errors = subsets.run(kept, partial(_errors_at, room, rows))
        results.append(LeftOut(positions_m[index], len(kept), layout.row_angles_deg[rows], errors))
    progress(_TASK, 1, 1)
    return results


def _errors_at(room: PreparedSet, rows: Ints, renderer: Renderer) -> dict[str, Floats]:
    cues_of = partial(measure, window=room.window, sample_rate_hz=room.sample_rate_hz)
    truths = [cues_of(parts.whole()) for parts in room.read(rows)]
    errors = {}
    for mode in MODES:
        renderer.mode = mode
        rendered = (cues_of(impulse_response(renderer, room.layout.pose_of(row))) for row in rows)
        errors[mode] = np.array(list(map(errors_between, rendered, truths)))
    return errors
