"""Messages and progress bars. They go to standard error, and results to standard output."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console

from brir_sets.progress import Progress

console = Console(stderr=True, markup=False, highlight=False, emoji=False)
_PLAIN_PROGRESS_EVERY_S = 2.0


def say(text: str, style: str | None = None) -> None:
    console.print(text, style=style, soft_wrap=True)


class LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno >= logging.WARNING else None)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Show a bar for each task on a terminal, and a line now and then anywhere else."""
    if not console.is_terminal:
        yield _plain_progress()
        return
    with rich.progress.Progress(console=console, transient=True) as bars:
        tasks: dict[str, rich.progress.TaskID] = {}

        def advance(task: str, n_done: int, n_total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=n_done, total=n_total)

        yield advance


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """Note Ctrl-C, SIGTERM and a closed terminal in a list, so that none cuts a shutdown short."""
    received: list[int] = []
    names = ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"]
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup, a closed terminal is meant to change nothing.
    hang_up = getattr(signal, "SIGHUP", None)
    before = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in numbers
        if number != hang_up or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _plain_progress() -> Progress:
    last_s = time.monotonic()

    def advance(task: str, n_done: int, n_total: int) -> None:
        nonlocal last_s
        if time.monotonic() - last_s > _PLAIN_PROGRESS_EVERY_S:
            last_s = time.monotonic()
            say(f"{task}: {min(n_done / n_total, 1):.0%}")

    return advance
