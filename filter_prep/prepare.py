"""From measurements to a prepared set."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from brir_sets.arrays import Samples
from brir_sets.errors import InputError
from brir_sets.layout import find_layout
from brir_sets.measurements import MeasuredSet
from brir_sets.prepared import (
    PreparedSet,
    SplitResponse,
    SplitWindow,
    open_prepared,
    write_prepared,
)
from brir_sets.progress import Progress, no_progress
from filter_prep.onsets import find_onsets
from filter_prep.split import split_response

DEFAULT_WINDOW = SplitWindow()


def prepare(
    measured: MeasuredSet,
    path: Path,
    window: SplitWindow = DEFAULT_WINDOW,
    progress: Progress = no_progress,
) -> PreparedSet:
    """Find and split off the direct sound of every response, one at a time, and write `path`."""
    if not measured.measurements:
        raise InputError("The set has no measurement. Give at least one.")
    layout = find_layout(measured)

    def split_all() -> Iterator[SplitResponse]:
        pairs = zip(measured.measurements, measured.responses(), strict=True)
        for row, (measurement, response) in enumerate(pairs):
            _check(response, measurement.label)
            onsets = find_onsets(response, measured.sample_rate_hz)
            yield split_response(response, onsets, window, measured.sample_rate_hz)
            progress("Splitting responses", row + 1, layout.n_rows)

    write_prepared(path, measured, layout, window, split_all())
    return open_prepared(path)


def _check(response: Samples, label: str) -> None:
    if not np.isfinite(response).all():
        raise InputError(f"{label} holds NaN or infinite samples. Export or measure it again.")
    if not response.any():
        raise InputError(f"{label} is silent: it is all zeros. Replace it, or leave it out.")
