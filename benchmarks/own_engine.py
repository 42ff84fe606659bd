"""Timing the whole of `Renderer.set_listener` and `Renderer.process`."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.work import BLOCK_SIZE, RATE_HZ, pose_at
from posbinsim import Renderer

_WARM_UP_S, _MEASURE_S = 10.0, 20.0


class Timing(NamedTuple):
    """For one block. `cpu_ms` is the mean over all threads; the others are wall time."""

    cpu_ms: float
    median_ms: float
    p99_ms: float


def time_renderer(
    room: Path,
    mode: str = "level",
    block_size: int = BLOCK_SIZE,
    uniform: bool = False,
) -> Timing:
    """Render blocks back to back, after a warm-up that has touched the filters on the way."""
    renderer = Renderer(room, mode, block_size, uniform=uniform)
    shape = (64, renderer.n_sources, block_size)
    dry = np.random.default_rng(0).standard_normal(shape, np.float32)
    out = np.empty((2, block_size), np.float32)
    n_warm, n_timed = (round(s * RATE_HZ / block_size) for s in (_WARM_UP_S, _MEASURE_S))
    poses = [pose_at(block * block_size / RATE_HZ) for block in range(n_warm + n_timed)]
    times_s = np.empty(len(poses))
    for block, pose in enumerate(poses):
        if block == n_warm:
            cpu_start_s = time.process_time()
        start_s = time.perf_counter()
        renderer.set_listener(pose[:3], pose.yaw)
        renderer.process(dry[block % len(dry)], out=out)
        times_s[block] = time.perf_counter() - start_s
    cpu_s = (time.process_time() - cpu_start_s) / n_timed
    return Timing(1000 * cpu_s, *(1000 * np.quantile(times_s[n_warm:], (0.5, 0.99))))
