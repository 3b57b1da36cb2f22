"""Small inputs that break set and filter libraries."""

import numpy as np
import pytest
from plants import box, holds, quiet_log, steady_radius
from pytest import approx

import zonest as zs

FILTERS = pytest.mark.parametrize(
    "kind", [zs.L1Filter, zs.ZonotopicKalmanFilter, zs.StateBoundingObserver, zs.ExactEstimator]
)
HALF = 0.5 * np.eye(2)


@FILTERS
@pytest.mark.parametrize("generators", [np.zeros((2, 0)), np.zeros((2, 3))])
def test_points_serve_as_every_set(kind, generators):
    point = zs.Zonotope([1, 2], generators)
    plant = zs.LinearSystem(HALF, C=np.eye(2), W=point, V=point)
    run = zs.simulate(plant, [1, 2], 20)
    bounds = kind(plant, point).run(run.y)
    assert holds(bounds, run.x) and bounds.width.max() < 1e-9 and not bounds.alarm.any()


@FILTERS
def test_a_noiseless_sum_is_bounded_with_no_tolerance(kind):
    bounds = kind(zs.LinearSystem(HALF, C=[1, 1]), box(1, 2)).step(1.0)
    assert (bounds.lower <= 0).all() and (bounds.upper >= 1).all() and not bounds.alarm


@FILTERS
@pytest.mark.parametrize(("y", "alarm"), [(5, True), (4, False)])
def test_contradiction(kind, y, alarm):
    bounds = kind(zs.LinearSystem(0.5, C=1, V=1), box(3, 1)).step(y)
    assert bounds.alarm is alarm and np.isfinite(bounds.width).all()
    assert alarm or holds(bounds, 3)


def test_singular_dynamics():
    plant = zs.LinearSystem([[0, 1], [0, 0]], C=[1, 0], W=1, V=1)
    assert np.abs(zs.SetValuedObserver(plant, box(1, 2)).design.L).max() < 1e-12
    estimator = zs.ZonotopicKalmanFilter(plant, box(1, 2))
    estimator.run(np.zeros(5))
    assert estimator.step(1.0).center == approx([2 / 3, 0])
    assert steady_radius(zs.L1Filter(plant, box(1, 2))) == approx([1, 1])


def test_poles():
    with pytest.raises(zs.DesignError, match="pole"):
        zs.SetValuedObserver(zs.LinearSystem([[0.7, 0.2], [0.2, 0.7]], C=[1, 1]), box(1, 2), poles=[0.1, 0.2])
    deadbeat = zs.SetValuedObserver(zs.LinearSystem([[1, 1], [0, 1]], C=[1, 0], V=1), box(1, 2), poles=[0, 0])
    assert deadbeat.design.L.ravel() == approx([2, 1])
    assert steady_radius(deadbeat) == approx([3, 2])


@FILTERS
def test_perfect_twin_sensors(kind):
    plant = zs.LinearSystem(HALF, C=[[1, 0], [1, 0]], W=1)
    agreed = kind(plant, box(1, 2)).step([0.3, 0.3])
    assert agreed.lower[0] <= 0.3 <= agreed.upper[0] and agreed.width[0] < 1e-9 and not agreed.alarm
    assert kind(plant, box(1, 2)).step([0.3, 0.4]).alarm


@FILTERS
@pytest.mark.parametrize("y", [[0.5, np.nan], np.ma.array([0.5, 9.0], mask=[False, True])])
def test_one_sensor_missing(kind, y):
    bounds = kind(zs.LinearSystem(HALF, C=np.eye(2), W=1, V=0.1), box(1, 2)).step(y)
    assert bounds.width[0] < 0.25 and (bounds.lower[1], bounds.upper[1]) == approx((-1, 1))


