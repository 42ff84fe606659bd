"""Joining several inputs into one set, and naming its sources."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from brir_sets.arrays import Samples
from brir_sets.errors import InputError
from brir_sets.layout import SAME_POINT_M
from brir_sets.limits import MAX_MEASUREMENTS, MAX_SOURCES, MAX_TAPS, check_count
from brir_sets.measurements import MeasuredSet, Measurement, Source
from brir_sets.resampling import resample_set

SAME_FACING_DEG = 1.0
_AUTOMATIC_NAME = re.compile(r"(source [0-9]+)?")


def merge_sets(sets: Mapping[Path, MeasuredSet]) -> MeasuredSet:
    """Join sets at the highest of their rates. A source named "" gets a number for a name."""
    rate_hz = max(part.sample_rate_hz for part in sets.values())
    parts = [resample_set(part, rate_hz) for part in sets.values()]
    sources: list[Source] = []
    measurements: list[Measurement] = []
    for path, part in zip(sets, parts, strict=True):
        places = _add_sources(sources, part.sources, path)
        measurements += [replace(row, source=places[row.source]) for row in part.measurements]
        check_count(part.max_taps, MAX_TAPS, f"taps at {rate_hz} Hz", path)
        check_count(len(sources), MAX_SOURCES, "sources", f"The set with {path}")
        check_count(len(measurements), MAX_MEASUREMENTS, "measurements", f"The set with {path}")

    def responses() -> Iterator[Samples]:
        for part in parts:
            yield from part.responses()

    return MeasuredSet(
        sources=_named(sources),
        measurements=tuple(measurements),
        sample_rate_hz=rate_hz,
        max_taps=max(part.max_taps for part in parts),
        responses=responses,
        files=tuple(dict.fromkeys(file for part in parts for file in part.files)),
        room_volume_m3=_room_volume_m3(sets),
        comment="\n".join(dict.fromkeys(part.comment for part in parts if part.comment)),
    )


def same_position(first: Source, second: Source) -> bool:
    return math.dist(first.position_m, second.position_m) < SAME_POINT_M


def same_facing(first: Source, second: Source) -> bool:
    """An unknown facing agrees with any."""
    if first.facing_deg is None or second.facing_deg is None:
        return True
    return abs(math.remainder(first.facing_deg - second.facing_deg, 360)) < SAME_FACING_DEG


def completed(known: Source, other: Source) -> Source:
    """Fill in the name, facing and directivity that `known` lacks."""
    facing_deg = other.facing_deg if known.facing_deg is None else known.facing_deg
    name = _given_name(known) or _given_name(other)
    return Source(name, known.position_m, facing_deg, known.directivity or other.directivity)


def _given_name(source: Source) -> str:
    return "" if _AUTOMATIC_NAME.fullmatch(source.name) else source.name


def _is_same(first: Source, second: Source) -> bool:
    names = {_given_name(first).casefold(), _given_name(second).casefold()} - {""}
    return len(names) < 2 and same_position(first, second) and same_facing(first, second)


def _add_sources(known: list[Source], added: Sequence[Source], path: Path) -> list[int]:
    """Return where each added source is in `known`. Those of one input always stay apart."""
    unclaimed = list(range(len(known)))
    places = []
    for source in added:
        place = next((n for n in unclaimed if _is_same(known[n], source)), len(known))
        if place < len(known):
            unclaimed.remove(place)
            _refuse_two_directivities(known[place], source, path)
            known[place] = completed(known[place], source)
        else:
            known.append(source)
        places.append(place)
    return places


def _refuse_two_directivities(known: Source, added: Source, path: Path) -> None:
    if known.directivity and added.directivity and known.directivity != added.directivity:
        raise InputError(
            f"{path} gives the source at {added.position_m} another directivity than an earlier "
            "input does. Give both the same, or give the sources different names."
        )


def _named(sources: Sequence[Source]) -> tuple[Source, ...]:
    named: dict[str, Source] = {}
    for number, source in enumerate(sources, 1):
        name = source.name if source.name and source.name not in named else ""
        name = name or _given_name(source) or f"source {number}"
        while name in named:
            name += f" ({number})"
        named[name] = replace(source, name=name)
    return tuple(named.values())


def _room_volume_m3(sets: Mapping[Path, MeasuredSet]) -> float | None:
    stated = [(path, part.room_volume_m3) for path, part in sets.items() if part.room_volume_m3]
    for path, volume_m3 in stated[1:]:
        if not math.isclose(volume_m3, stated[0][1], rel_tol=0.05):
            raise InputError(
                f"{stated[0][0]} is of a room of {stated[0][1]:g} m3, but {path} of "
                f"{volume_m3:g} m3. Prepare each room by itself, or correct the volume."
            )
    return stated[0][1] if stated else None
