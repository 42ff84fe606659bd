"""The other renderers, each with 16 sources and responses of one second."""

import importlib.util
import subprocess
import sys
import time
from importlib.metadata import distribution
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import soundfile

from benchmarks.jack import cpu_ms_per_block, jack_server, ports, running, wait_for
from benchmarks.work import BLOCK_SIZE, N_SOURCES, RATE_HZ, decaying_noise

_PYBINSIM_BLOCKS = 300


def pybinsim_ms() -> float:
    """Drive its convolvers as its own callback does, with a new filter every second block."""
    # The package's __init__ needs PyAudio, and this module does not.
    path = Path(str(distribution("pybinsim").locate_file("pybinsim/convolver.py")))
    spec: Any = importlib.util.spec_from_file_location("pybinsim_convolver", path)
    module: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Further FFT threads would only add to its CPU time.
    module.nThreads = 1
    rng, n_taps = np.random.default_rng(0), RATE_HZ // BLOCK_SIZE * BLOCK_SIZE
    convolvers = [module.ConvolverFFTW(n_taps, BLOCK_SIZE, False) for _ in range(N_SOURCES)]
    filters = [decaying_noise(n_taps, rng).reshape(2, -1, BLOCK_SIZE) for _ in range(4 * N_SOURCES)]
    dry = rng.standard_normal((N_SOURCES, BLOCK_SIZE), np.float32)
    start_s = time.process_time()
    for block in range(_PYBINSIM_BLOCKS):
        for source, convolver in enumerate(convolvers):
            if block % 2 == 0:
                taps = filters[4 * source + block // 2 % 4]
                convolver.setIR(SimpleNamespace(getFilter=taps.view), True)
            convolver.process(dry[source])
    return 1000 * (time.process_time() - start_s) / _PYBINSIM_BLOCKS


def ssr_ms(folder: Path) -> float:
    """The SoundScape Renderer's BRS renderer, with a still head and one thread."""
    sources = "".join(
        f'<source name="{n}" properties_file="{path}"><port>{n + 1}</port>'
        '<position x="0" y="2"/></source>'
        for n, path in enumerate(_write_filters(folder))
    )
    scene = folder / "scene.asd"
    scene.write_text(f'<asdf version="0.1"><scene_setup>{sources}</scene_setup></asdf>')
    offline = ["--no-ip-server", "--no-websocket-server", "--no-fudi-server", "--no-tracker"]
    return _client_ms("ssr", ["ssr-brs.nox", "-n", "ssr", "--threads=1", *offline, scene])


def jconvolver_ms(folder: Path) -> float:
    """Fixed filters and no added delay, in the faster of its plain and its vector mode."""
    lines = [f"/convolver/new {N_SOURCES} 2 {BLOCK_SIZE} {RATE_HZ} 1.0"] + [
        f"/impulse/read {source} {ear} 1 0 0 0 {ear} {path}"
        for source, path in enumerate(_write_filters(folder), start=1)
        for ear in (1, 2)
    ]
    (config := folder / "jconvolver.conf").write_text("\n".join(lines) + "\n")
    commands = [["jconvolver", "-M", *vector, config] for vector in ([], ["-V"])]
    return min(_client_ms("jconvolver", command) for command in commands)


def _write_filters(folder: Path) -> list[Path]:
    rng = np.random.default_rng(0)
    paths = [folder / f"filter-{source}.wav" for source in range(N_SOURCES)]
    for path in paths:
        soundfile.write(path, decaying_noise(RATE_HZ, rng).T, RATE_HZ, "FLOAT")
    return paths


def _client_ms(name: str, command: list[Any]) -> float:
    """Feed every input a tone, since silence may be skipped. A run that ends silent is repeated."""
    for _ in range(3):
        with jack_server(), running("jack_simple_client", "tone"), running(*command) as client:
            wait_for(lambda: len(ports(name, ":in")) == N_SOURCES and bool(ports("tone")))
            for port in ports(name, ":in"):
                subprocess.run(["jack_connect", ports("tone")[0], port], check=True)
            (cpu_ms,) = cpu_ms_per_block(client)
            if _is_sounding(name):
                return cpu_ms
    raise RuntimeError(f"{name} was silent, so its time means nothing")


def _is_sounding(name: str) -> bool:
    record = f"rec(9600, {RATE_HZ}, 2, blocking=True, device={name!r})"
    listen = [sys.executable, "-c", f"import sounddevice; print(sounddevice.{record}.any())"]
    try:
        return subprocess.run(listen, capture_output=True, timeout=5).stdout.strip() == b"True"
    except subprocess.TimeoutExpired:
        return False
