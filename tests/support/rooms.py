"""Small made-up rooms whose right answers are known in closed form."""

import numpy as np
import soundfile
from scipy.spatial.transform import Rotation

from brir_sets.geometry import Pose
from brir_sets.measurements import MeasuredSet, Measurement, Source
from filter_prep.prepare import prepare

RATE_HZ = 48000
ONSET = 60
# The reverberation starts here, well after the split.
TAIL_START = 300
ORIGIN = (0.0, 0.0, 1.5)
ROW = [(2, y, 1.5) for y in (-1, 0, 1)]
GRID = [(x, y, 1.5) for x in (1, 2, 3) for y in (-1, 0, 1)]
LAYOUTS = {
    "one": [(2, 0, 1.5)],
    "row across": ROW,
    "row at the source": [(x, 0, 1.5) for x in (1, 2, 3)],
    "row through the source": [(x, 0, 1.5) for x in (-1, 1, 2)],
    "crooked row": [(2.02, -1, 1.5), (1.97, 0, 1.52), (2.01, 1, 1.49)],
    "grid": GRID,
    "crooked grid": (GRID + np.random.default_rng(0).normal(0, 0.01, (9, 3))).tolist(),
    "scatter": [(1, 0.3, 1.5), (2.2, -1, 1.4), (2.8, 1.1, 1.6), (-1, 1, 1.5), (1.9, 0.1, 1.5)],
    "arc": [(3 * np.cos(turn), 3 * np.sin(turn), 1.5) for turn in np.radians(range(-20, 21, 10))],
    "ring": [
        (3.6 * np.cos(turn), 3.6 * np.sin(turn), 1.5) for turn in np.radians(range(0, 360, 36))
    ],
    "two heights": ROW + [(2, y, 0.9) for y in (-1, 1)],
}


def direction_in_head(source_m, pose):
    """Worked out by scipy, whose positive pitch looks down."""
    head = Rotation.from_euler("ZYX", np.multiply(Pose(*pose)[3:], (1, -1, 1)), degrees=True)
    seen = head.inv().apply(np.subtract(source_m, pose[:3]))
    return seen / np.linalg.norm(seen)


def toy_response(source_m, pose, *, gain=1.0, n_taps=1000, seed=0):
    """One pulse in each ear, falling as 1/distance, then noise that marks the measurement."""
    leftness = direction_in_head(source_m, pose)[1]
    distance_m = np.linalg.norm(np.subtract(source_m, pose[:3]))
    response = np.zeros((2, n_taps), np.float32)
    for ear, side in enumerate((leftness, -leftness)):
        response[ear, ONSET - round(12 * side)] = gain * np.sqrt(0.5 + 0.4 * side) / distance_m
    noise = np.random.default_rng(seed).normal(size=(2, n_taps - TAIL_START))
    tail = noise * np.exp(-np.linspace(0, 4, noise.shape[-1]))
    response[:, TAIL_START:] = 0.2 * tail / np.linalg.norm(tail)
    return response


def set_of(sources_m, rows, rate_hz=RATE_HZ, facing_deg=None):
    """Make a set from (source, pose, response) rows."""
    return MeasuredSet(
        tuple(Source(f"s{n}", tuple(at), facing_deg) for n, at in enumerate(sources_m)),
        tuple(Measurement(row[0], Pose(*row[1]), f"row {n}") for n, row in enumerate(rows)),
        rate_hz,
        max(row[2].shape[-1] for row in rows),
        lambda: (row[2].astype(np.float32) for row in rows),
    )


def toy_room(
    path, positions_m, *, sources_m=(ORIGIN,), angles=None, gains=None, n_taps=1000, rate_hz=RATE_HZ
):
    """Prepare a room, and return it with its rows. `gains` is the directivity at each position."""
    rows = []
    for source, source_m in enumerate(sources_m):
        for index, position_m in enumerate(positions_m):
            for turn in angles or [(yaw, 0, 0) for yaw in range(0, 360, 15)]:
                pose, gain = Pose(*position_m, *turn), gains[index] if gains else 1.0
                response = toy_response(source_m, pose, gain=gain, n_taps=n_taps, seed=len(rows))
                rows.append((source, pose, response))
    return prepare(set_of(sources_m, rows, rate_hz), path), rows


def write_table(folder, rows, source_m=ORIGIN):
    """Write rows as WAV files and a table, the way a user would have them."""
    lines = ["file,x,y,z,yaw,source_x,source_y,source_z"]
    for number, (_, pose, response) in enumerate(rows):
        soundfile.write(folder / f"{number}.wav", response.T, RATE_HZ, "FLOAT")
        lines.append(",".join(map(str, [f"{number}.wav", *pose[:4], *source_m])))
    (folder / "set.csv").write_text("\n".join(lines))
    return folder / "set.csv"
