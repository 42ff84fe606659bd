import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from brir_sets.errors import InputError
from brir_sets.geometry import angles_from_matrices, angles_from_quaternion, rotation_matrices
from brir_sets.layout import find_layout
from brir_sets.prepared import SplitWindow, open_prepared
from filter_prep.prepare import prepare
from tests.support.rooms import ORIGIN, set_of, toy_response
from tests.support.signals import noise

POSE = (1, 0, 1.5, 90, 0, 0)


def one_row(response, pose=POSE):
    return set_of([ORIGIN], [(0, pose, response)])


@pytest.mark.parametrize("window", [SplitWindow(), SplitWindow(3.0, 2.0)])
def test_the_split_is_a_cos2_fade_at_the_same_place_in_both_ears(tmp_path, window):
    response = np.zeros((2, 600), np.float32)
    response[:, 130:] = 0.01
    response[0, 100] = response[1, 125] = 1
    (parts,) = prepare(one_row(response), tmp_path / "r.h5", window).read()
    centre, width = parts.onsets_samples[0] + 48 * window.time_ms, 48 * window.width_ms
    phase = np.clip((np.arange(130, 600) - centre) / width + 0.5, 0, 1) * np.pi / 2
    np.testing.assert_allclose(
        parts.reverberant[:, 130:], [0.01 * np.sin(phase) ** 2] * 2, atol=1e-8
    )
    np.testing.assert_allclose(parts.whole(), response, atol=1e-9)


def test_responses_of_different_lengths_are_kept_whole(tmp_path):
    responses = [toy_response(ORIGIN, POSE, n_taps=n) for n in (400, 900)] + [np.ones((2, 3))]
    rows = [(0, (1, 0, 1.5, 10 * n), response) for n, response in enumerate(responses)]
    room = prepare(set_of([ORIGIN], rows), tmp_path / "r.h5")
    for parts, response in zip(room.read(), responses, strict=True):
        padded = np.pad(response, ((0, 0), (0, 900 - response.shape[-1])))
        np.testing.assert_allclose(parts.whole(), padded, atol=1e-7)


def test_memory_does_not_grow_with_the_set(tmp_path):
    response = noise(2, 48000)
    peaks_bytes = []
    for n_rows in (5, 50):
        measured = set_of([ORIGIN], [(0, (1, 0, 1.5, yaw), response) for yaw in range(n_rows)])
        tracemalloc.start()
        prepare(measured, tmp_path / "r.h5")
        peaks_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks_bytes[1] < peaks_bytes[0] + response.nbytes


def interrupted():
    raise KeyboardInterrupt
    yield


@pytest.mark.parametrize(
    ("measured", "error", "message"),
    [
        (one_row(np.zeros((2, 99))), InputError, "row 0 is silent"),
        (one_row(np.full((2, 99), np.nan)), InputError, "row 0 holds NaN"),
        (one_row(np.ones((2, 99)), ORIGIN), InputError, "row 0: the listener stands at the source"),
        (replace(one_row(np.ones((2, 99))), responses=interrupted), KeyboardInterrupt, None),
    ],
)
def test_a_failure_leaves_the_earlier_output_whole(tmp_path, measured, error, message):
    (path := tmp_path / "r.h5").write_bytes(b"earlier")
    with pytest.raises(error, match=message):
        prepare(measured, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_a_newer_format_is_refused(tmp_path):
    path = prepare(one_row(noise(2, 99)), tmp_path / "r.h5").path
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        open_prepared(path)


def test_a_flipped_bit_is_noticed(tmp_path):
    path = prepare(one_row(noise(2, 50000)), tmp_path / "r.h5").path
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        list(open_prepared(path).read())


def test_a_wandering_head_is_one_position_but_a_fine_grid_is_not():
    rng, response = np.random.default_rng(0), np.ones((2, 1))
    wandering = [
        (*np.add((1, 0, 1.5), rng.uniform(-0.01, 0.01, 3)), yaw) for yaw in range(0, 360, 10)
    ]
    fine = [(x, 0, 1.5, yaw) for x in (1, 1.02, 1.04) for yaw in range(0, 360, 10)]
    for poses, n_positions in ((wandering, 1), (fine, 3)):
        layout = find_layout(set_of([ORIGIN], [(0, pose, response) for pose in poses]))
        assert len(layout.positions_m) == n_positions


@pytest.mark.parametrize("angles", [(30, 20, 10), (-170, -80, 120), (40, 90, 0), (180, 0, 0)])
def test_rotations_agree_with_scipy(angles):
    # Looking up turns about -y.
    rotation = Rotation.from_euler("ZYX", np.multiply(angles, (1, -1, 1)), degrees=True)
    matrix = rotation.as_matrix()
    from_quaternion = angles_from_quaternion(*(3 * rotation.as_quat(scalar_first=True)))
    for found in (angles, angles_from_matrices(matrix), from_quaternion):
        np.testing.assert_allclose(rotation_matrices(found), matrix, atol=1e-7)
