"""Weights over the head's orientation in the room, which is what reflections turn with.

Orientations are laid out like positions: yaw and pitch are the floor plan, and roll is the height.
"""

import math
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats, Ints
from brir_sets.geometry import rotation_matrices
from brir_sets.layout import Layout
from posbinsim.engine.compiled import bind, kernel
from posbinsim.models.position_mesh import PositionMesh, build_mesh

_SAME_DEG = 0.2
_WOBBLE_DEG = (4.0, 12.0)  # In pitch and in roll.
_THINNEST_LAYER_DEG = 8.0
# Yaws are repeated this far beyond ±180°, or as far as it takes to reach one.
_OVERLAP_DEG = 45.0


class Orientations(NamedTuple):
    """Positions that were measured at the same orientations share a group of the mesh.

    position_groups : (positions,)
    point_ranks : (points,) which of a position's orientations each point of the mesh stands for
    position_starts : (positions,) where each position starts in `ranked_rows`
    """

    mesh: PositionMesh
    position_groups: Ints
    point_ranks: Ints
    position_starts: Ints
    ranked_rows: Ints


def build_orientations(layout: Layout) -> Orientations:
    listener, place = np.zeros(12), np.zeros(3)
    locate = bind(place_orientation, listener, place)
    places = np.empty((layout.n_rows, 3))
    for row, rotation in enumerate(rotation_matrices(layout.row_angles_deg)):
        listener[3:] = rotation.ravel()
        locate()
        places[row] = place
    groups: dict[bytes, int] = {}
    position_groups, ranked_rows, points, ranks = [], [], [], []
    for position in range(len(layout.positions_m)):
        rows = layout.rows_at(position)
        # A tracked head wobbles as it turns; that is no second ring to blend across.
        wobbles = np.flatnonzero(np.ptp(places[rows, 1:], axis=0) < _WOBBLE_DEG) + 1
        places[np.ix_(rows, wobbles)] = 0
        cells = np.round(places[rows] / _SAME_DEG).astype(int)
        cells[:, 0] = (cells[:, 0] + (half := round(180 / _SAME_DEG))) % (2 * half) - half
        rows = rows[np.unique(cells, axis=0, return_index=True)[1]]
        key = (places[rows].round(6) + 0.0).tobytes()
        if key not in groups:
            groups[key] = len(groups)
            own_points, own_ranks = _wrapped(places[rows])
            points.append(own_points)
            ranks.append(own_ranks)
        position_groups.append(groups[key])
        ranked_rows.append(rows)
    point_groups = np.repeat(np.arange(len(points)), [len(own) for own in points])
    return Orientations(
        build_mesh(np.concatenate(points), point_groups, _THINNEST_LAYER_DEG),
        np.array(position_groups, np.int64),
        np.concatenate(ranks),
        np.cumsum([0] + [len(rows) for rows in ranked_rows]),
        np.concatenate(ranked_rows),
    )


def _wrapped(places: Floats) -> tuple[Floats, Ints]:
    """Repeat orientations a turn to either side, so that the mesh closes behind the head."""
    turns = np.repeat([0, -360, 360], len(places))
    points, ranks = np.tile(places, (3, 1)), np.tile(np.arange(len(places)), 3)
    points[:, 0] += turns
    yaws_deg = np.sort(places[:, 0])
    reach_deg = 180 + max(_OVERLAP_DEG, np.diff(yaws_deg, append=yaws_deg[0] + 360).max()) + 1
    kept = np.abs(points[:, 0]) <= reach_deg
    return points[kept], ranks[kept]


@kernel
def place_orientation(listener: Floats, place: Floats) -> None:
    """Write the turn about the vertical and the two tilts, in degrees.

    Unlike yaw and roll, they stay steady while the head looks straight up or down.
    """
    place[0] = math.degrees(math.atan2(listener[6] - listener[4], listener[3] + listener[7]))
    place[1] = math.degrees(math.asin(min(max(listener[9], -1.0), 1.0)))
    place[2] = math.degrees(math.asin(min(max(listener[10], -1.0), 1.0)))
