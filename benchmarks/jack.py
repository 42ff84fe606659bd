"""A JACK server of the benchmark's own, on the dummy driver."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.work import BLOCK_SIZE, RATE_HZ

SERVER = "posbinsim-benchmark"
_SETTLE_S, _MEASURE_S = 3.0, 15.0


@contextmanager
def running(*command: object, log: Path | None = None) -> Iterator[psutil.Process]:
    with (
        Path(log or os.devnull).open("wb") as sink,
        # The SoundScape Renderer saves its scene into the current folder when it ends.
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            list(map(str, command)), stdin=subprocess.PIPE, stdout=sink, stderr=sink, cwd=folder
        ) as process,
    ):
        try:
            yield psutil.Process(process.pid)
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def jack_server(log: Path | None = None) -> Iterator[None]:
    """JACK asks for real-time priority for all clients, and goes on without if it is refused."""
    os.environ.update(JACK_DEFAULT_SERVER=SERVER, JACK_NO_START_SERVER="1")
    with running("jackd", "-n", SERVER, "-d", "dummy", "-r", RATE_HZ, "-p", BLOCK_SIZE, log=log):
        wait_for(lambda: bool(ports("system")))
        yield


def wait_for(condition: Callable[[], bool], timeout_s: float = 120) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("a JACK client did not come up")
        time.sleep(0.2)


def ports(client: str, word: str = "") -> list[str]:
    listed = subprocess.run(["jack_lsp"], capture_output=True, text=True).stdout.splitlines()
    return [port for port in listed if port.startswith(f"{client}:") and word in port.lower()]


def cpu_ms_per_block(*processes: psutil.Process) -> list[float]:
    """Return each process's CPU time, over all its threads, for one period of the server."""

    def used_s() -> list[float]:
        return [sum(process.cpu_times()[:2]) for process in processes]

    time.sleep(_SETTLE_S)
    before_s = used_s()
    time.sleep(_MEASURE_S)
    n_blocks = _MEASURE_S * RATE_HZ / BLOCK_SIZE
    return [1000 * (b - a) / n_blocks for a, b in zip(before_s, used_s(), strict=True)]


@contextmanager
def watching_for_late_cycles(folder: Path) -> Iterator[Callable[[], dict[str, int]]]:
    """Run JACK with an idle client. Yield a call that counts who was late since the last call.

    A machine that stalls makes all three late; only ours in excess of that is our doing.
    """
    log, n_read = folder / "jackd.log", 0

    def count() -> dict[str, int]:
        nonlocal n_read
        complaints = log.read_text()[n_read:]
        n_read += len(complaints)
        return {
            "late_ours": complaints.count("client = PortAudio was not finished"),
            "late_idle_client": complaints.count("client = idle was not finished"),
            "late_jack_itself": complaints.count("JackTimedDriver::Process XRun"),
        }

    with jack_server(log), running("jack_simple_client", "idle"):
        yield count
