"""Choosing the reader for each input."""

import re
from collections.abc import Sequence
from pathlib import Path

import h5py

from brir_sets.errors import InputError
from brir_sets.measurements import MeasuredSet
from brir_sets.prepared import is_prepared, open_prepared
from brir_sets.readers.description import read_description
from brir_sets.readers.merge import merge_sets
from brir_sets.readers.sofa import is_sofa, read_sofa
from brir_sets.readers.table import read_measurement_table
from brir_sets.text import check_file, read_lines

_EXPECTED = "a table (.csv), a description (.toml), a SOFA file or a prepared set (.h5)"
_AUDIO_SUFFIXES = {".wav", ".wave", ".w64", ".rf64", ".flac", ".aif", ".aiff", ".ogg", ".mp3"}
_SOURCE_BLOCK = re.compile(r"\s*\[+\s*source", re.IGNORECASE)


def read_set(paths: Sequence[Path]) -> MeasuredSet:
    """Read the geometry of all inputs as one set. Samples are read when they are asked for."""
    if not paths:
        raise InputError(f"No measurements were given. Give {_EXPECTED}.")
    files: dict[Path, Path] = {}
    for path in paths:
        file = _only_set_in(path) if _is_folder(path) else path
        check_file(file)
        if file.resolve() in files:
            raise InputError(f"{file} is given twice. Give each input once.")
        files[file.resolve()] = file
    return merge_sets({file: _read_one(file) for file in files.values()})


def _read_one(path: Path) -> MeasuredSet:
    suffix = path.suffix.lower()
    if suffix in _AUDIO_SUFFIXES:
        raise InputError(
            f"{path} is an audio file, which does not say where it was measured. "
            f"Give {_EXPECTED}; a table or a description lists audio files with their poses."
        )
    if suffix in {".mat", ".npy", ".npz"}:
        raise InputError(f"{path} holds arrays, which cannot be read. Give {_EXPECTED}.")
    if is_sofa(path) or (suffix == ".sofa" and not is_prepared(path)):
        return read_sofa(path)
    if suffix in {".h5", ".hdf5"} or h5py.is_hdf5(path):
        return open_prepared(path).as_measured()
    if suffix == ".toml" or any(map(_SOURCE_BLOCK.match, read_lines(path))):
        return read_description(path)
    return read_measurement_table(path)


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _only_set_in(folder: Path) -> Path:
    try:
        files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(
            f"Cannot read the folder {folder}: {error.strerror}. Check its permissions."
        ) from error
    for suffixes in ({".toml", ".csv", ".tsv"}, {".sofa"}):
        found = [path for path in files if path.suffix.lower() in suffixes]
        if len(found) == 1:
            return found[0]
        if found:
            names = ", ".join(path.name for path in found[:10]) + ", ..." * (len(found) > 10)
            raise InputError(f"The folder {folder} holds {names}. Name the files to read.")
    raise InputError(f"The folder {folder} holds no table or description. Give {_EXPECTED}.")
