"""ContinuousSystem as a user meets it: clocks, other packages' models, simulation and saving."""

import pickle
from itertools import pairwise

import control
import numpy as np
import pandas as pd
import pytest
from continuous_plants import exact_path, integrated_path, linear, pendulum, swing
from plants import box, holds
from scipy import signal

import zonest as zs

A, B, C = [[0, 1], [-4, -0.5]], [[0], [1]], [[1, 0]]
TIMES = np.cumsum(np.random.default_rng(0).choice([0, 0.02, 0.05, 0.11], 40))


def same(first, second):
    return np.array_equal(first.lower, second.lower) and np.array_equal(first.upper, second.upper)


def swinging(a=64.219):
    plant, x0 = pendulum(a)
    return plant, x0, zs.simulate(plant, [1.6, 0], len(TIMES), t=TIMES, seed=0)


def test_times_come_from_t_or_the_clock_or_dt():
    (plant, x0), t = pendulum(outputs=["angle"]), np.arange(9) / 16
    y = zs.simulate(plant, [1.6, 0], 9, t=t, seed=0).y
    given = zs.estimate(plant, x0, y, t=t)
    stamps = pd.Timestamp("2025-03-04") + pd.to_timedelta(t, unit="s")
    assert same(given, zs.estimate(plant, x0, pd.DataFrame({"angle": y[:, 0]}, index=stamps)))
    assert same(given, zs.estimate(*pendulum(dt=1 / 16), y))
    assert same(given, zs.estimate(*pendulum(dt=5), y, t=t + 1000))
    with pytest.raises(ValueError, match="pass t="):
        zs.estimate(plant, x0, y)


def test_equal_times_are_readings_of_one_state():
    bounds = zs.estimate(linear([[-1]], [100], C=[1], V=1), box(10, 1), [2.1, 3.9, 3], t=[5, 5, 5])
    assert [bounds.lower[-1, 0], bounds.upper[-1, 0]] == pytest.approx([2.9, 3.1])


def test_time_that_runs_backwards_is_refused_and_nothing_is_lost():
    plant, x0, run = swinging()
    with pytest.raises(ValueError, match="backwards"):
        zs.estimate(plant, x0, run.y, t=TIMES[::-1])
    estimator = zs.MovingHorizonEstimator(plant, x0)
    estimator.run(run.y[:9], t=TIMES[:9])
    with pytest.raises(ValueError, match="backwards"):
        estimator.step(run.y[9], t=TIMES[8] - 0.01)
    assert same(estimator.run(run.y[9:], t=TIMES[9:]), zs.estimate(plant, x0, run.y, t=TIMES)[9:])


def test_sensors_at_unrelated_rates_are_rows_with_gaps():
    slow, fast = np.arange(0, 3, 0.31), np.arange(0, 3, 0.07)
    t, plant = np.union1d(slow, fast), linear(A, B, C=np.eye(2), V=0.01)
    run = zs.simulate(plant, [1, 0], len(t), t=t, noise="extreme", seed=0)
    bounds = zs.estimate(plant, box(2, 2), np.where(np.c_[np.isin(t, slow), np.isin(t, fast)], run.y, np.nan), t=t)
    assert holds(bounds, run.x) and not bounds.alarm.any() and bounds.width[:, 0].max() < 0.05


@pytest.mark.parametrize("kind", ["linear", "known", "unknown"])
def test_steps_files_and_pickles_give_the_same_bits(kind, tmp_path):
    plant, x0, run = swinging((40, 90) if kind == "unknown" else 64.219)
    if kind == "linear":
        plant = linear(A, B, C=C, W=[100], V=0.1)
    whole = zs.MovingHorizonEstimator(plant, x0).run(run.y, t=TIMES)
    estimator = zs.MovingHorizonEstimator(pickle.loads(pickle.dumps(plant)), x0)
    for k, time in enumerate(TIMES):
        bounds = estimator.step(run.y[k], t=time)
        assert np.array_equal(bounds.lower, whole.lower[k]) and np.array_equal(bounds.upper, whole.upper[k])
        if k % 10 == 3:
            estimator.save(tmp_path / "estimator")
            estimator = zs.load(tmp_path / "estimator")
        elif k % 10 == 7:
            estimator = pickle.loads(pickle.dumps(estimator))


