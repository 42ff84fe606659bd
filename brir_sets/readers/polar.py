"""Reducing powers in any directions, at any frequencies, to a horizontal ring of bands."""

from pathlib import Path

import numpy as np

from brir_sets.arrays import Floats, Ints
from brir_sets.directivity import Directivity
from brir_sets.errors import InputError
from brir_sets.limits import MAX_AZIMUTHS, check_count

_RING_HALF_WIDTHS_DEG = (0.5, 2.5, 5.0, 10.0)
_STEEPEST_DEG = 20.0
_WIDEST_GAP_DEG = 45.0
_DEEPEST_NULL = 1e-12
# A table in kHz that does not say so ends at or below this.
_LOWEST_TOP_HZ = 24.0


def tidy_azimuths_deg(azimuths_deg: Floats) -> Floats:
    """Bring into [0, 360), so that directions which differ only by rounding become equal."""
    return (azimuths_deg % 360).round(2) % 360


def horizontal_ring(azimuths_deg: Floats, elevations_deg: Floats, path: Path) -> Ints:
    """Return the directions nearest the horizontal plane. A scattered grid needs a wider belt."""
    tilts_deg = np.abs(elevations_deg).round(2)
    belt = np.flatnonzero(tilts_deg <= _STEEPEST_DEG)
    if not belt.size:
        raise InputError(
            f"{path} has no horizontal ring: its nearest direction is {tilts_deg.min():g} degrees "
            f"off that plane. Give a file with directions within {_STEEPEST_DEG:g} degrees of it."
        )
    allowed_deg = max(_WIDEST_GAP_DEG, _widest_gap_deg(azimuths_deg[belt])) + 1
    for half_width_deg in _RING_HALF_WIDTHS_DEG:
        ring = belt[tilts_deg[belt] <= tilts_deg.min() + half_width_deg]
        if _widest_gap_deg(azimuths_deg[ring]) <= allowed_deg:
            return np.asarray(ring)
    return belt


def check_frequencies(frequencies_hz: Floats, path: Path) -> None:
    if frequencies_hz.min() < 0:
        raise InputError(f"{path} has a frequency of {frequencies_hz.min():g} Hz. Remove it.")
    if frequencies_hz.max() <= _LOWEST_TOP_HZ:
        raise InputError(
            f"{path}: the highest frequency is {frequencies_hz.max():g} Hz. "
            "Give the frequencies in Hz, or state their unit."
        )


class Bands:
    """Thirds of an octave, each at the mean pitch of the given frequencies in it. Drops 0 Hz."""

    def __init__(self, frequencies_hz: Floats) -> None:
        self._kept = frequencies_hz > 0
        decades = np.log10(frequencies_hz[self._kept])
        self._numbers = np.round(10 * decades)
        self.centres_hz = (10 ** _means_by(self._numbers, decades)).round(6)

    def average(self, powers: Floats) -> Floats:
        """Turn (directions, frequencies) into (directions, bands)."""
        return _means_by(self._numbers, powers.T[self._kept]).T


def ring_directivity(azimuths_deg: Floats, bands: Bands, powers: Floats, path: Path) -> Directivity:
    """Average the rows of (directions, bands) that share an azimuth, and turn them into dB."""
    azimuths_deg = tidy_azimuths_deg(azimuths_deg)
    # One side alone stands for both, and users of a Directivity expect it to be the left.
    if not ((azimuths_deg > 0) & (azimuths_deg < 180)).any():
        azimuths_deg = tidy_azimuths_deg(-azimuths_deg)
    ring_deg = np.unique(azimuths_deg)
    if len(ring_deg) < 2:
        raise InputError(
            f"{path} has only one azimuth in the horizontal plane, so it shows no directivity. "
            "Give at least two."
        )
    check_count(len(ring_deg), MAX_AZIMUTHS, "azimuths", path)
    powers = _means_by(azimuths_deg, powers)
    sounds = powers.any(axis=0)
    if not sounds.any():
        raise InputError(f"{path} is all zeros in the horizontal plane. Export it again.")
    powers = np.maximum(powers, _DEEPEST_NULL * powers.max(axis=0))[:, sounds]
    levels_db = (10 * np.log10(powers)).round(6) + 0.0
    return Directivity.from_arrays(ring_deg, bands.centres_hz[sounds], levels_db)


def _widest_gap_deg(azimuths_deg: Floats) -> float:
    rising_deg = np.sort(azimuths_deg % 360)
    return float(np.diff(rising_deg, append=rising_deg[0] + 360).max())


def _means_by(keys: Floats, rows: Floats) -> Floats:
    """Return the mean of the rows that share a key, by rising key."""
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return np.asarray((np.add.reduceat(rows[order], starts).T / counts).T)
