"""What commands change, and how each reaches the audio process."""

import math
import queue
import threading
import time
from collections.abc import Callable

from brir_sets.errors import InputError
from brir_sets.geometry import Pose
from posbinsim.audio.exchange import Exchange, Order
from posbinsim.audio.players import Players
from posbinsim.control import commands
from posbinsim.control.commands import Command, PlayerCommand
from posbinsim.control.file_access import FileAccess
from posbinsim.options import MODES, check_mode, check_pose

LOUDEST_GAIN_DB = 60.0
_MOST_WAITING_PLAYER_COMMANDS = 256


def gain_from_db(gain_db: float) -> float:
    if not -math.inf < gain_db <= LOUDEST_GAIN_DB:
        raise InputError(f"The gain {gain_db:g} dB is out of range. Give a number up to +60.")
    return math.pow(10, gain_db / 20)


class Controls:
    """Any thread may call `obey`. Files are opened later, by whoever calls `serve_players`."""

    def __init__(
        self,
        exchange: Exchange,
        sample_rate_hz: int,
        files: FileAccess,
        pose: Pose,
        mode: str,
        gain_db: float,
    ) -> None:
        self.pose, self.mode, self.gain_db = pose, mode, gain_db
        self.pose_time_s: float | None = None
        self.source_gains_db = [0.0] * len(exchange.positions)
        self.muted = [False] * len(exchange.positions)
        self.players = Players(exchange, sample_rate_hz, self.order)
        self._exchange, self._files = exchange, files
        self._lock = threading.RLock()
        self._waiting: queue.Queue[PlayerCommand] = queue.Queue(_MOST_WAITING_PLAYER_COMMANDS)

    def obey(self, command: Command) -> None:
        """Carry a command out, or raise InputError and change nothing."""
        with self._lock:
            match command:
                case commands.SetListener(position, orientation):
                    self._move(Pose(*(position or self.pose[:3]), *(orientation or self.pose[3:])))
                case commands.SetMode(mode):
                    self.order(Order.MODE, MODES.index(check_mode(mode)), 0.0)
                    self.mode = mode
                case commands.SetGain(gain_db):
                    self.order(Order.MASTER_GAIN, 0, gain_from_db(gain_db))
                    self.gain_db = gain_db
                case commands.SetSourceGain(source, gain_db):
                    self._set_source(source, gain_db, self.muted[self._checked(source)])
                case commands.MuteSource(source, muted):
                    self._set_source(source, self.source_gains_db[self._checked(source)], muted)
                case _:
                    try:
                        self._waiting.put_nowait(command)
                    except queue.Full:
                        raise InputError("Player commands come too fast. Send fewer.") from None

    def order(self, order: Order, index: int, value: float) -> None:
        with self._lock:
            if not self._exchange.put_order(order, index, value):
                raise InputError("Commands come faster than blocks can take them. Send fewer.")

    def serve_players(self, wait_s: float, reject: Callable[[InputError], None]) -> None:
        """Obey one player command if it comes within `wait_s`, and keep the players fed."""
        try:
            self._obey_player(self._waiting.get(timeout=wait_s))
        except queue.Empty:
            pass
        except InputError as error:
            reject(error)
        except OSError as error:
            reject(InputError(f"Cannot open that file: {error.strerror}."))
        self.players.feed()

    def _obey_player(self, command: PlayerCommand) -> None:
        match command:
            case commands.Play(name, file, first_source, loop):
                path = self._files.find(file)
                self.players.play(name, path, self._checked(first_source), loop, fade_in=True)
            case commands.StopPlayer(name):
                self.players.stop(name)
            case commands.PausePlayer(name, paused):
                self.players.pause(name, paused)
            case commands.SetPlayerGain(name, gain_db):
                self.players.set_gain(name, gain_from_db(gain_db))

    def _move(self, pose: Pose) -> None:
        check_pose(pose)
        self._exchange.put_pose(pose)
        self.pose, self.pose_time_s = pose, time.monotonic()

    def _set_source(self, source: int, gain_db: float, muted: bool) -> None:
        self.order(Order.SOURCE_GAIN, source, gain_from_db(gain_db) * (not muted))
        self.source_gains_db[source], self.muted[source] = gain_db, muted

    def _checked(self, source: int) -> int:
        if not 0 <= source < len(self.muted):
            raise InputError(f"There is no source {source}. They are 0 to {len(self.muted) - 1}.")
        return source
