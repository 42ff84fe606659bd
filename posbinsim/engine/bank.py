"""Filters as spectra, computed beforehand: in memory, or mapped from the cache when large."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brir_sets.arrays import Samples
from brir_sets.progress import Progress, no_progress
from posbinsim.engine.compiled import bind, kernel
from posbinsim.engine.fft import plan_forward
from posbinsim.engine.inputs import SILENCE
from posbinsim.engine.row_store import Table, stored_rows
from posbinsim.engine.simd import (
    LANES,
    aligned_zeros,
    even_lanes,
    load,
    odd_lanes,
    splat,
    store,
    zero_if_below,
)
from posbinsim.engine.stages import Stage

# A row opens with one vector, of which two lanes tell which taps are not zero.
FIRST_TAP, STOP_TAP = 0, 1


class Section(NamedTuple):
    """Where a row holds one stage: (chunks, partitions, ears, real or imaginary, lanes)."""

    offset: int
    first_partition: int
    n_partitions: int


class RowLayout:
    """The order of a filter's floats, which is the order in which the kernel reads them."""

    def __init__(self, stages: tuple[Stage, ...], stop_tap: int, first_tap: int = 0) -> None:
        self.stages, self.stop_tap = stages, stop_tap
        sections = []
        offset = LANES
        for stage in stages:
            partitions = stage.partitions_of(first_tap, stop_tap)
            sections.append(Section(offset, partitions.start, len(partitions)))
            offset += stage.n_chunks * len(partitions) * 4 * LANES
        self.sections = tuple(sections)
        self.n_floats = offset


@dataclass(frozen=True)
class FilterBank:
    """Binaural filters, one in each row of the table."""

    layout: RowLayout
    table: Table


class RowWriter:
    """Transforms `filters`, (n, 2, taps), into `rows` whenever asked. It allocates nothing then."""

    def __init__(self, layout: RowLayout, filters: Samples, rows: Samples) -> None:
        self._steps: list[Callable[[], None]] = []
        for stage, section in zip(layout.stages, layout.sections, strict=True):
            if section.n_partitions:
                shape = (len(filters), 2, section.n_partitions)
                padded = aligned_zeros(*shape, 2 * stage.size)
                spectra = aligned_zeros(*shape, 2 * stage.n_chunks * LANES)
                self._steps += [
                    bind(_cut_partitions, filters, section.first_partition, padded),
                    plan_forward(padded, spectra),
                    bind(_file_partitions, spectra, section.offset, rows),
                ]

    def write(self) -> None:
        for step in self._steps:
            step()


def build_bank(
    layout: RowLayout,
    n_filters: int,
    read_filters: Callable[[], Iterable[Samples]],
    cache_key: object = None,
    progress: Progress = no_progress,
) -> FilterBank:
    """Transform (2, taps) filters. A bank with a key is kept on disk, and computed only once."""

    def transformed() -> Iterator[Samples]:
        for index, row in enumerate(_transform_all(layout, read_filters())):
            yield row
            progress("Transforming filters", index + 1, n_filters)

    key = cache_key and (cache_key, layout.stages, layout.sections)
    return FilterBank(layout, stored_rows((n_filters, layout.n_floats), transformed, key))


def _transform_all(layout: RowLayout, filters: Iterable[Samples]) -> Iterator[Samples]:
    """Yield each filter's row, in one buffer that the next overwrites."""
    row = aligned_zeros(1, layout.n_floats)
    batch = aligned_zeros(1, 2, layout.stop_tap)
    writer = RowWriter(layout, batch, row)
    for taps in filters:
        batch[0, :, : taps.shape[-1]], batch[0, :, taps.shape[-1] :] = taps, 0
        used = batch[0].any(axis=0)
        row[0, FIRST_TAP] = used.argmax()
        row[0, STOP_TAP] = used.size - used[::-1].argmax() if used.any() else 0
        writer.write()
        yield row[0]


@kernel
def _cut_partitions(filters: Samples, first_partition: int, padded: Samples) -> None:
    n_filters, _, n_partitions, fft_size = padded.shape
    size = fft_size // 2
    # FFTW's inverse does not divide by its length, so the filters do.
    scale = np.float32(1 / fft_size)
    for index in range(n_filters):
        for ear in range(2):
            for partition in range(n_partitions):
                start = (first_partition + partition) * size
                taps = filters[index, ear, start : start + size]
                target = padded[index, ear, partition]
                for n in range(fft_size):
                    target[n] = 0
                for n in range(len(taps)):
                    target[n] = taps[n] * scale


@kernel
def _file_partitions(spectra: Samples, offset: int, rows: Samples) -> None:
    n_filters, _, n_partitions, n_floats = spectra.shape
    floor = splat(SILENCE)
    for index in range(n_filters):
        target = index * rows.shape[1] + offset
        for chunk in range(0, n_floats, 2 * LANES):
            for partition in range(n_partitions):
                for ear in range(2):
                    origin = ((2 * index + ear) * n_partitions + partition) * n_floats + chunk
                    low, high = load(spectra, origin), load(spectra, origin + LANES)
                    store(rows, target, zero_if_below(even_lanes(low, high), floor))
                    store(rows, target + LANES, zero_if_below(odd_lanes(low, high), floor))
                    target += 2 * LANES
