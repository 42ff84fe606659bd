"""How a loudspeaker's sound varies with direction."""

from dataclasses import dataclass
from typing import Self

from brir_sets.arrays import Floats


@dataclass(frozen=True)
class Directivity:
    """Levels in the horizontal plane, in dB against any reference.

    azimuths_deg : rising, within [0, 360), to the left of the loudspeaker's axis
    frequencies_hz : rising, above 0
    levels_db : one tuple over the frequencies for each azimuth
    """

    azimuths_deg: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    levels_db: tuple[tuple[float, ...], ...]

    @classmethod
    def from_arrays(cls, azimuths_deg: Floats, frequencies_hz: Floats, levels_db: Floats) -> Self:
        """Hold plain floats, which compare and print alike on every system, as cache keys must."""
        rows = tuple(map(tuple, levels_db.tolist()))
        return cls(tuple(azimuths_deg.tolist()), tuple(frequencies_hz.tolist()), rows)
