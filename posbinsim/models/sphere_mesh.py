"""Triangles between directions, over which weights vary continuously round the head."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats, Ints
from posbinsim.engine.compiled import kernel

GAP = -1
_SAME_DIRECTION_RAD = math.radians(0.4)


class SphereMeshes(NamedTuple):
    """Several closed meshes, packed for the kernels.

    starts : (meshes + 1,) where each mesh's triangles start
    corners : (triangles, 3) the label of each corner's direction
    neighbours : (triangles, 3) the triangle opposite each corner
    inverses : (triangles, 3, 3) from a direction to its corners' unscaled weights
    """

    starts: Ints
    corners: Ints
    neighbours: Ints
    inverses: Floats


def far_from(directions: Floats, candidates: Floats, angle_deg: float) -> Floats:
    """Return the candidates that have none of the directions within the angle."""
    closeness = (candidates @ directions.T).max(axis=1)
    return np.asarray(candidates[closeness < math.cos(math.radians(angle_deg))])


def even_directions(n_directions: int) -> Floats:
    """Return a spiral of directions that covers the sphere evenly."""
    heights = 1 - (2 * np.arange(n_directions) + 1) / n_directions
    turns, radii = np.arange(n_directions) * np.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def build_spheres(meshes: Sequence[tuple[Floats, Ints]]) -> SphereMeshes:
    """Join (directions, labels) that surround the head. Of two all but equal, the first counts."""
    from scipy.spatial import ConvexHull, KDTree

    starts, corners, neighbours, inverses = [0], [], [], []
    for directions, labels in meshes:
        kept = np.ones(len(directions), bool)
        for first, second in sorted(KDTree(directions).query_pairs(_SAME_DIRECTION_RAD)):
            kept[second] &= not kept[first]
        hull = ConvexHull(directions[kept])
        corners.append(labels[kept][hull.simplices])
        neighbours.append(hull.neighbors + starts[-1])
        inverses.append(np.linalg.pinv(hull.points[hull.simplices].transpose(0, 2, 1)))
        starts.append(starts[-1] + len(hull.simplices))
    return SphereMeshes(
        np.array(starts, np.int64),
        np.concatenate(corners, dtype=np.int64),
        np.concatenate(neighbours, dtype=np.int64),
        np.concatenate(inverses),
    )


@kernel
def weigh_directions(
    spheres: SphereMeshes, mesh: int, direction: Floats, start: int
) -> tuple[int, tuple[float, float, float]]:
    """Return the triangle that holds a direction, and its corners' weights.

    The search walks across edges from `start`, which is best the last answer.
    """
    first, stop = spheres.starts[mesh], spheres.starts[mesh + 1]
    triangle, n_triangles = min(max(start, first), stop - 1), stop - first
    a = b = c = 1.0
    for step in range(2 * n_triangles):
        # Rounding could send a walk round in a circle; then every triangle is tried.
        if step >= n_triangles:
            triangle = first + step - n_triangles
        m, x, y, z = spheres.inverses[triangle], direction[0], direction[1], direction[2]
        a = m[0, 0] * x + m[0, 1] * y + m[0, 2] * z
        b = m[1, 0] * x + m[1, 1] * y + m[1, 2] * z
        c = m[2, 0] * x + m[2, 1] * y + m[2, 2] * z
        lowest = min(a, b, c)
        if lowest > -1e-9:
            break
        triangle = spheres.neighbours[triangle, 0 if a == lowest else 1 if b == lowest else 2]
    a, b, c = max(a, 0.0), max(b, 0.0), max(c, 1e-30)
    return triangle, (a / (a + b + c), b / (a + b + c), c / (a + b + c))
