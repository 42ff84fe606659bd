"""Writing a file so that a failure leaves what was there before."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from brir_sets.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse a path that cannot become a file, before any long work starts."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another folder.")


def check_output(
    path: Path, inputs: Iterable[str | os.PathLike[str] | None], *, replace: bool
) -> None:
    check_writable(path)
    if not path.exists():
        return
    if any(name and Path(name).exists() and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is both an input and the output. Write to another file.")
    if not replace:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a scratch name beside `path`, which replaces `path` only if the block ends well."""
    check_writable(path)
    path = path.resolve()
    scratch = path.with_name(f".{path.stem[:80]}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)
