"""MovingHorizonEstimator on linear plants: how near it comes to the exact hull, and what else it takes."""

import numpy as np
import plants
import pytest
from dense import FEATURES, Dense, random_plant, simulated
from plants import box, holds
from scipy.optimize import linprog

import zonest as zs


@pytest.mark.parametrize("feature", FEATURES)
def test_within_its_window_it_is_the_exact_hull(feature):
    rng = np.random.default_rng(1)
    system, x0 = random_plant(rng, feature, 10)
    x, y, u = simulated(rng, system, x0, 10)
    y[7, 0] = np.nan
    bounds = zs.MovingHorizonEstimator(system, x0, window=10).run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any()
    for k in (0, 3, 9):
        hull = Dense(system, x0, y[: k + 1], u).hull()
        assert np.allclose([bounds.lower[k], bounds.upper[k]], hull, rtol=0, atol=1e-6 * bounds.width[k].max())


@pytest.mark.parametrize("v", [0, 1])
def test_noise_on_its_bounds_does_not_stall_the_solver(v):
    """Small integers make the set a point or a face, so that many constraints meet at each solution."""
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A, C = rng.integers(-2, 3, (4, 4)) / 4, rng.integers(-1, 2, (3, 4))
        system, x = zs.LinearSystem(A, C=C, W=1, V=v), [np.full(4, 4.0)]
        for _ in range(11):
            x.append(A @ x[-1] + rng.choice([-1, 1], 4))
        y = x @ C.T + v * rng.choice([-1, 1], (12, 3))
        bounds = zs.MovingHorizonEstimator(system, box(4, 4), window=12).run(y)
        hull = Dense(system, box(4, 4), y, np.empty((12, 0))).hull()
        assert holds(bounds, np.array(x)) and not bounds.alarm.any()
        assert np.allclose([bounds.lower[-1], bounds.upper[-1]], hull, rtol=0, atol=0.01), seed


@pytest.mark.parametrize("window", [0, 3, None])
@pytest.mark.parametrize("feature", FEATURES)
def test_it_is_never_wider_than_the_kalman_filter(feature, window):
    rng = np.random.default_rng(2)
    system, x0 = random_plant(rng, feature, 300)
    x, y, u = simulated(rng, system, x0, 60 if feature == "unstable" else 300)
    y[20:25] = y[::7, 1] = np.nan
    bounds = zs.MovingHorizonEstimator(system, x0, window=window).run(y, u)
    kalman = zs.ZonotopicKalmanFilter(system, x0).run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any()
    assert (kalman.lower <= bounds.lower).all() and (bounds.upper <= kalman.upper).all()


def excess(system, x0, y, u, rows):
    """The worst state's mean width over the exact hull's, at some of the rows."""
    widths = zs.estimate(system, x0, y, u, tight=True).width[rows]
    hulls = np.array([Dense(system, x0, y[: k + 1], u).hull() for k in rows])
    return (widths.sum(axis=0) / (hulls[:, 1] - hulls[:, 0]).sum(axis=0)).max()


@pytest.mark.parametrize("is_slowed", [False, True])
@pytest.mark.parametrize(("name", "w"), [("2nd_order", 10), ("Energy_balance", 10), ("Hybrid", 15)])
def test_the_heater_logs(data, name, w, is_slowed):
    system, x0, y, u = plants.tclab(data, name, w)
    if is_slowed:
        y[np.arange(len(y)) % 3 > 0, 1] = np.nan
    assert excess(system, x0, y[:100], u[:100], range(39, 100, 20)) < 1.05


def test_the_vehicle(data):
    system, x0, y, u, _ = plants.cora(data, "vehicleModel_dim6")
    assert excess(system, x0, y[:50], u[:50], range(29, 50, 10)) < 1.05


@pytest.mark.parametrize("is_even", [True, False])
def test_the_double_integrator(is_even):
    system = plants.double_integrator() if is_even else plants.uneven_double_integrator(150)
    y = zs.simulate(system, [1, 0], 150, seed=1).y
    assert excess(system, box(5, 2), y, np.empty((150, 0)), range(49, 150, 20)) < 1.05


STEPS = np.arange(1000)
SLOPES = [0.0371, 0.618034, *10 ** np.random.default_rng(0).uniform(-3, 0, 30)]


def regression(count):
    regressors = np.random.default_rng(0).normal(size=(1000, 1, count))
    return np.eye(count), regressors, regressors[:, 0].sum(axis=1) + np.random.default_rng(1).uniform(-0.5, 0.5, 1000)


NOISELESS = {f"{count} constant parameters": regression(count) for count in (3, 8, 12)} | {
    f"a quantised ramp of {slope:.3g}": ([[1, 1], [0, 1]], [1, 0], np.round(0.3 + slope * STEPS)) for slope in SLOPES
}


@pytest.mark.parametrize("name", NOISELESS)
def test_old_readings_still_count_where_nothing_drifts(name):
    A, C, y = NOISELESS[name]
    system = zs.LinearSystem(A, C=C, V=0.5)
    bounds = zs.estimate(system, box(5, len(A)), y)
    powers = np.array([np.linalg.matrix_power(system.A, k) for k in STEPS])
    seen, rows, exact = (system.C @ powers)[:, 0], [299, 649, 999], 0
    for k in rows:
        both, sides = np.vstack([seen[: k + 1], -seen[: k + 1]]), 0.5 + np.append(y[: k + 1], -y[: k + 1])
        ends = [[linprog(sign * row, both, sides, bounds=(-5, 5)).fun for row in powers[k]] for sign in (1, -1)]
        exact -= np.sum(ends, axis=0)
    ratio = bounds.width[rows].sum(axis=0) / exact
    assert bounds.method == "MovingHorizonEstimator" and (ratio > 0.999).all() and (ratio < 1.05).all()


