"""The UDP port on which OSC arrives."""

import errno
import ipaddress
import json
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pythonosc.osc_message_builder import build_msg

from brir_sets.errors import InputError
from posbinsim.control.commands import AskStatus, Command
from posbinsim.control.osc_addresses import STATUS_ADDRESS, to_command
from posbinsim.control.osc_packets import split_packet

_LARGEST_PACKET_BYTES = 65535
_RECEIVE_BUFFER_BYTES = 2**20
_POLL_S = 0.1


class OscServer:
    """Binds at once, so that a busy port is known before anything is loaded."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = _bind(host, port)
        self.host, self.port = self._socket.getsockname()[:2]
        self.is_loopback = ipaddress.ip_address(self.host).is_loopback
        self._closing = False
        self._thread: threading.Thread | None = None

    def start(
        self,
        obey: Callable[[Command], None],
        status: Callable[[], dict[str, Any]],
        reject: Callable[[InputError], None],
    ) -> None:
        """Handle packets in order on one thread, from which the three functions are called."""

        def handle(packet: bytes, sender: Any) -> None:
            # The whole packet is read first, so that a damaged bundle changes nothing.
            for address, values in list(split_packet(packet)):
                try:
                    command = to_command(address, values)
                    if isinstance(command, AskStatus):
                        self._answer(status(), sender)
                    else:
                        obey(command)
                except InputError as error:
                    reject(error)

        def serve() -> None:
            while not self._closing:
                try:
                    handle(*self._socket.recvfrom(_LARGEST_PACKET_BYTES))
                except InputError as error:
                    reject(error)
                # Windows reports here that an earlier answer found its port closed.
                except (TimeoutError, ConnectionError):
                    continue

        self._thread = threading.Thread(target=serve, name="osc", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        if self._thread:
            self._thread.join()
        self._socket.close()

    def _answer(self, status: dict[str, Any], sender: Any) -> None:
        text = json.dumps(status, separators=(",", ":"))
        with suppress(OSError):
            self._socket.sendto(build_msg(STATUS_ADDRESS, [text]).dgram, sender)


def _bind(host: str, port: int) -> socket.socket:
    if not 0 <= port < 65536:
        raise InputError(f"There is no port {port}. Give one from 1 to 65535, or 0 for any.")
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((host, port))
    except (OSError, TypeError) as error:
        udp.close()
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"UDP port {port} is in use, perhaps by another posbinsim or pyBinSim. "
                "Stop that program, or choose another --port."
            ) from error
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. "
            "Give --host an address of this machine, and --port one above 1023."
        ) from error
    with suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        # By default macOS sends no datagram over 9 kB, which the status of many sources exceeds.
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 * _LARGEST_PACKET_BYTES)
    udp.settimeout(_POLL_S)
    return udp
