"""A walk through all of a source's positions, in steps of 1 cm."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from brir_sets.arrays import Floats, Ints
from brir_sets.geometry import azimuths_deg, unit_vectors
from brir_sets.layout import Layout

STEP_M = 0.01
MOST_STEPS = 1000
# The walk starts and ends this far beyond the outer positions, so that it crosses those too.
_OVERRUN_M = 0.2
# At this distance, the inverse-square law alone makes 0.17 dB of each step.
_CLEARANCE_M = 0.5


class Route(NamedTuple):
    """The head keeps `angles_deg` throughout, so that only walking can cause a step.

    points_m : (points, 3), of which `at_positions` indexes the measured positions
    steps : the points from which the step to the next one is measured
    """

    points_m: Floats
    at_positions: Ints
    steps: Ints
    angles_deg: Floats

    @property
    def walked_m(self) -> Floats:
        """(points,) the distance from the start."""
        lengths_m = np.linalg.norm(np.diff(self.points_m, axis=0), axis=-1)
        return np.concatenate([[0.0], np.cumsum(lengths_m)])


def plan_route(layout: Layout, source: int) -> Route:
    positions = layout.positions_of(source)
    positions_m, source_m = layout.positions_m[positions], layout.sources_m[source]
    corners_m = _with_overruns(_tour(positions_m), source_m)
    legs_m = [_leg(start_m, stop_m) for start_m, stop_m in pairwise(corners_m)]
    points_m = np.vstack([*legs_m, corners_m[-1]])
    at_positions = np.cumsum([len(leg_m) for leg_m in legs_m[:-1]])
    # A set that was measured close to its source still gets a walk.
    clearance_m = min(_CLEARANCE_M, layout.distances_m[positions].max() / 2)
    is_clear = np.linalg.norm(points_m - source_m, axis=-1) >= clearance_m
    steps = np.flatnonzero(is_clear[:-1] & is_clear[1:])
    central = positions[np.argmin(_distances_from_centre_m(positions_m))]
    return Route(
        points_m,
        at_positions,
        _most_telling(steps, points_m, at_positions),
        layout.row_angles_deg[layout.frontal_row(central)],
    )


def _distances_from_centre_m(positions_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=-1))


def _tour(positions_m: Floats) -> Floats:
    """Start at the outermost position, and always go on to the nearest one not yet visited."""
    order = [int(np.argmax(_distances_from_centre_m(positions_m)))]
    while len(order) < len(positions_m):
        gaps_m = np.linalg.norm(positions_m - positions_m[order[-1]], axis=-1)
        gaps_m[order] = np.inf
        order.append(int(np.argmin(gaps_m)))
    return positions_m[order]


def _with_overruns(tour_m: Floats, source_m: Floats) -> Floats:
    if len(tour_m) == 1:
        across = unit_vectors(azimuths_deg(source_m - tour_m[0]) + 90, 0.0)
        outwards = np.array([across, -across])
    else:
        outwards = tour_m[[0, -1]] - tour_m[[1, -2]]
        outwards /= np.maximum(np.linalg.norm(outwards, axis=-1, keepdims=True), 1e-12)
    first_m, last_m = tour_m[[0, -1]] + _OVERRUN_M * outwards
    return np.vstack([first_m, tour_m, last_m])


def _leg(start_m: Floats, stop_m: Floats) -> Floats:
    """Steps shrink a little to fit, so that one starts exactly at each measured position."""
    n_steps = math.ceil(math.dist(start_m, stop_m) / STEP_M - 1e-6)
    return np.linspace(start_m, stop_m, max(n_steps, 1), endpoint=False)


def _most_telling(steps: Ints, points_m: Floats, at_positions: Ints) -> Ints:
    """Of too long a walk, keep the steps at and around borders and measured positions."""
    if len(steps) <= MOST_STEPS:
        return steps
    _, nearest = KDTree(points_m[at_positions]).query(points_m)
    marks = np.concatenate([np.flatnonzero(np.diff(nearest)) + 0.5, at_positions])
    gaps, _ = KDTree(marks[:, None]).query(steps[:, None] + 0.5)
    return np.sort(steps[np.argsort(gaps, kind="stable")[:MOST_STEPS]])
