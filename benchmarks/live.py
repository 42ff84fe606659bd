"""Measurements on the real server."""

import json
import os
import re
import socket
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import soundfile
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from benchmarks import work
from benchmarks.jack import cpu_ms_per_block, jack_server, running, watching_for_late_cycles
from benchmarks.work import BLOCK_SIZE, N_SOURCES, RATE_HZ
from brir_sets.geometry import Pose
from posbinsim import Server
from posbinsim.cache import cache_folder

_JACK = ("--device", "system")
_N_LATENCY_TRIALS = 200


class Remote:
    """A server in another process, and a socket to it."""

    def __init__(self, control: psutil.Process, udp: socket.socket) -> None:
        self.control, self.udp = control, udp
        self.audio = psutil.Process(self.status()["audio_pid"])

    def send(self, address: str, *values: Any) -> None:
        self.udp.send(build_msg(f"/posbinsim/{address}", list(values)).dgram)

    def status(self) -> dict[str, Any]:
        self.send("status")
        return dict(json.loads(OscMessage(self.udp.recv(65535)).params[0]))

    def footprint(self) -> tuple[float, int]:
        """Return both processes' resident memory that no file backs, in MB, and their threads."""
        processes = (self.control, self.audio)
        texts = [Path(f"/proc/{process.pid}/status").read_text() for process in processes]
        kilobytes = re.findall(r"Rss(?:Anon|Shmem):\s+(\d+)", "".join(texts))
        return sum(map(int, kilobytes)) / 1000, sum(p.num_threads() for p in processes)

    def audio_thread_waits(self) -> int:
        """Return how often the callback's thread has slept: once for each block, at best."""
        busiest = max(self.audio.threads()[1:], key=lambda thread: thread.user_time)
        text = Path(f"/proc/{self.audio.pid}/task/{busiest.id}/status").read_text()
        return int(re.findall(r"\nvoluntary_ctxt_switches:\s+(\d+)", text)[0])

    def walk(
        self,
        duration_s: float,
        rate_hz: float,
        pose_at: Callable[[float], Pose] = work.pose_at,
        also: Callable[[int], None] = lambda step: None,
    ) -> None:
        start_s = time.perf_counter()
        for step in range(round(duration_s * rate_hz)):
            time.sleep(max(start_s + step / rate_hz - time.perf_counter(), 0))
            self.send("listener/pose", *map(float, pose_at(step / rate_hz)))
            also(step)


@contextmanager
def serving(folder: Path, room: Path, mode: str, *options: object) -> Iterator[Remote]:
    log = folder / "serve.log"
    command = [sys.executable, "-m", "posbinsim", "serve", room, "--mode", mode, "--port", 0]
    playing = ["--play", _noise_file(folder), "--loop", "--gain", -20]
    with running(*command, *playing, *options, log=log) as control:
        while not (found := re.search(r"OSC on \S+:(\d+)", log.read_text())):
            if control.status() == psutil.STATUS_ZOMBIE:
                raise RuntimeError(log.read_text())
            time.sleep(0.01)
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.connect(("127.0.0.1", int(found[1])))
            udp.settimeout(5)
            yield Remote(control, udp)


def server_ms(folder: Path, mode: str) -> list[float]:
    """Return the audio and the control process's CPU time for a block, on JACK like the peers."""
    with jack_server(), serving(folder, work.room(folder), mode, *_JACK) as remote:
        with ThreadPoolExecutor(1) as pool:
            measured = pool.submit(cpu_ms_per_block, remote.audio, remote.control)
            remote.walk(19, RATE_HZ / BLOCK_SIZE)
        return measured.result()


