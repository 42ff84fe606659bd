"""The one way in which inner loops are compiled."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile on first call and keep the result on disk. The code runs without the GIL.

    Kernels are built without numba's allocator, so one that makes an array fails to compile.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written to: compile at every start.
        return cast(Function, numba.njit(**options)(function))
    _kernels.append(dispatcher)
    # numba watches a kernel's own file only, not the files of the code that it inlines.
    _forget(dispatcher, older_than_s=_last_change_s(function.__module__))
    return cast(Function, dispatcher)


def warm_up(run_kernels: Callable[[], object]) -> None:
    """Call code for the first time, so that it compiles; again if the disk cache was damaged."""
    try:
        run_kernels()
    except (EOFError, pickle.UnpicklingError):
        for dispatcher in _kernels:
            _forget(dispatcher, older_than_s=float("inf"))
        run_kernels()


def _forget(dispatcher: Any, *, older_than_s: float) -> None:
    module = dispatcher.__module__.rpartition(".")[2]
    for index in Path(dispatcher.stats.cache_path).glob(f"{module}.{dispatcher.__name__}-*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < older_than_s:
                index.unlink()


@cache
def _last_change_s(module_name: str) -> float:
    """Return when a module, or any of ours that it takes names from, was last edited."""
    module = sys.modules[module_name]
    origins = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    ours = [name for name in origins - {module_name} if name.startswith("posbinsim.")]
    return max([Path(str(module.__file__)).stat().st_mtime, *map(_last_change_s, ours)])
