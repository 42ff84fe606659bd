"""The spectral multiply-accumulate, and the list of weighted filters that it works through.

Convolution is linear, so a ramp from one set of weights to another needs just two sums: what the
old weights give, and what the change of weights adds.
"""

from brir_sets.arrays import Ints, Samples
from posbinsim.engine.bank import FIRST_TAP, STOP_TAP
from posbinsim.engine.compiled import kernel
from posbinsim.engine.simd import LANES, load, prefetch, splat, store, zip_high, zip_low

UNUSED = -1
OLD, NEW = 0, 1
_FAINTEST_WEIGHT = 1e-7
# The processor's own prefetcher stops at the end of every page.
_AHEAD_FLOATS = 768


@kernel
def latch_terms(
    rows: Ints, weights: Samples, term_rows: Ints, term_weights: Samples, gain: float, settle: bool
) -> bool:
    """Make the last new weights the old ones, and take over a model's. Say whether any differ.

    rows : (sources, slots), and weights : (sources, slots, ears)
    term_rows : (sources, 2 * slots), padded with UNUSED
    term_weights : (sources, 2 * slots, old or new, ears)
    """
    changes = False
    for source in range(len(rows)):
        known, ramps = term_rows[source], term_weights[source]
        n_terms = 0
        for term in range(len(known)):
            row, left, right = known[term], ramps[term, NEW, 0], ramps[term, NEW, 1]
            known[term] = UNUSED
            ramps[term] = 0
            if row != UNUSED and (left != 0 or right != 0) and not settle:
                known[n_terms] = row
                ramps[n_terms, OLD, 0], ramps[n_terms, OLD, 1] = left, right
                n_terms += 1
        for slot in range(rows.shape[1]):
            left, right = gain * weights[source, slot, 0], gain * weights[source, slot, 1]
            if not abs(left) + abs(right) > _FAINTEST_WEIGHT:
                continue
            term = 0
            while term < n_terms and known[term] != rows[source, slot]:
                term += 1
            n_terms = max(n_terms, term + 1)
            known[term] = rows[source, slot]
            ramps[term, NEW, 0] += left
            ramps[term, NEW, 1] += right
        for term in range(n_terms):
            for ear in range(2):
                if settle:
                    ramps[term, OLD, ear] = ramps[term, NEW, ear]
                changes |= ramps[term, OLD, ear] != ramps[term, NEW, ear]
    return changes


@kernel
def _prefetch_starts(filters: Samples, rows: Ints, offset: int) -> None:
    for row in rows:
        if row != UNUSED:
            prefetch(filters, row * filters.shape[1])
            for ahead in range(0, _AHEAD_FLOATS, LANES):
                prefetch(filters, row * filters.shape[1] + offset + ahead)


@kernel
def multiply_accumulate(
    filters: Samples,
    section: tuple[int, int, int, int, int],
    term_rows: Ints,
    term_weights: Samples,
    spectra: Samples,
    n_silent: Ints,
    sums: Samples,
    newest: int,
    first_item: int,
    stop_item: int,
) -> None:
    """Add some (source, chunk) items, counted source by source, to the sums.

    section : a bank's offset, first partition and partitions; the stage's size and lag
    sums : (ears, old or change, interleaved bins), or two ears for each source
    """
    offset, first_stored, n_stored, size, lag = section
    n_sources, n_chunks, n_slots = spectra.shape[:3]
    n_floats = sums.shape[2]
    for source in range(first_item // n_chunks, min((stop_item - 1) // n_chunks + 1, n_sources)):
        if n_silent[source] + lag >= first_stored + n_stored:
            continue
        if source + 1 < n_sources and stop_item > (source + 1) * n_chunks:
            _prefetch_starts(filters, term_rows[source + 1], offset)
        n_terms, first_tap, stop_tap = 0, 1 << 60, 0
        while n_terms < term_rows.shape[1] and term_rows[source, n_terms] != UNUSED:
            first_tap = min(first_tap, int(filters[term_rows[source, n_terms], FIRST_TAP]))
            stop_tap = max(stop_tap, int(filters[term_rows[source, n_terms], STOP_TAP]))
            n_terms += 1
        first = max(first_stored, first_tap // size, n_silent[source] + lag)
        stop = min(first_stored + n_stored, (stop_tap + size - 1) // size)
        if first >= stop:
            continue
        first_slot = (newest + first - lag) % n_slots
        bus = 4 * source * n_floats if len(sums) > 2 else 0
        for chunk in range(
            max(first_item - source * n_chunks, 0), min(stop_item - source * n_chunks, n_chunks)
        ):
            ring = (source * n_chunks + chunk) * n_slots * 2 * LANES
            ring_end = ring + n_slots * 2 * LANES
            in_row = offset + (chunk * n_stored + first - first_stored) * 4 * LANES
            for term in range(n_terms):
                left_re = left_im = right_re = right_im = splat(0)
                x = ring + first_slot * 2 * LANES
                h = term_rows[source, term] * filters.shape[1] + in_row
                for _ in range(stop - first):
                    for line in range(4):
                        prefetch(filters, h + _AHEAD_FLOATS + line * LANES)
                    for line in range(2):
                        prefetch(spectra, x + _AHEAD_FLOATS + line * LANES)
                    x_re, x_im = load(spectra, x), load(spectra, x + LANES)
                    h_re, h_im = load(filters, h), load(filters, h + LANES)
                    left_re = left_re + x_re * h_re - x_im * h_im
                    left_im = left_im + x_re * h_im + x_im * h_re
                    h_re, h_im = load(filters, h + 2 * LANES), load(filters, h + 3 * LANES)
                    right_re = right_re + x_re * h_re - x_im * h_im
                    right_im = right_im + x_re * h_im + x_im * h_re
                    h += 4 * LANES
                    x = ring if x + 2 * LANES == ring_end else x + 2 * LANES
                for ear in range(2):
                    real, imaginary = (right_re, right_im) if ear else (left_re, left_im)
                    low, high = zip_low(real, imaginary), zip_high(real, imaginary)
                    old = term_weights[source, term, OLD, ear]
                    change = term_weights[source, term, NEW, ear] - old
                    for which in range(2 if change else 1):
                        weight = splat(change if which else old)
                        at = bus + (2 * ear + which) * n_floats + chunk * 2 * LANES
                        store(sums, at, load(sums, at) + weight * low)
                        store(sums, at + LANES, load(sums, at + LANES) + weight * high)
