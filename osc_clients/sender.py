"""Sending poses to a server."""

import socket
from collections.abc import Sequence
from contextlib import suppress

from pythonosc.osc_message_builder import build_msg

POSE_ADDRESS = "/posbinsim/listener/pose"
DEFAULT_TARGET = "127.0.0.1:10000"


class ClientError(ValueError):
    """A client cannot work as asked. The message names the cause and the remedy."""


def parse_target(target: str) -> tuple[str, int]:
    """Split HOST:PORT. A port alone means this machine, and an IPv6 host stands in brackets."""
    host, _, port = target.rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ClientError(f"'{target}' is not an address. Write HOST:PORT, as in {DEFAULT_TARGET}.")
    return host.strip("[]") or "127.0.0.1", int(port)


class PoseSender:
    """Sends x, y, z in metres and yaw, pitch, roll in degrees, in the server's frame."""

    def __init__(self, target: str = DEFAULT_TARGET) -> None:
        host, port = parse_target(target)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise ClientError(f"The host '{host}' is unknown. Check its spelling.") from error
        # "localhost" often means IPv6 first, while servers listen on IPv4 by default.
        best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address = best[-1]
        self._socket = socket.socket(best[0], socket.SOCK_DGRAM)

    def send(self, pose: Sequence[float]) -> None:
        packet = build_msg(POSE_ADDRESS, [float(value) for value in pose]).dgram
        # A server that is not up yet is no reason to stop.
        with suppress(ConnectionError):
            self._socket.sendto(packet, self._address)

    def close(self) -> None:
        self._socket.close()
