"""A report as tables for a terminal of 80 columns. It is all `Text`, so no name is markup."""

from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.text import Text

from brir_sets.wording import counted, point_text, printable
from posbinsim.evaluation.measures import MEASURES, Measure

_LABEL_COLUMNS, _NUMBER_COLUMNS = 12, 5
_MEASURE_COLUMNS = 2 * _NUMBER_COLUMNS + 3
_NO_INNER_POSITION = (
    "No position lies between others, so none can be left out and there are no\n"
    "errors to report. That takes three positions in a row, or one inside an area."
)
_NOTE = (
    "* is over the threshold of hearing. Mean and worst are taken over head angles.\n"
    "Leaving a position out widens the gap there, so the whole set should do better."
)


def print_report(report: dict[str, Any], console: Console) -> None:
    """Print what `make_report` returned."""
    sources = report["sources"]
    blocks = [block for source in sources for block in _source_blocks(source)]
    if sum(bool(source["left_out"]) for source in sources) > 1:
        blocks.append([*_headings(), Text("All sources", "bold"), *_rows(report["errors"])])
    if report["errors"]:
        blocks.append([Text(_NOTE, "dim")])
    console.print(Text("\n\n").join(Text("\n").join(block) for block in blocks))


def _source_blocks(source: dict[str, Any]) -> Iterator[list[Text]]:
    name = printable(source["name"])
    counts = f"{len(source['left_out'])} of {counted(source['n_positions'], 'position')} left out"
    place = f" at {point_text(source['position_m'])} m: {counts}"
    yield [Text.assemble("Source ", (name, "bold"), place)]
    yield list(_error_table(source)) if source["left_out"] else [Text(_NO_INNER_POSITION)]
    yield list(_step_table(source["walk"]))


def _error_table(source: dict[str, Any]) -> Iterator[Text]:
    yield from _headings()
    for position in source["left_out"]:
        yield Text(
            f"At {point_text(position['position_m'])} m, {counted(position['n_angles'], 'angle')}"
        )
        yield from _rows(position["errors"])
    if len(source["left_out"]) > 1:
        yield Text("All left-out positions", "bold")
        yield from _rows(source["errors"])


def _headings() -> Iterator[Text]:
    for label, cells, style in (
        ("Error in", [measure.name for measure in MEASURES], "bold"),
        ("Threshold", [f"{measure.threshold:g} {measure.unit}" for measure in MEASURES], ""),
        ("", ["mean worst"] * len(MEASURES), ""),
    ):
        line = "".join(f"{cell:>{_MEASURE_COLUMNS - 1}} " for cell in cells)
        yield Text(f"{label:<{_LABEL_COLUMNS}}{line}".rstrip(), style)
    yield Text("-" * (_LABEL_COLUMNS + len(MEASURES) * _MEASURE_COLUMNS), "dim")


def _rows(errors: dict[str, Any]) -> Iterator[Text]:
    for mode, statistics in errors.items():
        row = Text(f"  {mode}".ljust(_LABEL_COLUMNS))
        for measure in MEASURES:
            mean, worst = (_marked(statistics[measure.key][k], measure) for k in ("mean", "worst"))
            row += Text.assemble(" ", mean, worst)
        row.rstrip()
        yield row


def _marked(error: float, measure: Measure) -> Text:
    number = f"{error:{_NUMBER_COLUMNS}.{2 if measure.unit == 'dB' else 0}f}"
    return Text(f"{number}*", "red") if error > measure.threshold else Text(f"{number} ")


def _step_table(walk: dict[str, Any]) -> Iterator[Text]:
    length = f"{walk['length_m']:.1f} m"
    if (measured := f"{walk['measured_length_m']:.1f} m") != length:
        length = f"{measured} of {length}"
    title = f"Largest step in any band over {100 * walk['step_m']:g} cm"
    yield Text.assemble((title, "bold"), f", walking {length} at yaw {walk['yaw_deg']:z.0f}°")
    for mode, step in walk["largest_steps"].items():
        low_hz, high_hz = step["band_hz"]
        yield Text(
            f"  {mode}".ljust(_LABEL_COLUMNS)
            + f"{step['size_db']:6.2f} dB  at {point_text(step['position_m'])} m, "
            f"{step['ear']} ear, {low_hz:.0f}-{high_hz:.0f} Hz"
        )
