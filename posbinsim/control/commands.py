"""All that a running server can be told. Sources are numbered from 0."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class SetListener:
    """Metres, and yaw, pitch and roll in degrees. What is None stays as it is."""

    position: tuple[float, float, float] | None = None
    orientation: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class SetMode:
    mode: str


@dataclass(frozen=True)
class SetGain:
    gain_db: float


@dataclass(frozen=True)
class SetSourceGain:
    source: int
    gain_db: float


@dataclass(frozen=True)
class MuteSource:
    source: int
    muted: bool


@dataclass(frozen=True)
class Play:
    """Start a file, whose channels feed the sources from `first_source` on."""

    player: str
    file: str
    first_source: int = 0
    loop: bool = False


@dataclass(frozen=True)
class StopPlayer:
    player: str


@dataclass(frozen=True)
class PausePlayer:
    player: str
    paused: bool


@dataclass(frozen=True)
class SetPlayerGain:
    player: str
    gain_db: float


@dataclass(frozen=True)
class AskStatus:
    pass


PlayerCommand: TypeAlias = Play | StopPlayer | PausePlayer | SetPlayerGain
Command: TypeAlias = SetListener | SetMode | SetGain | SetSourceGain | MuteSource | PlayerCommand
