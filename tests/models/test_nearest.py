import numpy as np
import pytest

from filter_prep.prepare import prepare
from posbinsim import Renderer, sets
from posbinsim.offline import impulse_response
from tests.support.rooms import (
    GRID,
    LAYOUTS,
    ORIGIN,
    ROW,
    TAIL_START,
    direction_in_head,
    set_of,
    toy_room,
)
from tests.support.signals import convolved, drr_db, error_db, level_db, noise, splatter_db, tone


def reference_heard(renderer, position_m):
    """Return R(p): a toy room's direct energy is the same at every angle."""
    direct = impulse_response(renderer, (*position_m, 0))[:, :TAIL_START]
    return np.linalg.norm(direct) * max(np.linalg.norm(np.subtract(position_m, ORIGIN)), 0.2)


def test_halving_the_distance_adds_6_db_to_the_direct_part_alone(toy):
    renderer = Renderer(toy[0], "level")
    far, near = (impulse_response(renderer, (x, 0, 1.5, 150)) for x in (0.8, 0.4))
    gain_db = level_db(near[:, :TAIL_START]) - level_db(far[:, :TAIL_START])
    assert gain_db == pytest.approx(6.0206, abs=0.001)
    assert error_db(near[:, TAIL_START:], far[:, TAIL_START:]) < -110


def test_nothing_rises_inside_20_cm(toy):
    renderer = Renderer(toy[0], "level")
    levels_db = [
        level_db(impulse_response(renderer, (x, 0, 1.5, 180))) for x in (0.2, 0.1, 0.01, 0)
    ]
    np.testing.assert_allclose(levels_db, levels_db[0], atol=0.01)


def test_switch_scales_nothing(toy):
    room, rows = toy
    assert error_db(impulse_response(Renderer(room, "switch"), (0.3, 0, 1.5, 0)), rows[0][2]) < -110


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_reference_is_exact_at_each_position_and_has_no_step(tmp_path, name):
    positions_m = LAYOUTS[name]
    gains = np.random.default_rng(1).uniform(0.5, 1, len(positions_m)).tolist()
    room, _ = toy_room(tmp_path / "r.h5", positions_m, gains=gains, n_taps=400)
    renderer = Renderer(room, "level", 512)
    heard = [reference_heard(renderer, position_m) for position_m in positions_m]
    np.testing.assert_allclose(heard, gains, rtol=1e-4)
    turn = np.linspace(0, 2 * np.pi, 1200)
    loops = [
        np.c_[r * np.cos(turn), r * np.sin(turn), 1.2 + 0.5 * np.sin(3 * turn)] for r in (1.3, 2.4)
    ]
    for path_m in [*loops, np.linspace((3.5, -1.4, 1.5), (0.5, 1.4, 1.5), 400)]:
        levels_db = 20 * np.log10([reference_heard(renderer, place) for place in path_m])
        assert np.abs(np.diff(levels_db)).max() < 0.25


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ((2, 0.5), 0.7),  # half-way along the row
        ((1, 0.25), 0.7),  # the same ray, in front of the row
        ((4, -1), 0.8),  # a ray that meets the row at y = -0.5
        ((1, 3), 0.4),  # beyond either end
        ((0.5, -3), 0.6),
    ],
)
def test_off_a_row_the_reference_follows_the_ray_from_the_source(tmp_path, place, expected):
    room, _ = toy_room(tmp_path / "r.h5", ROW, gains=[0.6, 1.0, 0.4])
    assert reference_heard(Renderer(room, "level"), (*place, 1.5)) == pytest.approx(expected, 1e-4)


def test_in_a_grid_a_linear_directivity_is_reproduced(tmp_path):
    room, _ = toy_room(tmp_path / "r.h5", GRID, gains=[1 - 0.1 * x + 0.2 * y for x, y, _ in GRID])
    renderer = Renderer(room, "level")
    for x, y in np.random.default_rng(0).uniform((1, -1), (3, 1), (20, 2)):
        assert reference_heard(renderer, (x, y, 1.5)) == pytest.approx(1 - 0.1 * x + 0.2 * y, 1e-4)


def test_the_filter_is_the_one_that_sees_the_source_alike(tmp_path):
    rng = np.random.default_rng(2)
    angles = rng.uniform((-180, -40, -20), (180, 40, 20), (30, 3)).tolist()
    room, rows = toy_room(tmp_path / "r.h5", ROW, angles=angles)
    renderer = Renderer(room, "switch")
    for pose in rng.uniform((-2, -2, 1, -180, -60, -60), (3, 2, 2, 180, 60, 60), (60, 6)):
        nearest_m = min(ROW, key=lambda place: np.linalg.norm(pose[:3] - place))
        there = [row for row in rows if row[1][:3] == nearest_m]
        likeness = [direction_in_head(ORIGIN, row[1]) for row in there] @ direction_in_head(
            ORIGIN, pose
        )
        assert error_db(impulse_response(renderer, pose), there[np.argmax(likeness)][2]) < -110


