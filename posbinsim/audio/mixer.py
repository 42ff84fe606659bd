"""The callback's side of the players: it sums their rings into the sources' signals."""

import numpy as np

from brir_sets.arrays import Floats, Ints, Samples
from posbinsim.audio.exchange import (
    DONE,
    LANE_PLAYER,
    LANE_SOURCE,
    N_READ,
    N_TOTAL,
    N_WRITTEN,
    Exchange,
    Order,
    fence,
)
from posbinsim.audio.gains import CURRENT, TARGET, Gains, gain_after
from posbinsim.engine.compiled import bind, kernel

_IDLE, _PLAYING, _PAUSED, _STOPPING = range(4)


class Mixer:
    """Audio thread only."""

    def __init__(self, exchange: Exchange, dry: Samples, sample_rate_hz: int) -> None:
        self._exchange = exchange
        n_players = len(exchange.players)
        self._states = np.full(n_players, _IDLE, np.int64)
        self._volumes = [1.0] * n_players
        self._gains = Gains(n_players, sample_rate_hz, 0.0)
        self._players = players = exchange.players.copy()
        states, gains = self._states, self._gains.table
        self._mix = bind(_mix, players, exchange.lanes, exchange.rings, states, gains, dry)
        self._advance = bind(_advance, players, states, gains, dry.shape[1], exchange.players)

    def obey(self, order: int, player: int, value: float) -> None:
        if order in (Order.PLAYER_START, Order.PLAYER_FADE_IN):
            self._states[player], self._volumes[player] = _PLAYING, value
            self._gains.jump(player, value if order == Order.PLAYER_START else 0.0)
        elif self._states[player] in (_IDLE, _STOPPING):
            return
        elif order == Order.PLAYER_GAIN:
            self._volumes[player] = value
        elif order == Order.PLAYER_PAUSE:
            self._states[player] = _PAUSED if value else _PLAYING
        elif order == Order.PLAYER_STOP:
            self._states[player] = _STOPPING
        audible = self._states[player] == _PLAYING
        self._gains.glide(player, self._volumes[player] if audible else 0.0)

    def add_block(self) -> bool:
        """Add to the sources' signals, and say whether a player had too little to play."""
        self._players[:] = self._exchange.players
        fence()
        self._mix()
        fence()
        return self._advance()


@kernel
def _n_playable(player: Ints, state: int, gain: Floats, n_frames: int) -> int:
    if state == _IDLE or (state != _PLAYING and gain[CURRENT] == 0):
        return 0
    return int(min(n_frames, player[N_WRITTEN] - player[N_READ]))


@kernel
def _mix(
    players: Ints, lanes: Ints, rings: Samples, states: Ints, gains: Floats, dry: Samples
) -> None:
    mask = rings.shape[1] - 1
    for lane in range(len(lanes)):
        player = lanes[lane, LANE_PLAYER]
        if player < 0:
            continue
        gain, start = gains[player], players[player, N_READ]
        ring, target = rings[lane], dry[lanes[lane, LANE_SOURCE]]
        n_frames = _n_playable(players[player], states[player], gain, len(target))
        unwrapped = ring[start & mask :]
        if gain[CURRENT] == gain[TARGET] and n_frames <= len(unwrapped):
            factor = np.float32(gain[CURRENT])
            for n in range(n_frames):
                target[n] += factor * unwrapped[n]
        else:
            for n in range(n_frames):
                target[n] += gain_after(gain, n + 1) * ring[(start + n) & mask]


@kernel
def _advance(players: Ints, states: Ints, gains: Floats, n_frames: int, published: Ints) -> bool:
    starved = False
    for player in range(len(players)):
        state, gain = states[player], gains[player]
        if state == _IDLE:
            continue
        n_played = _n_playable(players[player], state, gain, n_frames)
        n_read = published[player, N_READ] = players[player, N_READ] + n_played
        gain[CURRENT] = gain_after(gain, n_frames)
        if n_read >= players[player, N_TOTAL] or (state == _STOPPING and gain[CURRENT] == 0):
            states[player] = _IDLE
            published[player, DONE] = 1
        elif state == _PLAYING and n_played < n_frames:
            starved = True
    return starved
