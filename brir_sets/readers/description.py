"""A TOML description, which finds the files of each position by a pattern."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from brir_sets.directivity import Directivity
from brir_sets.errors import InputError, did_you_mean
from brir_sets.geometry import Pose
from brir_sets.limits import MAX_MEASUREMENTS, MAX_SOURCES, check_count
from brir_sets.measurements import MeasuredSet, Measurement, Source
from brir_sets.paths import FileFinder, has_angle
from brir_sets.quantities import ANGLE, VOLUME
from brir_sets.readers.directivity import read_directivity
from brir_sets.readers.listing import refuse_missing, set_of_files
from brir_sets.text import quoted
from brir_sets.toml_blocks import Block, read_toml

_TOP_KEYS = ("source", "room_volume", "comment")
_SOURCE_KEYS = ("name", "position", "facing", "directivity", "measured")
_MEASURED_KEYS = ("position", "files", "yaw_at_zero", "turning", "pitch", "roll")
_TURNING_SIGNS = {"left": 1.0, "right": -1.0}


def read_description(path: Path) -> MeasuredSet:
    top = read_toml(path, _TOP_KEYS)
    source_blocks = top.blocks("source", _SOURCE_KEYS)
    check_count(len(source_blocks), MAX_SOURCES, "sources", path)
    finder = FileFinder(path.parent)
    sources, directivity_files = _sources(source_blocks, finder, path)
    measurements, files, missing = [], [], []
    for source, source_block in enumerate(source_blocks):
        for block in source_block.blocks("source.measured", _MEASURED_KEYS):
            pattern = block.text("files", "near/az{angle}.wav")
            found = _posed_files(block, pattern, finder)
            if not found:
                missing.append((pattern, block.where.removeprefix(f"{path}, ")))
            measurements += [Measurement(source, pose, finder.label(file)) for pose, file in found]
            files += [file for _, file in found]
            check_count(len(files), MAX_MEASUREMENTS, "measurements", path)
    refuse_missing(path, missing)
    measured = set_of_files(path, sources, measurements, files)
    return replace(
        measured,
        files=(*measured.files, *directivity_files),
        room_volume_m3=_room_volume_m3(top),
        comment=top.text("comment", "Studio 2") if "comment" in top else "",
    )


def _sources(
    blocks: list[Block], finder: FileFinder, path: Path
) -> tuple[list[Source], list[Path]]:
    """Return the sources and the files of their directivities, which they often share."""
    files = [_directivity_file(block, finder, path) for block in blocks]
    tables = {file: read_directivity(file) for file in dict.fromkeys(files) if file}
    sources = [
        _source(block, tables[file] if file else None)
        for block, file in zip(blocks, files, strict=True)
    ]
    return sources, list(tables)


def _directivity_file(block: Block, finder: FileFinder, path: Path) -> Path | None:
    if "directivity" not in block:
        return None
    if "facing" not in block:
        raise InputError(
            f"{block.where} has a 'directivity' but no 'facing'. "
            "Add the yaw of the loudspeaker's axis, like facing = 0."
        )
    written = block.text("directivity", "loudspeaker.csv")
    if (file := finder.find(written)) is None:
        refuse_missing(path, [(written, block.where.removeprefix(f"{path}, "))])
    return file


def _source(block: Block, directivity: Directivity | None) -> Source:
    return Source(
        block.text("name", "loudspeaker") if "name" in block else "",
        block.point_m("position"),
        block.number("facing", ANGLE) if "facing" in block else None,
        directivity,
    )


def _room_volume_m3(top: Block) -> float | None:
    if "room_volume" not in top:
        return None
    volume_m3 = top.number("room_volume", VOLUME)
    if volume_m3 <= 0:
        raise InputError(
            f"{top.where}: 'room_volume' is {volume_m3:g}. Give cubic metres above 0, or omit it."
        )
    return volume_m3


def _posed_files(block: Block, pattern: str, finder: FileFinder) -> list[tuple[Pose, Path]]:
    """Without {angle}, the pattern is one file, measured at `yaw_at_zero`."""
    pitch, roll = (block.number(key, ANGLE) if key in block else 0.0 for key in ("pitch", "roll"))
    at_zero = Pose(*block.point_m("position"), block.number("yaw_at_zero", ANGLE), pitch, roll)
    if not has_angle(pattern):
        file = finder.find(pattern)
        if file is None and any(sign in pattern for sign in "{*?%"):
            raise InputError(
                f"{block.where}: no file is named {quoted(pattern)}. "
                "Write {angle} where the names have their angle, padded or not."
            )
        return [(at_zero, file)] if file else []
    sign = _turning_sign(block)
    found = finder.find_by_angle(pattern)
    for (angle, first), (next_angle, second) in pairwise(found):
        if angle == next_angle:
            raise InputError(
                f"{block.where}: {finder.label(first)} and {finder.label(second)} both have the "
                f"angle {angle:g}. Move one away, or list the files in a table."
            )
    return [(at_zero._replace(yaw=at_zero.yaw + sign * angle), file) for angle, file in found]


def _turning_sign(block: Block) -> float:
    turning = block.text("turning", "left").lower()
    if turning not in _TURNING_SIGNS:
        raise InputError(
            f"{block.where}: 'turning' is {quoted(turning)}.{did_you_mean(turning, _TURNING_SIGNS)}"
            ' Write "left" if the head turns anticlockwise, seen from above, as the angle rises, '
            'or else "right".'
        )
    return _TURNING_SIGNS[turning]
