"""Tables of floats that are computed once: in memory, or mapped from the cache."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from brir_sets.arrays import Samples
from brir_sets.atomic import atomic_output
from posbinsim.cache import cache_entry, make_room
from posbinsim.engine.simd import LANES, aligned_zeros

# A file that was only partly written lacks this in the vector after its last row.
_END_MARK = np.ones(LANES, np.float32)
_LAYOUT_VERSION = 1


def stored_rows(
    shape: tuple[int, int],
    compute: Callable[[], Iterable[Samples]],
    cache_key: object,
) -> tuple[Samples, Path | None]:
    """Return the read-only table, and its file. Without a key it is kept in memory."""
    n_bytes = 4 * shape[0] * shape[1]
    if cache_key is None:
        rows = aligned_zeros(*shape)
        for index, row in enumerate(compute()):
            rows[index] = row
        rows.flags.writeable = False
        return rows, None
    path = cache_entry((cache_key, shape, _LAYOUT_VERSION), ".f32")
    with suppress(OSError, ValueError):
        return _map(path, shape), path
    path.unlink(missing_ok=True)
    make_room(n_bytes)
    with atomic_output(path) as scratch, scratch.open("wb") as file:
        for row in compute():
            file.write(row.data)
        file.write(_END_MARK.data)
    return _map(path, shape), path


def _map(path: Path, shape: tuple[int, int]) -> Samples:
    floats = np.asarray(np.memmap(path, np.float32, "r"))
    if not np.array_equal(floats[-LANES:], _END_MARK):
        raise ValueError(f"{path} is incomplete")
    return floats[:-LANES].reshape(shape)
