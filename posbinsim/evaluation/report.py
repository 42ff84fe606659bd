"""An evaluation as plain data, which is both the JSON and what the text is made from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brir_sets.arrays import Floats
from brir_sets.prepared import PreparedSet
from posbinsim.evaluation.left_out import LeftOut
from posbinsim.evaluation.measures import MEASURES, band_edges_hz
from posbinsim.evaluation.route import STEP_M, Route
from posbinsim.evaluation.steps import largest_step
from posbinsim.evaluation.survey import Survey
from posbinsim.options import MODES


def make_report(room: PreparedSet, surveys: Sequence[Survey]) -> dict[str, Any]:
    return {
        "sample_rate_hz": room.sample_rate_hz,
        "split_time_ms": room.window.time_ms,
        "split_width_ms": room.window.width_ms,
        "band_edges_hz": _plain(band_edges_hz(room.sample_rate_hz)),
        "thresholds": {measure.key: measure.threshold for measure in MEASURES},
        "errors": _statistics([one for survey in surveys for one in survey.left_out]),
        "sources": [_source(room, survey) for survey in surveys],
    }


def _source(room: PreparedSet, survey: Survey) -> dict[str, Any]:
    source, route = room.layout.sources[survey.source], survey.route
    edges_hz = band_edges_hz(room.sample_rate_hz)
    return {
        "name": source.name,
        "position_m": _plain(source.position_m),
        "n_positions": len(room.layout.positions_of(survey.source)),
        "errors": _statistics(survey.left_out),
        "left_out": [_position(one) for one in survey.left_out],
        "walk": {
            "step_m": STEP_M,
            "length_m": _plain(route.walked_m[-1]),
            "measured_length_m": _plain(np.diff(route.walked_m)[route.steps].sum()),
            **_angles(route.angles_deg),
            "largest_steps": {
                mode: _step(route, changes_db, edges_hz)
                for mode, changes_db in survey.changes_db.items()
            },
        },
    }


def _position(left_out: LeftOut) -> dict[str, Any]:
    return {
        "position_m": _plain(left_out.position_m),
        "n_kept_positions": left_out.n_kept_positions,
        "n_angles": len(left_out.angles_deg),
        "errors": _statistics([left_out]),
        "by_angle": {
            **_angles(left_out.angles_deg),
            "errors": {
                mode: {m.key: _plain(column) for m, column in zip(MEASURES, errors.T, strict=True)}
                for mode, errors in left_out.errors.items()
            },
        },
    }


def _statistics(left_out: Sequence[LeftOut]) -> dict[str, Any] | None:
    """Return the mean and the worst size of the errors, in which every pose counts alike."""
    if not left_out:
        return None
    sizes = {mode: np.abs(np.vstack([one.errors[mode] for one in left_out])) for mode in MODES}
    return {
        mode: {
            measure.key: {"mean": _plain(column.mean()), "worst": _plain(column.max())}
            for measure, column in zip(MEASURES, sizes[mode].T, strict=True)
        }
        for mode in MODES
    }


def _step(route: Route, changes_db: Floats, edges_hz: Floats) -> dict[str, Any]:
    step = largest_step(route, changes_db)
    return {
        "size_db": _plain(step.size_db),
        "position_m": _plain(step.position_m),
        "ear": ("left", "right")[step.ear],
        "band_hz": _plain(edges_hz[step.band : step.band + 2]),
    }


def _angles(angles_deg: Floats) -> dict[str, Any]:
    return dict(zip(("yaw_deg", "pitch_deg", "roll_deg"), _plain(angles_deg.T), strict=True))


def _plain(values: ArrayLike) -> Any:
    """Return Python's own numbers, without meaningless digits or a negative zero."""
    return (np.round(np.asarray(values, float), 4) + 0.0).tolist()
