"""Finding the files that a text names, even if it was written on another system."""

import re
import unicodedata
from functools import cache
from pathlib import Path, PureWindowsPath

_PLACEHOLDER = re.compile(r"\{angle\}", re.IGNORECASE)
_ANGLE = r"([+-]?[0-9]+(?:[.,][0-9]+)?)"


class FileFinder:
    """Resolves paths against one folder, listing no folder twice.

    Either slash separates folders. Where no name matches exactly, letter case and the way that
    accents are encoded do not count, as on Windows and macOS.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names_in = cache(_names_by_key)

    def find(self, written: str) -> Path | None:
        """Return the file that `written` names, if there is one."""
        path, parts = self._start(written)
        for part in parts:
            path = self._child(path, part)
        return path if _is_file(path) else None

    def find_by_angle(self, pattern: str) -> list[tuple[float, Path]]:
        """Return the files that match a pattern with {angle} in it, by rising angle."""
        start, parts = self._start(pattern)
        found: list[tuple[set[float], Path]] = [(set(), start)]
        for part in parts:
            found = [
                (angles | more, child)
                for angles, folder in found
                for more, child in self._matches(folder, part)
            ]
        return sorted(
            (angles.pop(), path) for angles, path in found if len(angles) == 1 and _is_file(path)
        )

    def label(self, path: Path) -> str:
        """Name a file briefly, and without anything that is particular to this machine."""
        if not path.is_relative_to(self._folder):
            return path.name
        relative = path.relative_to(self._folder)
        return unicodedata.normalize("NFC", relative.as_posix())

    def _start(self, written: str) -> tuple[Path, tuple[str, ...]]:
        path = Path(written.strip().replace("\\", "/"))
        if path.parts[:1] == ("~",):
            return Path.home(), path.parts[1:]
        return (Path(path.anchor), path.parts[1:]) if path.anchor else (self._folder, path.parts)

    def _child(self, folder: Path, name: str) -> Path:
        names = self._names_in(folder).get(_key(name), [])
        return folder / (names[0] if len(names) == 1 else name)

    def _matches(self, folder: Path, part: str) -> list[tuple[set[float], Path]]:
        if not has_angle(part):
            return [(set(), self._child(folder, part))]
        regex = _ANGLE.join(re.escape(_composed(text)) for text in _PLACEHOLDER.split(part))
        names = [name for alike in self._names_in(folder).values() for name in alike]
        matches = [(re.fullmatch(regex, _composed(name), re.IGNORECASE), name) for name in names]
        return [
            ({float(angle.replace(",", ".")) for angle in match.groups()}, folder / name)
            for match, name in matches
            if match
        ]


def has_angle(pattern: str) -> bool:
    return _PLACEHOLDER.search(pattern) is not None


def is_absolute_anywhere(written: str) -> bool:
    """Tell a path that is absolute on Windows or on POSIX, whichever system this is."""
    return bool(PureWindowsPath(written).anchor)


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _names_by_key(folder: Path) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    try:
        for entry in folder.iterdir():
            names.setdefault(_key(entry.name), []).append(entry.name)
    except (OSError, ValueError):
        return {}
    return names


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
