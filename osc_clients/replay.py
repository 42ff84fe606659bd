"""Playing a recorded walk in real time, as a tracker would send it."""

import threading
import time
from collections.abc import Callable, Sequence

from osc_clients.sender import PoseSender

DEFAULT_RATE_HZ = 100.0


def replay(
    pose_at: Callable[[float], Sequence[float]],
    duration_s: float,
    sender: PoseSender,
    *,
    rate_hz: float = DEFAULT_RATE_HZ,
    loop: bool = False,
    stop: threading.Event | None = None,
) -> None:
    """Send the pose that belongs to the clock, so that a late wake-up never delays the walk."""
    start_s = time.perf_counter()
    while stop is None or not stop.is_set():
        elapsed_s = time.perf_counter() - start_s
        if elapsed_s >= duration_s and not loop:
            sender.send(pose_at(duration_s))
            return
        sender.send(pose_at(elapsed_s % duration_s if duration_s else 0.0))
        time.sleep(1 / rate_hz - (time.perf_counter() - start_s) % (1 / rate_hz))