def test_standing_still():
    bounds = zs.estimate(zs.LinearSystem(1, C=1, V=1), box(10, 1), [2.1, 3.9, 3])
    assert [bounds.lower[-1, 0], bounds.upper[-1, 0]] == pytest.approx([2.9, 3.1], abs=1e-12)


def test_a_slow_sensor():
    system = zs.LinearSystem([[1, 0.01], [0, 1]], C=[1, 0], W=[1e-5, 0.002], V=0.1)
    bounds = zs.estimate(system, box(1, 2), np.where(np.arange(1201) % 10, np.nan, 0))
    assert bounds.upper[-1, 1] == pytest.approx(0.285, rel=0.02)


def test_a_constant_bias():
    system = zs.LinearSystem([[1, -0.01], [0, 1]], C=[1, 0], W=[1e-4, 0], V=0.05)
    bounds = zs.estimate(system, zs.Zonotope([0, 0], np.diag([1, 0.1])), np.zeros(3000))
    assert bounds.upper[-1, 1] == pytest.approx((0.1 + 2999e-4) / 29.99, rel=0.02)


def test_a_window_far_longer_than_an_unstable_plant_needs():
    system, y = zs.LinearSystem([[2, 1], [0, 1.5]], C=[1, 0], W=0.1, V=0.1), np.zeros(200)
    long, short = (zs.MovingHorizonEstimator(system, box(1, 2), window=window).run(y) for window in (100, 10))
    assert np.allclose(long.width[-50:], short.width[-50:], rtol=1e-3)


def test_its_memory_does_not_grow():
    estimator, sizes = zs.MovingHorizonEstimator(plants.double_integrator(), box(5, 2)), []
    for y in np.split(zs.simulate(estimator.system, [0, 0], 20_000, seed=0).y, [1000]):
        estimator.run(y)
        sizes.append(len(estimator.__getstate__()))
    estimator.run(np.full(5000, np.nan))
    assert max(sizes[1], len(estimator.__getstate__())) < 1.5 * sizes[0]


def test_sensors_that_contradict_each_other_do_not_inflate_the_bounds():
    system, y = zs.LinearSystem(0.9, C=[[1], [1]], W=0.01, V=0.05), np.zeros((200, 2))
    y[50:, 1] = 0.3
    bounds = zs.MovingHorizonEstimator(system, box(1, 1)).run(y)
    assert bounds.alarm[50:].all() and holds(bounds, 0) and bounds.width[10:].max() < 1


def test_an_interval_is_a_wider_sensor_and_a_noisy_input():
    A, B, u = [[0.9, 0.2], [0, 0.8]], [0, 1], np.sin(np.arange(40.0))
    noisy = zs.LinearSystem(A, B, [1, 0], 0.5, E=[[1, 0], [0, 1]], Fw=[[0, 0.5]], W=[0.01, 0.125], V=0.375)
    run = zs.simulate(noisy, [0, 0], 40, u, seed=0)
    plant = zs.LinearSystem(A, B, [1, 0], 0.5, W=[0.01, 0], V=0.125)
    y, inputs = zs.Interval(run.y - 0.25, run.y + 0.25), zs.Interval(u - 0.125, u + 0.125)
    bounds = zs.MovingHorizonEstimator(plant, box(1, 2), window=40).run(y, inputs)
    assert np.allclose(
        [bounds.lower[-1], bounds.upper[-1]], Dense(noisy, box(1, 2), run.y, u[:, None]).hull(), atol=1e-6
    )


def test_a_saturated_sensor_gives_one_side():
    estimator = zs.MovingHorizonEstimator(zs.LinearSystem(1, C=1, W=1, V=0.5), box(10, 1))
    rows = [
        estimator.step(zs.Interval(*sides)) for sides in [(4, np.inf), (-np.inf, 6), (-np.inf, np.inf), (9, np.inf)]
    ]
    assert np.allclose([(row.lower[0], row.upper[0]) for row in rows], [(3.5, 10), (2.5, 6.5), (1.5, 7.5), (8.5, 8.5)])
    assert not any(row.alarm for row in rows) and estimator.step(zs.Interval(10.1, np.inf)).alarm


def test_reach_takes_an_interval():
    bounds = zs.reach(zs.LinearSystem(0.5, 1, 1), box(0, 1), 2, zs.Interval([0, 1], [2, 1]))
    assert np.allclose(np.hstack([bounds.lower, bounds.upper]), [[0, 0], [0, 2], [1, 2]])


@pytest.mark.parametrize(("window", "error"), [(-1, ValueError), (2001, ValueError), (1.5, TypeError)])
def test_a_bad_window(window, error):
    with pytest.raises(error, match="window"):
        zs.MovingHorizonEstimator(plants.double_integrator(), box(5, 2), window=window)


def test_the_default_window_follows_the_plant():
    def window(w):
        return zs.MovingHorizonEstimator(zs.LinearSystem(1, C=1, W=w, V=1), box(1, 1)).design.window

    assert window(10) < window(0.3) < window(0.001)


def test_a_reading_keeps_its_digits_beside_a_vast_x0():
    bounds = zs.MovingHorizonEstimator(plants.double_integrator(), box(1e100, 2)).run(np.zeros(30))
    assert holds(bounds, 0) and (bounds.upper[:, 0] < 1 + 1e-9).all()
    assert bounds.upper[-1, 1] == pytest.approx(2, rel=0.05)
