"""How a response is cut into partitions, and when each piece of work is done."""

import math
from dataclasses import dataclass

from posbinsim.engine.simd import LANES

_GROWTH = 4
# A larger FFT cannot be divided, and would show as a spike in its block.
_MOST_BLOCKS_IN_A_PARTITION = 64
_LARGEST_PARTITION_TAPS = 16384
# A stage's own FFTs cost about as much as multiplying this many partitions.
_STAGE_COST_PARTITIONS = 3


@dataclass(frozen=True)
class Stage:
    """One uniformly partitioned convolver, for taps `first * size` up to `stop * size`.

    The head's partitions are one block long, and it answers within the block. A tail stage gathers
    input for one period, computes for a second and plays in the third, so it starts at partition 2.
    """

    size: int
    first: int
    stop: int
    n_blocks: int

    @property
    def lag(self) -> int:
        """The partition that meets the newest input spectrum."""
        return 0 if self.n_blocks == 1 else 2

    @property
    def n_chunks(self) -> int:
        """The vectors that hold a spectrum's `size + 1` bins."""
        return self.size // LANES + 1

    @property
    def n_busy_blocks(self) -> int:
        """The blocks of a period that share the multiplying; the rest are for inverse FFTs."""
        return self.n_blocks - 2 if self.n_blocks >= 16 else self.n_blocks

    def share(self, n_items: int, phase: int) -> int:
        """Return how many of a period's work items are done before its block `phase`."""
        return min(n_items, n_items * phase // self.n_busy_blocks)

    def partitions_of(self, first_tap: int, stop_tap: int) -> range:
        return range(
            max(self.first, first_tap // self.size),
            min(self.stop, math.ceil(stop_tap / self.size)),
        )


def plan_stages(block_size: int, n_taps: int, n_head_taps: int) -> tuple[Stage, ...]:
    """Cover `n_taps` with a head of at least `n_head_taps` and ever larger partitions after it."""
    largest = min(_MOST_BLOCKS_IN_A_PARTITION * block_size, _LARGEST_PARTITION_TAPS)
    size = 2 * block_size
    while 4 * size <= 1.5 * n_head_taps and 2 * size <= largest:
        size *= 2
    starts = [(block_size, 0)]
    while starts[-1][0] < size <= largest:
        last_size, last_start = starts[-1]
        start = size * max(2, math.ceil(max(n_head_taps, last_start + last_size) / size))
        n_left = n_taps - start
        if math.ceil(n_left / size) + _STAGE_COST_PARTITIONS >= n_left / last_size:
            break
        starts.append((size, start))
        size = min(size * _GROWTH, size << int(math.log2(largest // size)))
    stops = [start for _, start in starts[1:]] + [n_taps]
    return tuple(
        Stage(size, start // size, math.ceil(stop / size), size // block_size)
        for (size, start), stop in zip(starts, stops, strict=True)
    )