def test_heads_that_see_the_source_alike_are_told_apart(tmp_path):
    angles = [(90, pitch, 0) for pitch in (-30, 0, 30)]
    room, rows = toy_room(tmp_path / "r.h5", [(2, 0, 1.5)], angles=angles)
    for _, pose, response in rows:
        assert error_db(impulse_response(Renderer(room, "level"), pose), response) < -110


def test_walking_past_the_loudspeaker_moves_it_round_the_head(line):
    renderer = Renderer(line, "level")
    ahead, left, right = (
        impulse_response(renderer, (x, y, 1.6, 0)) for x, y in [(3, 4.4), (4.95, 3.9), (4.95, 4.9)]
    )
    assert abs(level_db(ahead[0]) - level_db(ahead[1])) < 1.5
    assert level_db(left[0]) - level_db(left[1]) > 8
    assert level_db(right[1]) - level_db(right[0]) > 8


@pytest.mark.parametrize(("start", "border"), [((1, 180), (1.5, 180)), ((1, 180), (1, 187.5))])
def test_jitter_on_a_border_changes_nothing(toy, start, border):
    room, rows = toy
    renderer, dry, rng = Renderer(room, "switch"), noise(1, 25600), np.random.default_rng(0)
    renderer.set_listener((start[0], 0, 1.5), start[1])
    blocks = []
    for block in np.split(dry, 100, axis=-1):
        blocks.append(renderer.process(block))
        x, yaw = border + rng.uniform(-1, 1, 2) * (0.02, 0.8)
        renderer.set_listener((x, 0, 1.5), yaw)
    assert error_db(np.concatenate(blocks, axis=-1), convolved(dry[0], rows[12][2])) < -110


@pytest.mark.parametrize("block_size", [32, 256])
def test_a_change_of_filter_is_crossfaded(toy, block_size):
    renderer, dry = Renderer(toy[0], "level", block_size), tone(32768)[None]
    renderer.set_listener((1, 0, 1.5), 90)
    before = renderer.process(dry[:, :22528])
    renderer.set_listener((3, 0, 1.5), 270)
    ears = np.concatenate([before, renderer.process(dry[:, 22528:])], axis=-1)
    assert splatter_db(ears[:, 12288:], 1000, 900) < -65
    assert level_db(ears[1, 22528 + 256 :][:480]) < level_db(before[0, -480:]) - 4


def test_the_direct_gain_is_ramped_sample_by_sample(tmp_path):
    pulse = np.zeros((2, 200))
    pulse[:, 10] = 1
    room = prepare(set_of([ORIGIN], [(0, (1, 0, 1.5, 180), pulse)]), tmp_path / "r.h5")
    renderer, ones = Renderer(room, "level"), np.ones((1, 256), np.float32)
    renderer.process(ones)
    renderer.set_listener((0.5, 0, 1.5))
    np.testing.assert_allclose(renderer.process(ones)[0], np.linspace(1, 2, 257)[1:], atol=1e-5)


def test_level_predicts_the_positions_that_were_left_out(line, tmp_path):
    row_x = line.layout.positions_m[line.layout.row_positions, 0]
    kept = np.isin(row_x, (3.75, 2.75, 1.75))
    renderer = Renderer(prepare(line.as_measured(np.flatnonzero(kept)), tmp_path / "r.h5"), "level")
    left_out = np.flatnonzero(~kept)
    errors_db = []
    for row, parts in zip(left_out, line.read(left_out), strict=True):
        heard, truth = impulse_response(renderer, line.layout.pose_of(row)), parts.whole()
        errors_db.append([measure(heard) - measure(truth) for measure in (level_db, drr_db)])
    level_error_db, drr_error_db = np.abs(errors_db).max(axis=0)
    assert level_error_db < 0.6
    assert drr_error_db < 1.2


def test_a_filter_that_is_still_on_disk_is_not_waited_for(toy, monkeypatch):
    monkeypatch.setattr(sets, "LARGEST_IN_MEMORY_BYTES", 0)
    room, rows = toy
    renderer, dry = Renderer(room, "switch", uniform=True), noise(1, 1024)
    resident = renderer.mapped_tables()[-1][1].resident
    renderer.process(0 * dry)
    renderer.set_listener(rows[30][1][:3], rows[30][1].yaw)
    resident[:] = np.isin(np.arange(len(rows)), (12, 40))
    assert error_db(renderer.process(dry), convolved(dry[0], rows[12][2])) < -110
    resident[30] = 1
    assert (
        error_db(renderer.process(0 * dry)[:, 256:], convolved(dry[0], rows[30][2])[:, 1280:])
        < -100
    )
