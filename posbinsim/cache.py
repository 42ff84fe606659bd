"""The folder of files that can be made again: prepared sets and filter spectra."""

import hashlib
import math
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from zipfile import BadZipFile

import numpy as np
from platformdirs import user_cache_path

from brir_sets.atomic import atomic_output
from brir_sets.errors import InputError

Arrays = TypeVar("Arrays")
DEFAULT_LIMIT_GB = 20.0
# The folder may be one of the user's own, so only files with this prefix are ever removed.
_PREFIX = "posbinsim-"
_ABANDONED_AFTER_S = 3600.0
_in_use: set[Path] = set()


def cache_folder() -> Path:
    folder = Path(os.environ.get("POSBINSIM_CACHE") or user_cache_path("posbinsim", False))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the cache folder {folder}: {error.strerror}. "
            "Set POSBINSIM_CACHE to a folder that you can write to."
        ) from error
    return folder.resolve()


def cache_entry(key: object, suffix: str) -> Path:
    """Return the path that belongs to `key`, and count it as used now. It may not exist yet."""
    digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
    path = cache_folder() / f"{_PREFIX}{digest}{suffix}"
    keep(path)
    with suppress(OSError):
        os.utime(path)
    return path


def cached_arrays(key: object, kind: type[Arrays], compute: Callable[[], Arrays]) -> Arrays:
    """Load a named tuple of arrays, or compute it. With no key, nothing is kept."""
    if key is None:
        return compute()
    path = cache_entry(key, ".npz")
    with suppress(OSError, ValueError, TypeError, EOFError, BadZipFile), np.load(path) as stored:
        return kind(**stored)
    arrays: Any = compute()
    # They are only slower to get next time, if they cannot be kept.
    with suppress(OSError, InputError), atomic_output(path) as scratch:
        np.savez(scratch, **arrays._asdict())
    return cast(Arrays, arrays)


def keep(path: Path) -> None:
    """Spare a file from `make_room` for as long as this process runs."""
    _in_use.add(path)


def make_room(n_bytes: int) -> None:
    """Remove the entries unused for longest until `n_bytes` more fit; never this process's own."""
    folder = cache_folder()
    for scratch, status in _entries(folder, f".{_PREFIX}*.part*"):
        if time.time() - status.st_mtime > _ABANDONED_AFTER_S:
            with suppress(OSError):
                scratch.unlink()
    entries = _entries(folder, f"{_PREFIX}*")
    excess_bytes = max(
        sum(status.st_size for _, status in entries) + n_bytes - _limit_bytes(),
        n_bytes - shutil.disk_usage(folder).free,
    )
    for path, status in entries:
        if excess_bytes > 0 and path not in _in_use:
            # Windows refuses while another server has the file mapped.
            with suppress(OSError):
                path.unlink()
                excess_bytes -= status.st_size
    if (free_bytes := shutil.disk_usage(folder).free) < n_bytes:
        raise InputError(
            f"This set needs {n_bytes / 1e9:.2f} GB in the cache folder {folder}, but only "
            f"{free_bytes / 1e9:.2f} GB are free. Set POSBINSIM_CACHE to a folder on a larger disk."
        )


def _entries(folder: Path, pattern: str) -> list[tuple[Path, os.stat_result]]:
    """Return files oldest first, passing over those that another process has just removed."""
    entries = []
    for path in folder.glob(pattern):
        with suppress(OSError):
            entries.append((path, path.stat()))
    return sorted(entries, key=lambda entry: entry[1].st_mtime)


def _limit_bytes() -> float:
    text = os.environ.get("POSBINSIM_CACHE_LIMIT_GB") or str(DEFAULT_LIMIT_GB)
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text) * 1e9
    raise InputError(f"POSBINSIM_CACHE_LIMIT_GB is '{text}'. Set it to a number, such as 20.")
