"""The one frame of reference.

Metres, right-handed: x forward, y left, z up. Degrees: yaw turns left from +x, pitch looks up and
roll lowers the right ear, applied in that order. The columns of a rotation matrix are the head's
forward, left and up axes in the room.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brir_sets.arrays import Floats

SPEED_OF_SOUND_M_PER_S = 343.0


class Pose(NamedTuple):
    """Where a head is, in metres, and how it is turned, in degrees."""

    x: float
    y: float
    z: float
    yaw: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0


def rotation_entries(
    yaw_deg: Any, pitch_deg: Any, roll_deg: Any, trig: ModuleType = math
) -> tuple[Any, ...]:
    """Return a rotation matrix row by row: of numbers, or with `trig=numpy` of arrays."""
    yaw, pitch, roll = trig.radians(yaw_deg), trig.radians(pitch_deg), trig.radians(roll_deg)
    cy, cp, cr = trig.cos(yaw), trig.cos(pitch), trig.cos(roll)
    sy, sp, sr = trig.sin(yaw), trig.sin(pitch), trig.sin(roll)
    return (
        *(cy * cp, -sy * cr - cy * sp * sr, sy * sr - cy * sp * cr),
        *(sy * cp, cy * cr - sy * sp * sr, -cy * sr - sy * sp * cr),
        *(sp, cp * sr, cp * cr),
    )


def rotation_matrices(angles_deg: ArrayLike) -> Floats:
    """Turn (..., 3) yaw, pitch and roll into (..., 3, 3) matrices."""
    yaw, pitch, roll = np.moveaxis(np.asarray(angles_deg, float), -1, 0)
    return np.stack(rotation_entries(yaw, pitch, roll, np), axis=-1).reshape(*yaw.shape, 3, 3)


def angles_from_matrices(matrices: Floats) -> Floats:
    """Turn (..., 3, 3) matrices into (..., 3) yaw, pitch and roll; straight up, roll is zero."""
    forward, left, up = np.moveaxis(matrices, -1, 0)
    level = np.hypot(forward[..., 0], forward[..., 1])
    upright = level > 1e-7
    yaw = np.where(
        upright,
        np.arctan2(forward[..., 1], forward[..., 0]),
        np.arctan2(-left[..., 0], left[..., 1]),
    )
    roll = np.where(upright, np.arctan2(left[..., 2], up[..., 2]), 0.0)
    return np.asarray(np.degrees(np.stack([yaw, np.arctan2(forward[..., 2], level), roll], -1)))


def angles_from_quaternion(w: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return yaw, pitch and roll of a quaternion of any non-zero length."""
    length = math.hypot(w, x, y, z)
    w, x, y, z = w / length, x / length, y / length, z / length
    matrix = np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    )
    yaw, pitch, roll = angles_from_matrices(matrix).tolist()
    return yaw, pitch, roll


def directions_in_head(offsets_m: Floats, angles_deg: ArrayLike) -> Floats:
    """Return (..., 3) unit vectors along offsets in the room, as turned heads see them."""
    seen = np.einsum("...ij,...i->...j", rotation_matrices(angles_deg), offsets_m)
    return np.asarray(seen / np.maximum(np.linalg.norm(seen, axis=-1, keepdims=True), 1e-12))


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Return (..., 3) directions; azimuth turns left from +x."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)


def azimuths_deg(vectors: Floats) -> Floats:
    """Return the angle of (..., 3) vectors to the left of +x, from -180 to 180."""
    return np.asarray(np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])))


def wrap_deg(angles_deg: ArrayLike) -> Floats:
    """Bring angles into [-180, 180)."""
    return np.asarray((np.asarray(angles_deg, float) + 180.0) % 360.0 - 180.0)
