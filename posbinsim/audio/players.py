"""The control process's side of the players: it decodes files into the shared rings."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brir_sets.errors import InputError, did_you_mean
from posbinsim.audio.exchange import (
    DONE,
    ENDLESS,
    LANE_PLAYER,
    N_READ,
    N_TOTAL,
    N_WRITTEN,
    PLAYER_RING_FRAMES,
    Exchange,
    Order,
    fence,
)
from posbinsim.dry_audio import DryAudio

_SMALLEST_TOP_UP_FRAMES = 8192
_log = logging.getLogger(__name__)


@dataclass
class _Player:
    name: str
    path: Path
    audio: DryAudio
    slot: int
    lanes: list[int]
    paused: bool = False
    stopped: bool = False


class Players:
    """Named players. One thread at a time may use them; any may call `describe`."""

    def __init__(
        self, exchange: Exchange, sample_rate_hz: int, order: Callable[[Order, int, float], None]
    ) -> None:
        self._exchange, self._rate_hz, self._order = exchange, sample_rate_hz, order
        self._by_slot: dict[int, _Player] = {}
        exchange.lanes[:, LANE_PLAYER] = -1

    def play(self, name: str, path: Path, first_source: int, loop: bool, fade_in: bool) -> int:
        """Start a file in place of any player of that name, and return its number of channels."""
        exchange = self._exchange
        audio = DryAudio(path, self._rate_hz, len(exchange.positions), first_source, loop)
        self._release_finished()
        lanes = np.flatnonzero(exchange.lanes[:, LANE_PLAYER] < 0)[: audio.n_channels].tolist()
        try:
            if len(lanes) < audio.n_channels:
                raise InputError(
                    f"Cannot play {path}: at most {len(exchange.lanes)} channels play at once. "
                    "Stop a player first."
                )
            player = _Player(name, path, audio, lanes[0], lanes)
            exchange.players[player.slot] = 0, ENDLESS, 0, 0
            self._top_up(player)
            exchange.lanes[lanes] = [(player.slot, first_source + n) for n in range(len(lanes))]
            if name in self._running():
                self.stop(name)
            self._order(Order.PLAYER_FADE_IN if fade_in else Order.PLAYER_START, player.slot, 1.0)
        except InputError:
            exchange.lanes[lanes, LANE_PLAYER] = -1
            audio.close()
            raise
        self._by_slot[player.slot] = player
        return audio.n_channels

    def stop(self, name: str) -> None:
        player = self._named(name)
        self._order(Order.PLAYER_STOP, player.slot, 0.0)
        player.stopped = True

    def pause(self, name: str, paused: bool) -> None:
        player = self._named(name)
        self._order(Order.PLAYER_PAUSE, player.slot, float(paused))
        player.paused = paused

    def set_gain(self, name: str, gain: float) -> None:
        self._order(Order.PLAYER_GAIN, self._named(name).slot, gain)

    def feed(self) -> None:
        """Keep the rings full. A file that turns out to be damaged ends there."""
        self._release_finished()
        for player in self._running().values():
            try:
                self._top_up(player)
            except InputError as error:
                _log.warning("%s", error)
                counters = self._exchange.players[player.slot]
                counters[N_TOTAL] = counters[N_WRITTEN]

    def describe(self) -> list[dict[str, object]]:
        return [
            {
                "name": name,
                "file": player.path.name,
                "paused": player.paused,
                "played_s": round(
                    self._exchange.players.item(player.slot, N_READ) / self._rate_hz, 3
                ),
            }
            for name, player in self._running().items()
        ]

    def close(self) -> None:
        while self._by_slot:
            self._by_slot.popitem()[1].audio.close()

    def _running(self) -> dict[str, _Player]:
        return {
            player.name: player for player in list(self._by_slot.values()) if not player.stopped
        }

    def _named(self, name: str) -> _Player:
        running = self._running()
        if name not in running:
            raise InputError(f"No player is called '{name}'.{did_you_mean(name, running)}")
        return running[name]

    def _release_finished(self) -> None:
        for slot, player in list(self._by_slot.items()):
            if self._exchange.players[slot, DONE]:
                self._exchange.lanes[player.lanes, LANE_PLAYER] = -1
                del self._by_slot[slot]
                player.audio.close()

    def _top_up(self, player: _Player) -> None:
        counters = self._exchange.players[player.slot]
        n_read = int(counters[N_READ])
        while counters[N_TOTAL] == ENDLESS:
            n_written = int(counters[N_WRITTEN])
            n_free = PLAYER_RING_FRAMES - (n_written - n_read)
            if n_free < _SMALLEST_TOP_UP_FRAMES:
                return
            start = n_written % PLAYER_RING_FRAMES
            n_wanted = min(n_free, PLAYER_RING_FRAMES - start)
            samples = player.audio.read(n_wanted)
            n_frames = samples.shape[-1]
            self._exchange.rings[player.lanes, start : start + n_frames] = samples
            if n_frames < n_wanted:
                counters[N_TOTAL] = n_written + n_frames
            fence()
            counters[N_WRITTEN] = n_written + n_frames