def pose_latencies_blocks(folder: Path, mode: str) -> list[int]:
    """Return which block after each packet first differs: 1 is the next that the card asks for."""
    steady, recording = folder / "steady.wav", folder / "latency.wav"
    soundfile.write(steady, np.full(4800, 0.05), RATE_HZ, "FLOAT")
    room, rng, sent_at_blocks = work.room(folder, 1, 0.05), np.random.default_rng(0), []
    with (
        jack_server(),
        Server(
            room,
            mode,
            play=steady,
            loop=True,
            device="system",
            port=0,
            record=recording,
            force=True,
        ) as server,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        for trial in range(_N_LATENCY_TRIALS):
            packet = build_msg("/posbinsim/listener/position", [1.0 + trial % 2, 0.0, 1.6]).dgram
            time.sleep(0.25 + rng.uniform(0, BLOCK_SIZE / RATE_HZ))
            sent_at_blocks.append(server.status()["blocks"])
            udp.sendto(packet, ("127.0.0.1", server.port))
        time.sleep(0.2)
    left = soundfile.read(recording)[0][:, 0]
    after = [left[block * BLOCK_SIZE - 1 :][: 20 * BLOCK_SIZE] for block in sent_at_blocks]
    return [
        int(np.argmax(np.abs(piece[1:] - piece[0]) > 1e-4)) // BLOCK_SIZE + 1 for piece in after
    ]


def large_set(folder: Path, mode: str) -> dict[str, float]:
    """Start twice on a 4 GB set, the second time with its spectra gone from memory, and walk."""
    room = work.room(folder, n_rows=3, n_angles=72)
    _noise_file(folder)
    results = {"set_gb": room.stat().st_size / 1e9}
    with watching_for_late_cycles(folder) as count_late:
        for name in ("first_start_s", "second_start_s"):
            for path in (room, *cache_folder().iterdir()):
                with path.open("rb") as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            start_s = time.perf_counter()
            with serving(folder, room, mode, *_JACK) as remote:
                results[name] = time.perf_counter() - start_s
                count_late()
                remote.walk(30, 100, lambda t: work.pose_at(t)._replace(yaw=180 * t % 360))
                results["private_mb"] = remote.footprint()[0]
                results.update(count_late())
    return results


def soak(folder: Path, mode: str, duration_s: float) -> dict[str, Any]:
    """Send 2,000 poses and 100 junk packets a second, and start a file twice a second."""
    rng, extra = np.random.default_rng(0), folder / "extra.flac"
    soundfile.write(extra, rng.uniform(-0.1, 0.1, (441000, 2)), 44100)
    stolen_s = psutil.cpu_times().steal
    footprints: list[tuple[float, int]] = []
    highest_loads: list[float] = []

    def disturb(step: int) -> None:
        if step % 20 == 0:
            remote.udp.send(rng.choice([b"", b"/", b"#bundle\0"]) + rng.bytes(step % 97))
        if step % 1000 == 0:
            remote.send("player/play", "extra", str(extra), step // 1000 % (N_SOURCES - 1))
        if step % 10000 == 9999:
            footprints.append(remote.footprint())
            highest_loads.append(remote.status()["load"]["max"])

    with (
        watching_for_late_cycles(folder) as count_late,
        serving(folder, work.room(folder), mode, *_JACK) as remote,
    ):
        before, _ = remote.status(), count_late()
        remote.walk(duration_s, 2000, also=disturb)
        after, late, n_waits = remote.status(), count_late(), remote.audio_thread_waits()
    return {
        **{key: after[key] - before[key] for key in ("blocks", "dropouts", "starved_blocks")},
        "bad_packets": after["bad_packets"],
        "realtime_priority": after["realtime_priority"],
        **late,
        "waits_per_block": round(n_waits / after["blocks"], 4),
        "stolen_by_the_host_s": round(psutil.cpu_times().steal - stolen_s, 1),
        "highest_load": max(highest_loads),
        "mb_and_threads_after_a_tenth": footprints[len(footprints) // 10],
        "mb_and_threads_at_the_end": footprints[-1],
    }


def _noise_file(folder: Path) -> Path:
    if not (path := folder / "noise.wav").exists():
        noise = np.random.default_rng(0).uniform(-0.1, 0.1, (5 * RATE_HZ, N_SOURCES))
        soundfile.write(path, noise, RATE_HZ, "FLOAT")
    return path
