"""Choosing one measurement: the nearest position, and there the best direction to the source."""

import math
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats, Ints
from brir_sets.geometry import rotation_matrices
from brir_sets.layout import Layout
from posbinsim.engine.compiled import kernel

NONE = -1
# Nearer to a source than this, its sound rises no further.
CLOSEST_M = 0.2
# A choice is kept until the listener is this far beyond the border, or a quarter of the way on to
# the next measurement, so that a tracker's jitter cannot make it flutter.
_POSITION_MARGIN_M = 0.03
_ANGLE_MARGIN = math.radians(1.0)
# Heads that differ by a turn about the line to the source see it alike; this tells them apart.
_ORIENTATION_WEIGHT = 1e-3


class Choices(NamedTuple):
    """A layout, packed for the kernels. Candidates are rows, sorted by position.

    source_positions : (sources + 1,) where each source's positions start
    position_candidates : (positions + 1,) where each position's candidates start
    candidates : (rows, 12) the direction to the source, then the head's rotation matrix
    resident_rows : (rows,) 0 for a row whose filters are still on disk
    """

    sources_m: Floats
    source_positions: Ints
    positions_m: Floats
    position_candidates: Ints
    candidate_rows: Ints
    candidate_positions: Ints
    candidates: Floats
    resident_rows: Ints


def pack_choices(layout: Layout, resident_rows: Ints) -> Choices:
    order = np.argsort(layout.row_positions, kind="stable")
    rotations = rotation_matrices(layout.row_angles_deg).reshape(-1, 9)
    return Choices(
        layout.sources_m,
        np.searchsorted(layout.position_sources, np.arange(len(layout.sources) + 1)),
        layout.positions_m,
        np.searchsorted(layout.row_positions[order], np.arange(len(layout.positions_m) + 1)),
        order,
        layout.row_positions[order],
        np.hstack([layout.row_directions, rotations])[order],
        resident_rows,
    )


@kernel
def distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += (a[axis] - b[axis]) ** 2
    return math.sqrt(total)


@kernel
def look_at(listener: Floats, source_m: Floats, view: Floats) -> float:
    """Fill `view` as a candidate is filled, and return the distance to the source.

    listener : (12,) the head's position, then its rotation matrix row by row
    """
    distance_m = distance(source_m, listener)
    for axis in range(3):
        seen_m = 0.0
        for k in range(3):
            seen_m += listener[3 + 3 * k + axis] * (source_m[k] - listener[k])
        view[axis] = seen_m / distance_m if distance_m > 1e-9 else 1.0 * (axis == 0)
    for k in range(3, 12):
        view[k] = listener[k]
    return distance_m


@kernel
def choose_position(choices: Choices, source: int, listener: Floats, held: int) -> int:
    positions_m = choices.positions_m
    best, best_m = choices.source_positions[source], math.inf
    for position in range(choices.source_positions[source], choices.source_positions[source + 1]):
        gap_m = distance(positions_m[position], listener)
        if gap_m < best_m:
            best, best_m = position, gap_m
    if held in (NONE, best):
        return int(best)
    spacing_m = distance(positions_m[held], positions_m[best])
    beyond_border_m = (distance(positions_m[held], listener) ** 2 - best_m**2) / (2 * spacing_m)
    return int(best) if beyond_border_m > min(_POSITION_MARGIN_M, spacing_m / 4) else held


@kernel
def choose_candidate(choices: Choices, position: int, view: Floats, held: int) -> int:
    """Rather than wait for the disk, take the best that has been read, or else NONE."""
    candidates = choices.candidates
    first, stop = choices.position_candidates[position], choices.position_candidates[position + 1]
    best, best_cost, closest_on_disk = NONE, math.inf, math.inf
    for index in range(first, stop):
        row = candidates[index]
        squared = (row[0] - view[0]) ** 2 + (row[1] - view[1]) ** 2 + (row[2] - view[2]) ** 2
        if held != NONE and not choices.resident_rows[choices.candidate_rows[index]]:
            closest_on_disk = min(closest_on_disk, squared)
        elif squared < best_cost**2:
            cost = _mismatch(row, view)
            if cost < best_cost:
                best, best_cost = index, cost
    if best == NONE:
        return NONE
    if not first <= held < stop:
        # A new position is no gain while the row that suits it is still on disk.
        return NONE if math.sqrt(closest_on_disk) < best_cost else int(best)
    margin = min(_ANGLE_MARGIN, _mismatch(candidates[held], candidates[best]) / 4)
    return int(best) if _mismatch(candidates[held], view) - best_cost > 2 * margin else held


@kernel
def _mismatch(a: Floats, b: Floats) -> float:
    return distance(a[:3], b[:3]) + _ORIENTATION_WEIGHT * distance(a[3:], b[3:])
