"""The one rule for bad readings, in every estimator that takes gaps."""

from functools import partial
from itertools import permutations

import numpy as np
import pytest
from plants import box, heater, holds

import zonest as zs

KINDS = {
    "l1": zs.L1Filter,
    "kalman": zs.ZonotopicKalmanFilter,
    "state-bounding": zs.StateBoundingObserver,
    "exact": partial(zs.ExactEstimator, window=3),
}
EVERY_KIND = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
FILTERS = pytest.mark.parametrize("kind", [zs.L1Filter, zs.ZonotopicKalmanFilter])


def assert_left_out(build, y, rows, sensors):
    """Only those rows alarm, and the bounds are those of the log without those readings."""
    without = y.copy()
    without[rows, sensors] = np.nan
    bounds, expected = build().run(y), build().run(without)
    assert np.flatnonzero(bounds.alarm).tolist() == np.unique(rows).tolist() and not expected.alarm.any()
    assert np.allclose([bounds.lower, bounds.upper], [expected.lower, expected.upper], rtol=1e-9, atol=1e-12)
    return bounds


@EVERY_KIND
def test_frequent_outliers(kind):
    y, rows = np.full((200, 1), 20.0), np.arange(0, 200, 10)
    y[rows] = -127
    plant = zs.LinearSystem(1, C=1, W=0.01, V=0.1)
    assert holds(assert_left_out(partial(kind, plant, zs.Zonotope.from_bounds([0], [50])), y, rows, 0), 20)


@EVERY_KIND
@pytest.mark.parametrize("sensor", [0, 1])
@pytest.mark.parametrize("row", [3, 60])
def test_either_of_two_sensors_that_disagree_could_be_wrong(kind, sensor, row):
    y = np.zeros((row + 4, 2))
    y[row, sensor] = 0.8
    plant = zs.LinearSystem(0.5, C=[[1], [1]], W=1, V=0.1)
    assert holds(assert_left_out(partial(kind, plant, box(1, 1)), y, [row, row], [0, 1]), 0)


@EVERY_KIND
@pytest.mark.parametrize("sensor", range(3))
def test_two_sensors_outvote_a_third(kind, sensor):
    y = np.zeros((6, 3))
    y[3, sensor] = 0.8
    plant = zs.LinearSystem(0.5, C=np.ones((3, 1)), W=1, V=0.1)
    assert assert_left_out(partial(kind, plant, box(1, 1)), y, [3], sensor).width[3] < 0.21


@pytest.mark.parametrize("row", [10, 300])
def test_a_reading_that_only_the_weights_can_refute(row):
    plant, y = zs.LinearSystem([[-0.4, -0.1], [0.5, 0.9]], C=[1, 0], W=0.1, V=0.1), np.zeros((row + 20, 1))
    y[row] = 0.335
    assert holds(assert_left_out(partial(zs.L1Filter, plant, box(1, 2)), y, [row], 0), 0)


def test_steady_weights_compare_sensors_that_read_the_same_sum():
    plant, y = zs.LinearSystem(np.diag([0.5, 0.2]), C=[[1, 1], [2, 2]], W=1, V=0.1), np.zeros((300, 2))
    y[250, 1] = 0.4
    assert holds(assert_left_out(partial(zs.L1Filter, plant, box(1, 2)), y, [250, 250], [0, 1]), 0)


@FILTERS
@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_sensors_does_not_matter(kind, seed):
    """The outliers are of every size, so that some only just alarm."""
    rng = np.random.default_rng(seed)
    A, C = 0.4 * rng.normal(size=(2, 2)), rng.normal(size=(3, 2))
    y = zs.simulate(zs.LinearSystem(A, C=C, W=0.5, V=0.1), [0, 0], 60, seed=seed).y.copy()
    y[np.arange(2, 60, 4), rng.integers(3, size=15)] += rng.uniform(0, 1.5, 15)
    first, *others = (
        kind(zs.LinearSystem(A, C=C[order, :], W=0.5, V=0.1), box(1, 2)).run(y[:, order])
        for order in permutations(range(3))
    )
    assert first.alarm.any()
    for bounds in others:
        assert np.array_equal(bounds.alarm, first.alarm)
        assert np.allclose([bounds.lower, bounds.upper], [first.lower, first.upper], atol=1e-3)


@EVERY_KIND
def test_a_burst_of_four_outliers_is_survived(kind):
    y = np.full((40, 1), 20.0)
    y[20:24] = -127
    bounds = kind(zs.LinearSystem(1, C=1, W=0.01, V=0.1), box(1, 1, 20)).run(y)
    assert holds(bounds, 20) and np.flatnonzero(bounds.alarm).tolist() == [20, 21, 22, 23]


@EVERY_KIND
@pytest.mark.parametrize("every", [1, 5])
def test_lasting_disagreement_recovers_from_a_wrong_x0(kind, every):
    y = np.full((8 * every, 1), np.nan)
    y[::every] = 20
    bounds = kind(zs.LinearSystem(1, C=1, W=0.01, V=0.1), box(1, 1)).run(y)
    assert np.flatnonzero(bounds.alarm).tolist() == [0, every, 2 * every]
    assert (bounds.lower[2 * every :] <= 20).all() and (bounds.upper[2 * every :] >= 20).all()
    assert bounds.width[-1] < 0.5


@EVERY_KIND
@pytest.mark.parametrize("sensors", [2, 3])
def test_a_stuck_sensor_is_not_followed_while_another_contradicts_it(kind, sensors):
    y = np.zeros((40, sensors))
    y[10:, 0] = 5
    bounds = kind(zs.LinearSystem(1, C=np.ones((sensors, 1)), W=0.01, V=0.1), box(1, 1)).run(y)
    assert holds(bounds, 0) and bounds.alarm[10:].all() and bounds.width[10:].max() < 0.5


def test_an_online_gain_leaves_an_outlier_out():
    plant, y = zs.LinearSystem([[1, 0.1], [0, 1]], C=np.eye(2), W=0.01, V=0.1), np.zeros((60, 2))
    y[[20, 50], [1, 0]] = 9
    assert_left_out(partial(zs.SetValuedObserver, plant, box(1, 2), gain="online"), y, [20, 50], [1, 0])


@FILTERS
def test_no_split_of_an_eventful_log_changes_a_bit(kind, tmp_path):
    rng, plant = np.random.default_rng(0), heater(3, 10)
    u = rng.normal(size=(2500, 3))
    y = zs.simulate(plant, np.zeros(4), len(u), u, seed=0).y.copy()
    y[rng.random(y.shape) < 0.01] = np.nan
    y += (rng.random(y.shape) < 0.01) * 10 ** rng.uniform(-0.5, 3, y.shape)
    y[1200:1210], y[1700, 0], y[2000:, 1] = np.nan, 1e308, y[2000:, 1] + 9
    whole, estimator, parts = kind(plant, box(1, 4)).run(y, u, keep_sets=True), kind(plant, box(1, 4)), []
    assert len(whole.sets) == len(y) and whole.alarm.sum() > 30
    for rows in np.split(np.arange(len(y)), np.unique(rng.integers(1, len(y), 120))):
        parts.append(estimator.run(y[rows], u[rows]))
        if len(parts) % 8 == 0:
            estimator.save(tmp_path / "saved")
            estimator = zs.load(tmp_path / "saved")
    for name in ("lower", "upper", "alarm"):
        assert np.array_equal(np.concatenate([getattr(part, name) for part in parts]), getattr(whole, name))
