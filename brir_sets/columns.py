"""Matching the header of a table to the columns that a reader wants."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from brir_sets.errors import InputError
from brir_sets.quantities import ANGLE, LENGTH, TIME, Quantity, parse_quantity
from brir_sets.text import name_key, quoted

_MARKED_UNIT = re.compile(r"([^(\[/°]+)(?:[(\[]([^)\]]*)[)\]]|/(.+)|(°))")
_BETWEEN_WORDS = re.compile(r"[\s_.,-]+|(?<=[a-z])(?=[A-Z])")
_STARTS_WITH_NUMBER = re.compile(r"[+-]?[.,]?[0-9]")
_UNIT_MARKS = re.compile(r"[()\[\]/_]")
# 31.623 is a band's exact centre, but a series with grouped thousands has one like 2.000.
_FEW_THOUSANDS = re.compile(r"[1-9][.,][0-9]{3}(?![0-9]|\s*[kK])")


@dataclass(frozen=True)
class Column:
    """A column to look for. With no quantity, it holds text."""

    name: str
    quantity: Quantity | None = None
    required: bool = True
    aliases: tuple[str, ...] = ()


class Series(NamedTuple):
    """Columns whose headings are numbers, such as one column of levels for each frequency."""

    headings: Quantity
    cells: Quantity
    example: str


class Heading(NamedTuple):
    """Where a column was found, and the unit that its heading states, if any."""

    column: Column
    place: int
    unit: str


POSE_COLUMNS = (
    *(Column(axis, LENGTH, aliases=(f"listener_{axis}",)) for axis in "xyz"),
    Column("yaw", ANGLE, aliases=("listener_yaw", "head_yaw")),
    Column("pitch", ANGLE, required=False, aliases=("listener_pitch", "head_pitch")),
    Column("roll", ANGLE, required=False, aliases=("listener_roll", "head_roll")),
)


def find_headings(cells: Sequence[str], columns: Sequence[Column]) -> list[Heading]:
    """Return the cells that name a wanted column."""
    known = {
        name_key(name): column for column in columns for name in (column.name, *column.aliases)
    }
    return [
        Heading(column, place, unit)
        for place, (name, unit) in enumerate(map(_name_and_unit, cells))
        if (column := known.get(name_key(name)))
    ]


def check_header(cells: Sequence[str], columns: Sequence[Column], where: str) -> list[Heading]:
    """Return the headings, refusing missing, doubled and misspelt columns and unknown units."""
    headings = find_headings(cells, columns)
    places: dict[str, int] = {}
    for column, place, unit in headings:
        if places.setdefault(column.name, place) != place:
            raise InputError(
                f"{where}: columns {places[column.name] + 1} and {place + 1} both give "
                f"'{column.name}'. Remove or rename one."
            )
        if column.quantity:
            column.quantity.factor(unit, f"{where}, column {quoted(cells[place])}")
    absent = [column for column in columns if column.name not in places]
    for place, cell in enumerate(cells):
        if place not in places.values() and not cell.startswith("_"):
            _refuse_misspelt(cell, absent, where)
    if missing := [f"'{column.name}'" for column in absent if column.required]:
        raise InputError(
            f"{where}: the header has no column {', '.join(missing)}. "
            f"It needs {required_names(columns)}."
        )
    return headings


def has_numbers(cells: Sequence[str]) -> bool:
    return any(map(_STARTS_WITH_NUMBER.match, cells))


def series_headings(cells: Sequence[str], series: Series, where: str) -> dict[float, Heading]:
    """Return the headings by their number. Any with a digit must be one, so that none is lost."""
    found: dict[float, Heading] = {}
    for place, cell in enumerate(cells):
        if cell.startswith("_") or not any(map(str.isdigit, cell)):
            continue
        number = _heading_number(cell, series, f"{where}, heading of column {place + 1}")
        if number in found:
            raise InputError(
                f"{where}: columns {found[number].place + 1} and {place + 1} both give "
                f"{number:g} {series.headings.unit}. Remove or rename one."
            )
        found[number] = Heading(Column(cell, series.cells), place, "")
    return found


def _heading_number(cell: str, series: Series, where: str) -> float:
    """Read '1000', '1 kHz', '1000_Hz' or '1000 Hz (dB)'."""
    words = _UNIT_MARKS.sub(" ", cell).split()
    text = " ".join(word for word in words if word.casefold() not in series.cells.factors)
    if _FEW_THOUSANDS.match(text):
        raise InputError(
            f"{where}: {quoted(cell)} is ambiguous: its '{text[1]}' may mark decimals or "
            f"thousands. Write the headings like {series.example}."
        )
    return parse_quantity(text, series.headings, where)


def required_names(columns: Sequence[Column], series: Series | None = None) -> str:
    names = [column.name for column in columns if column.required]
    return ",".join([*names, series.example] if series else names)


def is_unit(word: str) -> bool:
    return any(word.casefold() in quantity.factors for quantity in (LENGTH, ANGLE, TIME))


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Split 'x (m)', 'x [m]', 'x/m', 'x_m', 'x in m' or 'yaw°'."""
    if cell.startswith("_"):
        return "", ""
    if marked := _MARKED_UNIT.fullmatch(cell):
        return marked[1], marked[2] or marked[3] or marked[4] or ""
    *words, last = _BETWEEN_WORDS.split(cell)
    if not words or not is_unit(last):
        return cell, ""
    return "".join(words[:-1] if words[-1].casefold() == "in" else words), last


def _refuse_misspelt(cell: str, absent: Sequence[Column], where: str) -> None:
    """An optional column that is dropped for a slip of the finger would go unnoticed."""
    name = _name_and_unit(cell)[0]
    best = max(absent, key=lambda column: _likeness(name, column), default=None)
    if best and _likeness(name, best) >= 0.8:
        raise InputError(
            f"{where}: the column {quoted(cell)} is not known. Did you mean '{best.name}'? "
            "Rename it, or start its name with '_' to have it ignored."
        )


def _likeness(name: str, column: Column) -> float:
    key, wanted = name_key(name), name_key(column.name)
    n_wrong = sum(a != b for a, b in zip(key, wanted, strict=False))
    is_slip = len(key) == len(wanted) > 2 and (n_wrong == 1 or sorted(key) == sorted(wanted))
    words = _BETWEEN_WORDS.split(name.casefold())
    is_qualified = column.quantity is not None and words[0] == column.name
    return max(SequenceMatcher(None, key, wanted).ratio(), 0.8 * (is_slip or is_qualified))
