"""Taking the page faults of mapped filters on a thread that never holds the GIL.

The control process reads filters into the system's cache. Their first use here would still fault
once for every few pages, so this thread touches them before the renderer is told of them.
"""

import ctypes
import mmap
import sys
import threading
from collections.abc import Callable

import numpy as np

from brir_sets.arrays import Ints, Samples
from posbinsim.engine.compiled import bind, kernel
from posbinsim.engine.row_store import Table

_ROUND_MS = 10
# Touching every row now and then keeps the system from dropping those of a listener who stands.
_REFRESH_ROUNDS = 500
_PAGE_FLOATS = mmap.PAGESIZE // 4


def prepare_pager(tables: list[Table], fetched: Ints) -> Callable[[], None]:
    """Compile now. The call that is returned maps what has been fetched, from then on."""
    if not tables:
        return lambda: None
    if sys.platform == "win32":
        sleep, pause = ctypes.CDLL("kernel32").Sleep, _ROUND_MS
    else:
        sleep, pause = ctypes.CDLL(None).usleep, 1000 * _ROUND_MS
    sleep.argtypes, sleep.restype = [ctypes.c_uint32], None
    rows, resident = zip(*((table.rows, table.resident) for table in tables), strict=True)
    run = bind(_page, rows, resident, fetched, np.zeros(1, np.float32), sleep, pause, then=(0,))

    def start() -> None:
        for flags in resident:
            flags.fill(0)
        run(1)
        threading.Thread(target=run, args=(sys.maxsize,), daemon=True).start()

    return start


@kernel
def _page(
    tables: tuple[Samples, ...],
    resident: tuple[Ints, ...],
    fetched: Ints,
    sink: Samples,
    sleep: Callable[[int], None],
    pause: int,
    n_rounds: int,
) -> None:
    for turn in range(n_rounds):
        for index in range(len(tables)):
            table, flags = tables[index], resident[index]
            for row in range(len(table)):
                is_fetched = fetched[index, row]
                if is_fetched and (not flags[row] or (row + turn) % _REFRESH_ROUNDS == 0):
                    for at in range(0, table.shape[1] + _PAGE_FLOATS, _PAGE_FLOATS):
                        sink[0] += table[row, min(at, table.shape[1] - 1)]
                flags[row] = is_fetched
        sleep(pause)
