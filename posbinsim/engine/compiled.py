"""The one way in which inner loops are compiled."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Mark code to be compiled, kept on disk and run without the GIL. Python calls it by `bind`.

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


def bind(
    function: Callable[..., Result], *fixed: object, then: tuple[object, ...] = ()
) -> Callable[..., Result]:
    """Compile a kernel now, and return it with its first arguments filled in.

    `then` holds examples of the numbers that each call adds. Their types are not checked again,
    which saves most of a call's cost, and nothing is left to compile once sound is running.
    """
    dispatcher: Any = function
    types = tuple(numba.typeof(value) for value in (*fixed, *then))
    try:
        compiled = dispatcher.compile(types)
    except (EOFError, pickle.UnpicklingError):  # The disk cache is damaged.
        for each in _kernels:
            _forget(each, older_than_s=float("inf"))
        compiled = dispatcher.compile(types)
    return partial(compiled, *fixed)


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
