"""Our own OSC addresses, and the command that each stands for."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from brir_sets.errors import InputError, did_you_mean
from brir_sets.geometry import angles_from_quaternion
from posbinsim.control import commands
from posbinsim.control.commands import AskStatus, Command

STATUS_ADDRESS = "/posbinsim/status"


def _number(value: Any) -> float:
    if isinstance(value, str | bool) or not math.isfinite(value):
        raise ValueError
    return float(value)


def _index(value: Any) -> int:
    if _number(value) % 1 or value < 0:
        raise ValueError
    return int(value)


def _flag(value: Any) -> bool:
    if value not in (0, 1):
        raise ValueError
    return bool(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError
    return value


def _from_quaternion(x: float, y: float, z: float, *quaternion: float) -> Command:
    if not 1e-6 < math.hypot(*quaternion) < 1e6:
        raise ValueError
    return commands.SetListener((x, y, z), angles_from_quaternion(*quaternion))


class _Form(NamedTuple):
    """Arguments by name, optional ones in brackets, and what makes the command from them."""

    usage: str
    make: Callable[..., Command | AskStatus]


def _convert(name: str, value: Any) -> object:
    match name.strip("[]"):
        case "name" | "file":
            return _text(value)
        case "muted" | "paused" | "loop":
            return _flag(value)
        case "source":
            return _index(value)
    return _number(value)


ADDRESSES = {
    "/posbinsim/listener/pose": _Form(
        "x y z yaw pitch roll", lambda *pose: commands.SetListener(pose[:3], pose[3:])
    ),
    "/posbinsim/listener/quat": _Form("x y z qw qx qy qz", _from_quaternion),
    "/posbinsim/listener/position": _Form("x y z", lambda *xyz: commands.SetListener(xyz)),
    "/posbinsim/listener/orientation": _Form(
        "yaw pitch roll", lambda *angles: commands.SetListener(None, angles)
    ),
    "/posbinsim/mode": _Form("name", commands.SetMode),
    "/posbinsim/gain": _Form("dB", commands.SetGain),
    "/posbinsim/source/gain": _Form("source dB", commands.SetSourceGain),
    "/posbinsim/source/mute": _Form("source muted", commands.MuteSource),
    "/posbinsim/player/play": _Form("name file [source] [loop]", commands.Play),
    "/posbinsim/player/stop": _Form("name", commands.StopPlayer),
    "/posbinsim/player/pause": _Form("name paused", commands.PausePlayer),
    "/posbinsim/player/gain": _Form("name dB", commands.SetPlayerGain),
    STATUS_ADDRESS: _Form("", AskStatus),
}


class UnknownAddressError(InputError):
    """Looks for a suggestion only when shown, as a flood of strays mostly is not."""

    def __str__(self) -> str:
        address = self.args[0][:80]
        return f"The address {address!r} is unknown.{did_you_mean(address, ADDRESSES)}"


def to_command(address: str, values: list[Any]) -> Command | AskStatus:
    if address not in ADDRESSES:
        raise UnknownAddressError(address)
    usage, make = ADDRESSES[address]
    names = usage.split()
    try:
        if not len(names) - usage.count("[") <= len(values) <= len(names):
            raise ValueError
        return make(*map(_convert, names, values))
    except ValueError:
        raise InputError(
            f"{address} takes {usage or 'no arguments'}, but got {str(values)[:120]}."
        ) from None
