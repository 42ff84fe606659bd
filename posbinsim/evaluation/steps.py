"""By how much each mode's spectrum changes from one point of a walk to the next."""

from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Floats
from brir_sets.progress import Progress
from posbinsim.evaluation.measures import band_levels_db
from posbinsim.evaluation.route import Route
from posbinsim.offline import impulse_response
from posbinsim.options import MODES
from posbinsim.renderer import Renderer


class Step(NamedTuple):
    """A change in one band of one ear. `position_m` is the middle of the step."""

    size_db: float
    position_m: Floats
    ear: int
    band: int


def measure_steps(renderer: Renderer, route: Route, progress: Progress) -> dict[str, Floats]:
    """Return for each mode the size of the changes in dB, as (steps, ears, bands)."""
    points = np.union1d(route.steps, route.steps + 1)
    starts = np.searchsorted(points, route.steps)
    changes_db = {}
    for number, mode in enumerate(MODES):
        renderer.mode = mode
        levels_db = []
        for point_m in route.points_m[points]:
            response = impulse_response(renderer, [*point_m, *route.angles_deg])
            levels_db.append(band_levels_db(response, renderer.sample_rate))
            progress("Walking", number * len(points) + len(levels_db), len(MODES) * len(points))
        changes_db[mode] = np.abs(np.diff(levels_db, axis=0)[starts])
    return changes_db


def largest_step(route: Route, changes_db: Floats) -> Step:
    step, ear, band = map(int, np.unravel_index(np.argmax(changes_db), changes_db.shape))
    start = route.steps[step]
    middle_m = route.points_m[start : start + 2].mean(axis=0)
    return Step(float(changes_db[step, ear, band]), middle_m, ear, band)
