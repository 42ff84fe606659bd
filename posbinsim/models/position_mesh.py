"""Joins measured positions into rows and triangles, over which weights can vary continuously.

Positions above one another are parted into layers. Each layer is a point, a row or a triangulated
area in the floor plan.
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats, Ints

# A position this share of its spacing off a line counts as on it. Otherwise a tape measure's
# errors would make slivers of triangles, across which the weights all but jump.
_STRAY_SHARE = 0.25


class PositionMesh(NamedTuple):
    """The layers of all sources, packed for the kernels.

    source_layers : (sources + 1,) where each source's layers start, lowest first
    layer_heights_m : (layers, 2) lowest and highest position
    layer_starts : (layers + 1, 3) where each layer starts in `members`, `edges` and `triangles`
    members : position indices
    edges : (n, 2) a row's segments in order, an area's outline, or one position twice
    triangles : (n, 3)
    points_m : (positions, 5) x and y in the mesh; x and y as measured; distance to the next
    """

    source_layers: Ints
    layer_heights_m: Floats
    layer_starts: Ints
    members: Ints
    edges: Ints
    triangles: Ints
    points_m: Floats


def build_mesh(positions_m: Floats, position_sources: Ints) -> PositionMesh:
    points_m = np.zeros((len(positions_m), 5))
    source_layers, heights_m = [0], []
    members, edges, triangles = [], [], []
    for source in range(position_sources.max() + 1):
        for layer in _layers(np.flatnonzero(position_sources == source), positions_m):
            plan_m, z_m = positions_m[layer, :2], positions_m[layer, 2]
            spacings_m = _nearest_neighbours(plan_m)[0]
            moved_m, own_edges, own_triangles = _connect(plan_m, spacings_m)
            points_m[layer] = np.column_stack([moved_m, plan_m, spacings_m])
            heights_m.append((z_m.min(), z_m.max()))
            members.append(layer)
            edges.append(layer[own_edges])
            triangles.append(layer[own_triangles])
        source_layers.append(len(members))
    sizes = [[len(items) for items in lists] for lists in (members, edges, triangles)]
    starts = np.vstack([np.zeros(3, np.int64), np.cumsum(np.transpose(sizes), axis=0)])
    return PositionMesh(
        np.array(source_layers, np.int64),
        np.array(heights_m),
        np.ascontiguousarray(starts, np.int64),
        np.concatenate(members),
        np.ascontiguousarray(np.concatenate(edges)),
        np.ascontiguousarray(np.concatenate(triangles)),
        points_m,
    )


def _nearest_neighbours(plan_m: Floats) -> tuple[Floats, Ints]:
    """Return how far each point's nearest neighbour is, and which it is."""
    gaps_m, nearest = np.ones(len(plan_m)), np.zeros(len(plan_m), np.int64)
    for index, point_m in enumerate(plan_m if len(plan_m) > 1 else ()):
        distances_m = np.linalg.norm(plan_m - point_m, axis=-1)
        distances_m[index] = np.inf
        gaps_m[index], nearest[index] = distances_m.min(), distances_m.argmin()
    return gaps_m, nearest


def _layers(positions: Ints, positions_m: Floats) -> list[Ints]:
    """Cut at the widest gap in height, until no position stands over its neighbour."""
    z_m = positions_m[positions, 2]
    gaps_m, nearest = _nearest_neighbours(positions_m[positions, :2])
    stacked = np.abs(z_m - z_m[nearest]) > 2 * gaps_m
    if not stacked.any():
        return [positions]
    heights_m = np.sort(z_m)
    below = z_m <= heights_m[np.argmax(np.diff(heights_m))]
    return _layers(positions[below], positions_m) + _layers(positions[~below], positions_m)


def _connect(plan_m: Floats, spacings_m: Floats) -> tuple[Floats, Ints, Ints]:
    """Return the points as the mesh has them, its edges and its triangles."""
    no_triangles = np.zeros((0, 3), np.int64)
    if len(plan_m) == 1:
        return plan_m, np.zeros((1, 2), np.int64), no_triangles
    centre_m = plan_m.mean(axis=0)
    along, across = np.linalg.svd(plan_m - centre_m, full_matrices=False)[2]
    if (np.abs((plan_m - centre_m) @ across) <= _STRAY_SHARE * spacings_m + 1e-9).all():
        run_m = (plan_m - centre_m) @ along
        segments = np.array(list(pairwise(np.argsort(run_m))))
        return centre_m + run_m[:, None] * along, segments, no_triangles
    return _triangulate(plan_m, spacings_m)


def _triangulate(plan_m: Floats, spacings_m: Floats) -> tuple[Floats, Ints, Ints]:
    from scipy.spatial import ConvexHull, Delaunay

    sides = ConvexHull(plan_m).equations
    depths_m = -(plan_m @ sides[:, :2].T + sides[:, 2])
    depth_m, normals = depths_m.min(axis=1), sides[depths_m.argmin(axis=1), :2]
    moved_m = plan_m + np.where(depth_m <= _STRAY_SHARE * spacings_m, depth_m, 0)[:, None] * normals
    triangles = Delaunay(moved_m - moved_m.mean(axis=0)).simplices.astype(np.int64)
    areas_m2 = np.abs(np.linalg.det(moved_m[triangles[:, 1:]] - moved_m[triangles[:, :1]]))
    triangles = triangles[areas_m2 > 1e-7 * spacings_m.min() ** 2]
    uses = Counter(
        tuple(sorted((corners[k - 1], corners[k]))) for corners in triangles for k in range(3)
    )
    return moved_m, np.array([edge for edge, n_uses in uses.items() if n_uses == 1]), triangles
