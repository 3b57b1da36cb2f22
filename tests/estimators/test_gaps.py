"""Gaps and outliers in the filters that take them."""

import numpy as np
import pytest
from plants import box, delay_example, heater, holds, quiet_log, unknown_input_example
from pytest import approx

import zonest as zs

FILTERS = pytest.mark.parametrize("kind", [zs.L1Filter, zs.ZonotopicKalmanFilter])


def simulated(plant, steps, **options):
    u = np.ones((steps, plant.B.shape[1]))
    run = zs.simulate(plant, np.zeros(len(plant.A)), steps, u, noise="extreme", seed=0, **options)
    return run.y.copy(), u, run.x


@FILTERS
@pytest.mark.parametrize("length", [1, 30, 2000])
@pytest.mark.parametrize("plant", [heater(3, 10), heater(1, 10), delay_example(2)], ids=["3 s", "1 s", "delay"])
def test_the_width_returns_after_a_gap(kind, plant, length):
    (y, u, x), estimator = simulated(plant, 2000 + length), kind(plant, box(1, len(plant.A)))
    clean = estimator.run(y, u)
    estimator.reset()
    y[1500 : 1500 + length] = np.nan
    bounds = estimator.run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any()
    assert bounds.width[1499 + length].sum() > 1.02 * bounds.width[1499].sum()
    assert bounds.width[-1] == approx(clean.width[-1], rel=0.01)


def test_in_a_gap_the_l1_filter_follows_the_kalman_filter():
    """Within 1,024 steps the online engine replays the log. Later it restarts from the bounds."""
    plant, x0 = heater(3, 10), box(1, 4)
    y, u, _ = simulated(plant, 6000)
    y[900:903, 0] = y[1800:1850] = y[4000:4050] = y[5500, 1] = np.nan
    ratio = zs.L1Filter(plant, x0).run(y, u).width / zs.ZonotopicKalmanFilter(plant, x0).run(y, u).width
    assert ratio[:4000].max() <= 1 and ratio.max() <= 1.01


@FILTERS
def test_an_unstable_plant_recovers_from_a_gap_that_overflows(kind):
    plant = zs.LinearSystem([[2, 1], [0, 1.5]], C=[1, 0], W=0.1, V=0.1)
    y, _ = quiet_log(plant, 2400)
    y[200:2200] = np.nan
    bounds = kind(plant, box(1, 2)).run(y)
    assert holds(bounds, 0) and np.isinf(bounds.width[2199]).all()
    assert bounds.width[-1] == approx(bounds.width[199], rel=0.01)


@FILTERS
def test_sensors_at_different_rates(kind):
    plant = heater(3, 10)
    y, u, x = simulated(plant, 600)
    y[np.arange(600) % 2 != 0, 0] = y[np.arange(600) % 5 != 0, 1] = np.nan
    bounds = kind(plant, box(1, 4)).run(y, u)
    assert holds(bounds, x) and bounds.width.max() < 8


@FILTERS
def test_a_gap_that_hides_the_unknown_input_gives_infinite_bounds_until_it_is_seen(kind):
    plant = unknown_input_example()
    y, u, x = simulated(plant, 900, d=1e4 * np.cos(np.arange(900)))
    y[300, 1] = y[600, 0] = np.nan
    bounds = kind(plant, box(1, 3)).run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any()
    assert np.isfinite(bounds.width[:600]).all() and bounds.width[600, 0] == np.inf
    assert np.isfinite(bounds.width[603:]).all() and bounds.width[-1] == approx(bounds.width[299], rel=0.01)


def dense_plant(n, radius, outputs, unknown, delay):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    C, H, delays = rng.normal(size=(outputs, n)), rng.normal(size=(n, unknown)), {delay: 0.1 * np.eye(n)}
    return zs.LinearSystem(A, C=C, H=H, W=0.1, V=0.1, delays=delays if delay else None)


