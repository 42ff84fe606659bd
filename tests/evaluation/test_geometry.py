import numpy as np
import pytest
from scipy.spatial import Delaunay, KDTree

from brir_sets.layout import find_layout
from posbinsim.evaluation.inner_positions import inner_positions, neighbours_of
from posbinsim.evaluation.route import MOST_STEPS, plan_route
from tests.support.rooms import ORIGIN, set_of


def grid(n_x, n_y, spacing_m=1.0):
    return np.array(
        [(1 + spacing_m * x, spacing_m * y, 1.5) for x in range(n_x) for y in range(n_y)]
    )


def route_through(positions_m):
    rows = [(0, (*position_m, 180), np.ones((2, 1))) for position_m in positions_m]
    return plan_route(find_layout(set_of([ORIGIN], rows)), 0)


@pytest.mark.parametrize(
    ("positions_m", "inner"),
    [
        (grid(1, 1), []),
        (grid(2, 2), []),
        (grid(4, 1), [1, 2]),
        (grid(4, 1, 0.02), [1, 2]),
        (grid(3, 3), [1, 3, 4, 5, 7]),
        ([(1, 0, 1.5), (2, 0.04, 1.53), (3, -0.02, 1.5)], [1]),
        ([(1, 0, 1.5), (2, 0.5, 1.5), (3, 0, 1.5)], []),
        ([(1, 0, 1.7), (2, 0, 1.2), (3, 0, 1.7)], []),
        ([(1, 0, 1.5), (1, 0, 1.0), (1, 0, 2.0)], [0]),
    ],
)
def test_inner_positions(positions_m, inner):
    assert inner_positions(np.array(positions_m, float)) == inner


def test_a_large_grid_keeps_the_ring_round_each_position():
    positions_m = grid(10, 10)
    assert set(range(100)) - set(inner_positions(positions_m)) == {0, 9, 90, 99}
    assert neighbours_of(55, positions_m).tolist() == [44, 45, 46, 54, 56, 64, 65, 66]


def test_neighbours_reach_past_a_cluster_on_one_side():
    positions_m = np.vstack([(0.5, 0.2, 1.5), grid(4, 5, 0.1), (-3, 0.2, 1.5)])
    assert Delaunay(positions_m[neighbours_of(0, positions_m), :2]).find_simplex((0.5, 0.2)) >= 0


def test_the_walk_crosses_every_position_and_avoids_the_source():
    positions_m = np.array([(x, 0, 1.5) for x in (1, -1, 2, -2)], float)
    route = route_through(positions_m)
    assert np.diff(route.walked_m) == pytest.approx(0.01)
    assert sorted(route.points_m[[0, -1], 0]) == pytest.approx([-2.2, 2.2])
    assert KDTree(route.points_m).query(positions_m)[0].max() == 0
    ends_m = route.points_m[np.union1d(route.steps, route.steps + 1)]
    assert np.abs(ends_m[:, 0]).min() == pytest.approx(0.5, abs=0.011)


def test_a_long_walk_keeps_every_border_and_position():
    positions_m = grid(10, 10, 1.003)
    route = route_through(positions_m)
    _, nearest = KDTree(positions_m).query(route.points_m)
    assert len(route.steps) == MOST_STEPS
    assert set(route.steps) >= {*np.flatnonzero(np.diff(nearest)), *route.at_positions}