@pytest.mark.parametrize(
    "model",
    [
        control.ss(A, B, C, 0),
        signal.StateSpace(A, B, C, 0),
        control.nlsys(
            lambda t, x, u, p: [x[1], -4 * x[0] - 0.5 * x[1] + u[0]], lambda t, x, u, p: x[0], states=2, inputs=1
        ),
    ],
    ids=["control", "scipy", "nlsys"],
)
def test_models_of_other_packages(model):
    plant, by_hand = zs.ContinuousSystem.from_statespace(model, E=B, W=[1], V=0.1), linear(A, B, B, C, V=0.1)
    u = np.sin(TIMES)
    y = zs.simulate(by_hand, [1, 0], len(u), u, t=TIMES, seed=0).y
    ours, theirs = (zs.estimate(system, box(2, 2), y, u, t=TIMES) for system in (plant, by_hand))
    assert (
        plant._dynamics().is_linear and np.allclose(ours.lower, theirs.lower) and np.allclose(ours.upper, theirs.upper)
    )


def test_a_discrete_model_is_sent_elsewhere():
    with pytest.raises(ValueError, match=r"NonlinearSystem\.from_statespace"):
        zs.ContinuousSystem.from_statespace(control.ss(A, B, C, 0, 0.1))


def test_simulate_matches_an_independent_integrator():
    plant = zs.ContinuousSystem(swing, states=2, W=[0], parameters={"a": (40, 90)})
    run = zs.simulate(plant, [1.6, 0], len(TIMES), t=TIMES, parameters={"a": 50})
    stretches = [[(start, end, [0])] for start, end in pairwise(TIMES)]
    assert np.allclose(run.x, integrated_path(lambda x, _, w: swing(x, [], w, {"a": 50}), [1.6, 0], stretches), 0, 1e-9)


def test_simulate_is_exact_on_a_stiff_linear_plant():
    stiff, drive, u = [[-1, 1], [0, -1e9]], [0, 1e9], [1.0, -2.0, 0.0]
    path = exact_path(stiff, lambda row, _: (np.c_[drive], [u[row]]), [1, 0], [[(0, 0.5, None)]] * 2)
    assert np.allclose(
        zs.simulate(linear(stiff, None, drive, dt=0.5), [1, 0], 3, u).x, path.astype(float), 1e-13, 1e-14
    )


@pytest.mark.parametrize(
    "f",
    [
        lambda x, u, w, p: [x[1], u[0] - x[0] + w[0]],
        lambda x, u, w, p: [x[1] - np.sin(x[0]), 1e4 * (u[0] + w[0] - x[1])],
        lambda x, u, w, p: [x[1], 0.3 * u[0] - np.sign(x[1]) + w[0]],
    ],
    ids=["linear", "lag", "dry friction"],
)
@pytest.mark.parametrize("size", [0, 0.1])
def test_a_simulation_stays_inside_the_tightest_bounds(f, size):
    plant, u = zs.ContinuousSystem(f, states=2, inputs=1, W=[size], dt=0.1), np.cos(np.arange(6))
    run = zs.simulate(plant, [1, 0.25], 6, u, noise="extreme", seed=0)
    assert holds(zs.reach(plant, zs.Zonotope.from_bounds([1, 0.25], [1, 0.25]), 5, u[:5]), run.x)


def test_a_simulation_that_escapes_names_the_step():
    with pytest.raises(ValueError, match="at step 2"):
        zs.simulate(zs.ContinuousSystem(lambda x, u, w, p: x**2, states=1, dt=0.7), [1], 4)


def test_a_first_time_is_not_mistaken_for_a_row_of_dt():
    plant, x0 = pendulum(dt=0.05)
    y, t = [1.6, 1.603, 1.65], [7.0, 7.01, 7.04]
    estimator = zs.MovingHorizonEstimator(plant, x0)
    last = [estimator.step(angle, t=time) for angle, time in zip(y, t, strict=True)][-1]
    assert np.array_equal(last.upper, zs.estimate(plant, x0, y, t=t).upper[-1])
    assert last.to_pandas().index.tolist() == [7.04]
    with pytest.raises(ValueError, match="no times"):
        estimator.step(1.7)