@FILTERS
@pytest.mark.parametrize("length", [3, 40])
@pytest.mark.parametrize("sizes", [(8, 2, 1, 0), (20, 2, 1, 0), (12, 4, 2, 0), (3, 2, 1, 2), (5, 3, 2, 6)], ids=str)
def test_many_states_that_an_unknown_input_has_reached_are_found_again(kind, length, sizes):
    n, outputs, unknown, delay = sizes
    plant = dense_plant(n, 0.6, outputs, unknown, delay)
    y, _, x = simulated(plant, 400, d=1e3 * np.random.default_rng(0).normal(size=(400, unknown)))
    y[150 : 150 + length] = np.nan
    bounds = kind(plant, box(1, n)).run(y)
    assert holds(bounds, x) and not bounds.alarm.any() and np.isinf(bounds.width[149 + length]).all()
    assert bounds.width[-1] == approx(bounds.width[149], rel=0.01)


@pytest.mark.parametrize("n", [2, 7, 12])
@pytest.mark.parametrize("length", [1500, 4000], ids=["vast", "overflowed"])
def test_the_steady_width_returns_soon_after_vast_bounds(n, length):
    plant, y = dense_plant(n, 1.2, 1, 0, 0), np.zeros(800 + length)
    y[500 : 500 + length] = np.nan
    width = zs.estimate(plant, box(1, n), y).width
    assert width[499 + length].min() > 1e100 and width[-1] == approx(width[499], rel=0.01)


def test_between_gaps_a_measured_state_is_no_wider_than_its_reading():
    plant = zs.LinearSystem([[1, 0.1], [0, 1]], C=[2, 0], E=[0.005, 0.1], V=2)
    y, _, x = simulated(plant, 400)
    y[1::2] = np.nan
    bounds, kalman = (kind(plant, box(3, 2)).run(y) for kind in (zs.L1Filter, zs.ZonotopicKalmanFilter))
    assert holds(bounds, x) and bounds.width[::2, 0].max() <= 2 + 1e-9 < 0.6 * kalman.width[-2, 0]


@FILTERS
@pytest.mark.parametrize("size", [30, 1e12, 1e308])
def test_isolated_outliers_are_left_out(kind, size):
    plant = heater(3, 10)
    y, u, x = simulated(plant, 3000)
    clean = kind(plant, box(1, 4)).run(y, u)
    y[[4, 1000, 2000], [0, 1, 0]] = size
    bounds = kind(plant, box(1, 4)).run(y, u)
    assert list(np.flatnonzero(bounds.alarm)) == [4, 1000, 2000]
    assert holds(bounds, x) and bounds.width[-1] == approx(clean.width[-1], rel=0.01)


@FILTERS
def test_many_outliers_are_left_out(kind):
    plant = heater(3, 10)
    y, u, x = simulated(plant, 8000)
    y[100::200, 0] += 30
    bounds = kind(plant, box(1, 4)).run(y, u)
    assert holds(bounds, x) and bounds.alarm.sum() == 40


@FILTERS
def test_a_log_that_never_fits_keeps_finite_bounds(kind):
    y = 100 * np.random.default_rng(0).normal(size=(20_000, 2))
    bounds = kind(heater(3, 10), box(1, 4)).run(y, np.zeros((20_000, 3)))
    assert bounds.alarm.mean() > 0.2 and np.isfinite(bounds.width).all() and (bounds.width > 0).all()


@FILTERS
def test_step_takes_gaps_as_run_does(kind):
    plant = heater(3, 10)
    y, u, _ = simulated(plant, 1200)
    y[[700, 1100], [0, 1]] = np.nan
    y[900, 0] += 20
    whole, estimator = kind(plant, box(1, 4)).run(y, u), kind(plant, box(1, 4))
    rows = [estimator.step(*sample) for sample in zip(y, u, strict=True)]
    assert np.array_equal([row.upper for row in rows], whole.upper)
    assert np.array_equal([row.alarm for row in rows], whole.alarm)
