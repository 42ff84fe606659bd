"""Which positions can be left out without asking a mode to extrapolate, and what is kept then."""

import numpy as np
from scipy.optimize import lsq_linear

from brir_sets.arrays import Floats, Ints

# A tape measure's error. The share keeps the ends of a finely spaced row from passing as inner.
_TOLERANCE_M = 0.1
_TOLERANCE_SHARE_OF_SPACING = 0.25
# The ring round a point of a grid. Positions beyond it get no weight there in any mode.
_FEWEST_NEIGHBOURS = 8


def inner_positions(positions_m: Floats) -> list[int]:
    """Return those of (positions, 3) that lie in the row, area or volume that the others span."""
    return [
        index
        for index, point_m in enumerate(positions_m)
        if _surround(np.delete(positions_m, index, axis=0) - point_m)
    ]


def neighbours_of(inner: int, positions_m: Floats) -> Ints:
    """Return the nearest other positions, as many as it takes to surround an inner one."""
    offsets_m = positions_m - positions_m[inner]
    others = np.delete(np.arange(len(positions_m)), inner)
    others = others[np.argsort(np.linalg.norm(offsets_m[others], axis=-1), kind="stable")]
    n_kept = _FEWEST_NEIGHBOURS
    while n_kept < len(others) and not _surround(offsets_m[others[:n_kept]]):
        n_kept += _FEWEST_NEIGHBOURS
    return np.sort(others[:n_kept])


def _surround(offsets_m: Floats) -> bool:
    """Say whether the origin is in, or all but in, the convex hull of (points, 3)."""
    if len(offsets_m) < 2:
        return False
    # Scaled to sum to one, these weights give the hull's nearest point, even if the hull is flat.
    system = np.vstack([offsets_m.T, np.ones(len(offsets_m))])
    weights = lsq_linear(system, [0.0, 0.0, 0.0, 1.0], (0, np.inf), method="bvls").x
    outside_m = np.linalg.norm(weights @ offsets_m) / weights.sum()
    spacing_m = np.linalg.norm(offsets_m, axis=-1).min()
    return bool(outside_m <= min(_TOLERANCE_M, _TOLERANCE_SHARE_OF_SPACING * spacing_m))
