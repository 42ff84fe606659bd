import importlib.util
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from tests.support.live import run, serving, wait_for
from tests.support.rooms import toy_room
from tests.support.signals import level_db


@pytest.fixture(params=["sounddevice", "pyaudio"])
def card(request):
    if not importlib.util.find_spec(request.param):
        pytest.skip(f"{request.param} is not installed")
    return ["--backend", request.param, "--device", "system"]


def tool(env, *command):
    command = list(map(str, command))
    # jack_rec now and then hangs by itself.
    with suppress(subprocess.TimeoutExpired):
        return subprocess.check_output(command, env=env, text=True, timeout=10)
    return subprocess.check_output(command, env=env, text=True, timeout=10)


def ports(env, word):
    return [name for name in tool(env, "jack_lsp").splitlines() if f"PortAudio:{word}" in name]


def test_the_stairway_is_heard_on_the_right_side_and_at_the_right_level(
    jack, card, data, hiss, tmp_path
):
    env = jack[1]
    room = data / "stairway"
    with serving(room / "set.toml", *card, "--play", hiss, "--loop", env=env) as (process, client):
        for x, yaw, name, side in [(1, 90, "no1_az000", 1), (3, 270, "no3_az180", -1)]:
            pose = ["/posbinsim/listener/pose", "ffffff", x, 0, 1.7, yaw, 0, 0]
            tool(env, "oscsend", "127.0.0.1", client.port, *pose)
            client.let_play(1.0)
            heard = tmp_path / "heard.wav"
            tool(env, "jack_rec", "-f", heard, "-d", 1, "-b", 32, *ports(env, "out"))
            ears = soundfile.read(heard)[0].T
            response = soundfile.read(room / f"stairway_{name}.wav")[0].T
            heard_db = [level_db(ear) - 10 * np.log10(ear.size) for ear in ears]
            expected_db = [level_db(0.05 * ear) for ear in response]
            np.testing.assert_allclose(heard_db, expected_db, atol=0.5)
            assert side * (heard_db[0] - heard_db[1]) > 2
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0


def test_live_input_feeds_its_source(jack, card, wire, tmp_path):
    env, out = jack[1], tmp_path / "out.wav"
    options = ["--inputs", 1, "--mode", "switch", "--record", out]
    with (
        serving(wire, *card, *options, env=env) as (process, client),
        subprocess.Popen(
            ["jack_metro", "-b", "600", "-f", "1000", "-A", "0.25", "-D", "50"], env=env
        ) as metro,
    ):
        try:
            wait_for(lambda: "metro:600_bpm" in tool(env, "jack_lsp"))
            tool(env, "jack_connect", "metro:600_bpm", ports(env, "in")[0])
            client.let_play(0.5)
            process.terminate()
            assert process.wait(20) == 0
        finally:
            metro.terminate()
    np.testing.assert_allclose(np.abs(soundfile.read(out)[0]).max(axis=0), (0.25, 0), atol=0.01)


def test_a_refused_rate_is_resampled_or_named(jack, card, tmp_path):
    room, _ = toy_room(tmp_path / "r.h5", [(1, 0, 1.5)], rate_hz=44100)
    with serving(room.path, *card, env=jack[1]) as (process, client):
        assert client.status()["sample_rate"] == 48000
        assert "44100 Hz" in process.greeting
    result = run("serve", room.path, *card, "--rate", 44100, "--port", 0, env=jack[1])
    assert result.returncode == 1
    assert "refuses 44100 Hz; it runs at 48000 Hz" in result.stderr


def test_a_lost_device_ends_in_a_message_and_a_playable_recording(jack, card, wire, hiss, tmp_path):
    jackd, env = jack
    out = tmp_path / "out.wav"
    with serving(wire, *card, "--play", hiss, "--record", out, env=env) as (process, client):
        n_frames = client.let_play(0.3)
        jackd.terminate()
        assert process.wait(30) == 1
        assert "'system' has stopped" in process.stderr.read()
    assert soundfile.info(out).frames >= n_frames - 256


def test_devices_are_listed_and_a_wrong_one_is_named(jack, card, wire):
    assert "system" in run("devices", *card[:2], env=jack[1]).stdout
    result = run("serve", wire, *card[:3], "no such card", "--port", 0, env=jack[1])
    assert "no stereo output called 'no such card'" in result.stderr
