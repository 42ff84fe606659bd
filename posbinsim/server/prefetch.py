"""Reading a large set's filters from disk before the listener reaches them.

The audio process maps the same files, and so finds their pages in the system's cache.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np

from brir_sets.arrays import Ints
from brir_sets.geometry import Pose, directions_in_head, rotation_matrices
from brir_sets.layout import Layout
from posbinsim.cache import MappedBank

_NEIGHBOURHOOD_BYTES = 1_000_000_000
_KEPT_NEIGHBOURHOODS = 3
_BYTES_PER_ROUND = 48_000_000
_ROUND_S = 0.05
_FEWEST_ROWS_PER_SOURCE = 4
_WALKING_M_PER_S = 1.5
_TURNING_RAD_PER_S = np.pi


def rows_by_urgency(layout: Layout, pose: Pose) -> Ints:
    """Order the measurements by how soon a walking, turning listener could need each."""
    gaps_m = np.linalg.norm(layout.positions_m - pose[:3], axis=-1)
    nearest_m = np.full(len(layout.sources), np.inf)
    np.minimum.at(nearest_m, layout.position_sources, gaps_m)
    to_border_m = (gaps_m - nearest_m[layout.position_sources]) / 2
    row_sources = layout.position_sources[layout.row_positions]
    directions = directions_in_head(layout.sources_m - pose[:3], pose[3:])[row_sources]
    # Filters are chosen by the source's direction, or by where the head points in the room.
    turns = np.minimum(
        np.linalg.norm(layout.row_directions - directions, axis=-1),
        np.linalg.norm(layout.row_forwards - rotation_matrices(pose[3:])[:, 0], axis=-1),
    )
    least_turns = np.full(len(gaps_m), np.inf)
    np.minimum.at(least_turns, layout.row_positions, turns)
    turning_s = (turns - least_turns[layout.row_positions]) / _TURNING_RAD_PER_S
    walking_s = to_border_m[layout.row_positions] / _WALKING_M_PER_S
    return np.argsort(np.hypot(turning_s, walking_s), kind="stable")


class Prefetcher:
    """Marks in `resident` the rows that it has read. The renderer does not move on to others."""

    def __init__(
        self, layout: Layout, banks: list[MappedBank], pose: Callable[[], Pose], resident: Ints
    ) -> None:
        """Fetch what the present pose needs before returning, and the rest in the background."""
        self._layout, self._pose, self._resident = layout, pose, resident
        self._closing = threading.Event()
        self._stack = ExitStack()
        self._files = [
            (
                self._stack.enter_context(bank.path.open("rb", buffering=0)),
                bytearray(bank.row_bytes),
            )
            for bank in banks
        ]
        row_bytes = sum(bank.row_bytes for bank in banks)
        n_fewest = _FEWEST_ROWS_PER_SOURCE * len(layout.sources)
        self._n_near = max(_NEIGHBOURHOOD_BYTES // row_bytes, n_fewest)
        self._n_per_round = max(_BYTES_PER_ROUND // row_bytes, n_fewest)
        self._last_pose: Pose | None = None
        resident.fill(0)
        self._fetch_some()
        self._thread = threading.Thread(target=self._run, name="prefetch", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._stack.close()

    def _run(self) -> None:
        is_behind = True
        while not self._closing.wait(0 if is_behind else _ROUND_S):
            if is_behind or self._pose() != self._last_pose:
                is_behind = self._fetch_some()

    def _fetch_some(self) -> bool:
        """Say whether more is waiting."""
        self._last_pose = self._pose()
        rows = rows_by_urgency(self._layout, self._last_pose)
        near = rows[: self._n_near]
        # The system may drop what the listener has left far behind.
        self._resident[rows[_KEPT_NEIGHBOURHOODS * self._n_near :]] = 0
        missing = near[self._resident[near] == 0]
        for row in missing[: self._n_per_round].tolist():
            # A row that cannot be read here is left for the renderer to try.
            with suppress(OSError):
                for file, buffer in self._files:
                    file.seek(row * len(buffer))
                    file.readinto(buffer)
            self._resident[row] = 1
        return len(missing) > self._n_per_round
