"""A sound card that is only a clock."""

import threading
import time

from posbinsim.audio.backends.interface import BlockCallback, Device, StreamFormat

# Like a card's buffer, this much lateness is caught up with and not heard.
_BUFFER_S = 0.04


class NullBackend:
    name = "null"

    def __init__(self) -> None:
        self._running = False
        self._thread: threading.Thread | None = None

    def devices(self) -> list[Device]:
        return [Device(0, "no device", "clock", 0, 2, 48000, is_default_output=True)]

    def accepts(self, stream: StreamFormat) -> bool:
        return True

    def start(self, stream: StreamFormat, callback: BlockCallback) -> float:
        self._running = True
        period_s = stream.block_size / stream.sample_rate_hz
        self._thread = threading.Thread(target=self._run, args=(period_s, callback), daemon=True)
        self._thread.start()
        return 0.0

    def close(self) -> None:
        self._running = False
        if self._thread:
            self._thread.join()

    def _run(self, period_s: float, callback: BlockCallback) -> None:
        due_s = time.perf_counter()
        while self._running:
            late_s = time.perf_counter() - due_s
            dropped_out = late_s > _BUFFER_S
            if dropped_out:
                due_s += late_s
            elif late_s < 0:
                time.sleep(-late_s)
            callback(None, dropped_out)
            due_s += period_s
