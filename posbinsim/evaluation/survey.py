"""The whole evaluation, one source after another."""

from pathlib import Path
from typing import NamedTuple

from brir_sets.arrays import Floats
from brir_sets.errors import InputError, did_you_mean
from brir_sets.prepared import PreparedSet
from brir_sets.progress import Progress, no_progress
from posbinsim.evaluation.left_out import LeftOut, leave_each_out
from posbinsim.evaluation.level_map import LevelMap, map_levels
from posbinsim.evaluation.route import Route, plan_route
from posbinsim.evaluation.steps import measure_steps
from posbinsim.evaluation.subsets import Subsets
from posbinsim.renderer import Renderer


class Survey(NamedTuple):
    """All that was found for one source. `changes_db` is what `measure_steps` returns."""

    source: int
    left_out: list[LeftOut]
    route: Route
    changes_db: dict[str, Floats]
    level_map: LevelMap | None


def survey_set(
    room: PreparedSet,
    source_name: str | None = None,
    *,
    directivity: Path | None = None,
    hrirs: Path | None = None,
    with_map: bool = False,
    progress: Progress = no_progress,
) -> list[Survey]:
    """Evaluate one source, or all. Only the first gets a map."""
    subsets, sources = Subsets(room, directivity, hrirs), _choose_sources(room, source_name)
    return [
        _survey(subsets, source, with_map and not number, _share(progress, number, len(sources)))
        for number, source in enumerate(sources)
    ]


def _survey(subsets: Subsets, source: int, with_map: bool, progress: Progress) -> Survey:
    room = subsets.room
    route = plan_route(room.layout, source)

    def explore(renderer: Renderer) -> tuple[dict[str, Floats], LevelMap | None]:
        changes_db = measure_steps(renderer, route, progress)
        return changes_db, map_levels(renderer, room, source, progress) if with_map else None

    changes_db, level_map = subsets.run(room.layout.positions_of(source), explore, progress)
    return Survey(source, leave_each_out(subsets, source, progress), route, changes_db, level_map)


def _choose_sources(room: PreparedSet, name: str | None) -> list[int]:
    names = [source.name for source in room.layout.sources]
    if name is None:
        return list(range(len(names)))
    if name not in names:
        raise InputError(
            f"The set has no source '{name}'.{did_you_mean(name, names)} "
            f"Choose from {', '.join(map(repr, names))}."
        )
    return [names.index(name)]


def _share(progress: Progress, number: int, n_sources: int) -> Progress:
    """Let each task have one bar for all sources, and not one that starts again for each."""
    return lambda task, n_done, n_total: progress(
        task, number * n_total + n_done, n_sources * n_total
    )
