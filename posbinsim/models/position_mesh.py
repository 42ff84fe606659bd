"""Joins measured positions into rows and triangles, over which weights can vary continuously.

Positions above one another are parted into layers. Each layer is a row, a curve or a triangulated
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
# Positions that follow one another with no sharper bend than this lie on a curve, such as an arc.
_SHARPEST_BEND = np.cos(np.radians(50))
_THINNEST_LAYER_M = 0.15
ROW, CURVE, LOOP, AREA = range(4)


class PositionMesh(NamedTuple):
    """The layers of all sources, packed for the kernels.

    source_layers : (sources + 1,) where each source's layers start, lowest first
    layer_kinds : (layers,) ROW (one position counts as that), CURVE, LOOP or AREA
    layer_heights_m : (layers, 2) lowest and highest position
    layer_starts : (layers + 1, 3) where each layer starts in `members`, `edges` and `triangles`
    members : position indices
    edges : (n, 2) segments in order, an area's outline, or one position twice
    triangles : (n, 3)
    points_m : (positions, 5) x and y in the mesh; x and y as measured; distance to the next
    """

    source_layers: Ints
    layer_kinds: Ints
    layer_heights_m: Floats
    layer_starts: Ints
    members: Ints
    edges: Ints
    triangles: Ints
    points_m: Floats


def build_mesh(
    positions_m: Floats, position_sources: Ints, thinnest_layer_m: float = _THINNEST_LAYER_M
) -> PositionMesh:
    points_m = np.zeros((len(positions_m), 5))
    source_layers, kinds, heights_m = [0], [], []
    members, edges, triangles = [], [], []
    for source in range(position_sources.max() + 1):
        for layer in _layers(
            np.flatnonzero(position_sources == source), positions_m, thinnest_layer_m
        ):
            plan_m, z_m = positions_m[layer, :2], positions_m[layer, 2]
            spacings_m = _nearest_neighbours(plan_m)[0]
            kind, moved_m, own_edges, own_triangles = _connect(plan_m, spacings_m)
            kinds.append(kind)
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
        np.array(kinds, np.int64),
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


def _layers(positions: Ints, positions_m: Floats, thinnest_m: float) -> list[Ints]:
    """Cut at the widest gap in height, until no position stands over its neighbour."""
    z_m = positions_m[positions, 2]
    gaps_m, nearest = _nearest_neighbours(positions_m[positions, :2])
    stacked = np.abs(z_m - z_m[nearest]) > 2 * gaps_m
    heights_m = np.sort(z_m)
    # Weights change quickly across a thin gap, so it is cut only where the plan would be worse.
    if not stacked.any() or np.diff(heights_m).max() < min(thinnest_m, gaps_m[stacked].min()):
        return [positions]
    below = z_m <= heights_m[np.argmax(np.diff(heights_m))]
    halves = positions[below], positions[~below]
    return [layer for half in halves for layer in _layers(half, positions_m, thinnest_m)]


def _connect(plan_m: Floats, spacings_m: Floats) -> tuple[int, Floats, Ints, Ints]:
    """Return the layer's kind, the points as the mesh has them, its edges and its triangles."""
    no_triangles = np.zeros((0, 3), np.int64)
    if len(plan_m) == 1:
        return ROW, plan_m, np.zeros((1, 2), np.int64), no_triangles
    centre_m = plan_m.mean(axis=0)
    along, across = np.linalg.svd(plan_m - centre_m, full_matrices=False)[2]
    allowed_m = np.minimum(
        _STRAY_SHARE * np.maximum(spacings_m, np.median(spacings_m)), 0.4 * spacings_m
    )
    if (np.abs((plan_m - centre_m) @ across) <= allowed_m + 1e-9).all():
        run_m = (plan_m - centre_m) @ along
        segments = np.array(list(pairwise(np.argsort(run_m))))
        return ROW, centre_m + run_m[:, None] * along, segments, no_triangles
    if chain := _smooth_chain(plan_m):
        kind = LOOP if chain[0] == chain[-1] else CURVE
        return kind, plan_m, np.array(list(pairwise(chain)), np.int64), no_triangles
    return AREA, *_triangulate(plan_m, spacings_m)


def _smooth_chain(plan_m: Floats) -> list[int]:
    """Return the points in order if they lie on a curve, the first again if it closes; or none."""
    chain, left = [0], list(range(1, len(plan_m)))
    while left:
        gaps_m = np.linalg.norm(plan_m[[chain[-1], chain[0]], None] - plan_m[left], axis=-1)
        at_start, nearest = divmod(int(gaps_m.argmin()), len(left))
        chain = [*(chain[::-1] if at_start else chain), left.pop(nearest)]
        if not _is_smooth(plan_m[chain[-3:]]):
            return []
    return [*chain, chain[0]] if _is_smooth(plan_m[chain + chain[:2]]) else chain


def _is_smooth(path_m: Floats) -> bool:
    steps = np.diff(path_m, axis=0)
    steps /= np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True), 1e-12)
    return bool((np.sum(steps[1:] * steps[:-1], axis=-1) > _SHARPEST_BEND).all())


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