def test_shapes_and_types():
    one, two = zs.LinearSystem(HALF, C=[1, 0], W=3, V=1), zs.LinearSystem(HALF, C=np.eye(2), W=3, V=1)
    assert zs.estimate(one, box(3, 2), [1, 2]).lower.shape == (2, 2)
    assert zs.estimate(two, box(3, 2), [[1, 2]]).lower.shape == (1, 2)
    assert zs.estimate(two, box(3, 2), np.empty((0, 2))).lower.shape == (0, 2)
    expected = zs.L1Filter(two, box(3, 2)).step(np.array([1.0, 2.0]))
    forms = [np.array([1, 2], dtype=dtype) for dtype in ("uint8", "float32", ">f8")]
    unaligned = np.frombuffer(b"\0" + np.array([1.0, 2.0]).tobytes(), offset=1)
    for y in (*forms, unaligned, np.array([1.0, 9, 2])[::2], np.array([2.0, 1])[::-1], [1, 2]):
        assert np.array_equal(zs.L1Filter(two, box(3, 2)).step(y).upper, expected.upper)
    for y in (np.array([1j, 2]), ["1", "2"]):
        with pytest.raises(TypeError, match="y "):
            zs.L1Filter(two, box(3, 2)).step(y)


@pytest.mark.parametrize("kind", [zs.L1Filter, zs.ZonotopicKalmanFilter, zs.SetValuedObserver])
def test_a_plant_with_no_sensors_gives_its_reachable_set(kind):
    plant = zs.LinearSystem([[0.5, 0.2], [0, 0.3]], W=1)
    assert kind(plant, box(1, 2)).run(np.empty((9, 0))).upper == approx(zs.reach(plant, box(1, 2), 8).upper)


@pytest.mark.parametrize("kind", [zs.L1Filter, zs.ZonotopicKalmanFilter, zs.UnknownInputObserver])
def test_repeated_columns_of_an_unknown_input_count_once(kind):
    radii = [
        steady_radius(kind(zs.LinearSystem(HALF, C=[1, 0], H=H, W=1, V=1), box(1, 2)))
        for H in ([1, 0.3], [[1, 0, 2], [0.3, 0, 0.6]])
    ]
    assert radii[1] == approx(radii[0]) and np.isfinite(radii).all()


@pytest.mark.parametrize("kind", [zs.DelayObserver, zs.IntervalObserver])
def test_a_long_delay(kind):
    plant = zs.LinearSystem(0.5, C=1, W=1, V=0.1, delays={3: 0.1, 1500: -0.2})
    run = zs.simulate(plant, [1], 5000, noise="extreme", seed=0)
    bounds = kind(plant, box(1, 1)).run(run.y)
    assert holds(bounds, run.x) and bounds.width[-1] < 2.5


def test_an_unstable_gain_is_refused():
    plant = zs.LinearSystem(0.5, C=1, W=1, V=1)
    for kind in (zs.SetValuedObserver, zs.UnknownInputObserver, zs.DelayObserver):
        with pytest.raises(zs.DesignError, match="unstable"):
            kind(plant, box(1, 1), gain=3)
    with pytest.raises(ValueError, match="one of them"):
        zs.SetValuedObserver(plant, box(1, 1), gain=0.5, poles=[0.1])


@pytest.mark.parametrize("scale", [1e-150, 1e-10, 1e16, 1e150])
@pytest.mark.parametrize("kind", [zs.L1Filter, zs.ZonotopicKalmanFilter, zs.StateBoundingObserver, zs.GeneralizedUIO])
def test_widths_follow_the_scale(kind, scale):
    def widths(size):
        plant = zs.LinearSystem([[0.9, 0.3], [-0.2, 0.7]], C=[1, 0], W=size, V=size)
        return kind(plant, box(size, 2)).run(*quiet_log(plant, 80)).width / size

    assert widths(scale) == approx(widths(1), rel=0.01)


def test_a_column_that_cannot_be_decoupled_is_named():
    plant = zs.LinearSystem([[0.8, 0.2], [0.1, 0.7]], C=[1, 0], W=1, V=1)
    with pytest.raises(zs.DesignError, match=r"decouple=\[1\].*rank"):
        zs.UnknownInputObserver(plant, box(1, 2), decouple=[1])
