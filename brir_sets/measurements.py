"""A set of measurements as every reader hands it over: poses now, samples on demand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from brir_sets.arrays import Samples
from brir_sets.directivity import Directivity
from brir_sets.geometry import Pose


@dataclass(frozen=True)
class Source:
    """A loudspeaker. `facing_deg` is the yaw of its axis, where that is known."""

    name: str
    position_m: tuple[float, float, float]
    facing_deg: float | None = None
    directivity: Directivity | None = None


@dataclass(frozen=True)
class Measurement:
    """One binaural response. `source` indexes the set's sources; `label` names it in messages."""

    source: int
    pose: Pose
    label: str


@dataclass(frozen=True)
class MeasuredSet:
    """Measurements of one room, at one sample rate.

    `responses()` yields a (2, taps) array for each measurement, in order, and holds only a few in
    memory. None is longer than `max_taps`. `files` is every file that the set is read from.
    """

    sources: tuple[Source, ...]
    measurements: tuple[Measurement, ...]
    sample_rate_hz: int
    max_taps: int
    responses: Callable[[], Iterator[Samples]]
    files: tuple[Path, ...] = ()
    room_volume_m3: float | None = None
    comment: str = ""
