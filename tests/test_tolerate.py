import warnings

import numpy as np
import pandas as pd
import pytest
from plants import box, holds

import zonest as zs

pytestmark = pytest.mark.filterwarnings("error")

A, C = [[1, 0.1], [0, 0.95]], [[1, 0], [1, 0], [1, 1]]
PLANT = zs.LinearSystem(A, [0, 0.1], C, W=[0.002, 0.02], V=0.05, outputs=["a", "b", "c"])
X0, STEPS, ONSET = box(1, 2), 120, 40
U = np.cos(0.05 * np.arange(STEPS))
X, Y = zs.simulate(PLANT, [0.3, 0.5], STEPS, U, seed=0)
FAULTS = {
    "stuck": lambda y: np.full_like(y, y[0]),
    "drifting": lambda y: y + 0.005 * np.arange(len(y)),
    "offset": lambda y: y + 0.3,
    "noisy": lambda y: y + np.random.default_rng(0).normal(0, 0.2, len(y)),
    "absurd": lambda y: y * 1e300,
}


def spoiled(y, sensor, fault, onset=ONSET):
    y = y.copy()
    y[onset:, sensor] = FAULTS[fault](y[onset:, sensor])
    return y


def names_only(bounds, sensor, onset=ONSET):
    """Return whether the sensor is named after its fault began, for good, and no other ever is."""
    flags = bounds.faulty[:, sensor]
    lasts = flags[-1] and flags[flags.argmax() :].all()
    return lasts and flags.argmax() >= onset and bounds.faulty.sum() == flags.sum() and not bounds.alarm.any()


@pytest.mark.parametrize("sensor", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_the_bounds_hold_and_the_sensor_is_named(fault, sensor):
    bounds = zs.estimate(PLANT, X0, spoiled(Y, sensor, fault), U, tolerate=1)
    assert holds(bounds, X) and names_only(bounds, sensor)
    assert bounds.width[-1, 0] < 0.15 and bounds.method == "MovingHorizonEstimator"


def test_a_healthy_log_gives_the_hull_of_the_exact_sets_without_each_sensor():
    bounds = zs.estimate(PLANT, X0, Y[:12], U[:12], tolerate=1)
    logs = [np.where(np.arange(3) == sensor, np.nan, Y[:12]) for sensor in range(3)]
    exact = [zs.ExactEstimator(PLANT, X0, window=12).run(y, U[:12]) for y in logs]
    assert bounds.lower == pytest.approx(np.min([run.lower for run in exact], axis=0), abs=1e-3)
    assert bounds.upper == pytest.approx(np.max([run.upper for run in exact], axis=0), abs=1e-3)
    assert bounds.faulty.shape == (12, 3) and not bounds.faulty.any() and not bounds.alarm.any()
    assert zs.estimate(PLANT, X0, Y[:12], U[:12]).faulty is None


def test_two_sensors_that_could_each_be_right_are_both_believed():
    plant = zs.LinearSystem(1, C=[[1], [1]], W=0.1, V=0.1)
    bounds = zs.estimate(plant, box(9, 1), [[0, 5]] * 10, tolerate=1)
    assert [bounds.lower[-1, 0], bounds.upper[-1, 0]] == pytest.approx([-0.1, 5.1])
    assert not bounds.faulty.any() and not bounds.alarm.any()


@pytest.mark.parametrize(("lasting", "outlier", "first"), [(ONSET, 80, 0), (80, ONSET, 1)])
def test_a_second_wrong_sensor_alarms_from_then_on(lasting, outlier, first):
    y = spoiled(Y, 0, "offset", lasting)
    y[outlier, 1] += 3
    with pytest.warns(UserWarning, match="no one sensor.*row 80"):
        bounds = zs.estimate(PLANT, X0, y, U, tolerate=1)
    assert np.array_equal(bounds.alarm, np.arange(STEPS) >= 80) and names_only(bounds[:80], first)
    assert not bounds.faulty[80:].any() and holds(bounds, X) and bounds.width[80:, 0].max() < 0.2


def test_a_single_sensor_leaves_the_model_alone():
    plant, y = zs.LinearSystem(0.5, C=1, W=0.1, V=0.1), [0, 0, 0, 5, 0]
    with pytest.warns(UserWarning, match="the only sensor"):
        bounds = zs.estimate(plant, box(1, 1), y, tolerate=1)
    assert bounds.upper == pytest.approx(zs.reach(plant, box(1, 1), 4).upper)
    assert bounds.faulty.ravel().tolist() == [False, False, False, True, True] and not bounds.alarm.any()


def test_intervals_gaps_and_frames():
    y = pd.DataFrame(spoiled(Y, 2, "stuck"), 10 + np.arange(STEPS), ["a", "b", "c"]).round(1)
    y.iloc[::3, 0] = np.nan
    bounds = zs.estimate(PLANT, X0, zs.Interval(y - 0.051, y + 0.051), zs.Interval(U - 0.01, U + 0.01), tolerate=1)
    assert holds(bounds, X) and names_only(bounds, 2)
    assert bounds.to_pandas()["faulty"].loc[STEPS + 9].to_dict() == {"a": False, "b": False, "c": True}


def test_limits_can_tell_which_of_two_sensors_is_wrong():
    plant = zs.LinearSystem(1, C=[[1], [1]], W=0.1, V=0.1, limits=(-1, 1))
    bounds = zs.estimate(plant, box(9, 1), [[0, 5]] * 3, tolerate=1)
    assert names_only(bounds, 1, onset=0) and bounds.upper[-1, 0] == pytest.approx(0.1)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_nonlinear_plant_with_an_unknown_parameter(continuous):
    def f(x, u, w, p):
        slope = -p["a"] * np.sin(x[0]) + u[0] + w[0]
        return [slope if continuous else x[0] + 0.1 * slope]

    kind, t = (zs.ContinuousSystem, 0.1 * np.arange(60)) if continuous else (zs.NonlinearSystem, None)
    plant = kind(
        f, lambda x, u, p: [x[0], x[0], 2 * x[0]], states=1, inputs=1, W=0.02, V=0.02, parameters={"a": (1, 3)}
    )
    x, y = zs.simulate(plant, [0.5], 60, U[:60], seed=0, t=t, parameters={"a": 1.5})
    bounds = zs.estimate(plant, box(1, 1), spoiled(y, 1, "offset", 10), U[:60], tolerate=1, t=t)
    known = bounds.parameters["a"]
    assert holds(bounds, x) and names_only(bounds, 1, onset=10)
    assert (known.lower <= 1.5).all() and (known.upper >= 1.5).all() and known.upper[-1] - known.lower[-1] < 0.5


def test_a_delay_a_varying_matrix_and_an_unknown_input():
    varying = np.array(A) * np.linspace(0.98, 1, STEPS)[:, None, None]
    for changes in ({"delays": {2: -0.02 * np.eye(2)}}, {"A": varying}, {"H": [1, 0]}):
        plant = PLANT._replace(**changes)
        x, y = zs.simulate(plant, [0.3, 0.5], STEPS, U, seed=1)
        bounds = zs.estimate(plant, X0, spoiled(y, 0, "noisy"), U, tolerate=1)
        assert holds(bounds, x) and names_only(bounds, 0)


def test_a_state_that_only_one_sensor_sees_earns_a_warning():
    plant = zs.LinearSystem(np.eye(2), C=[[1, 0], [1, 0], [0, 1]], W=0.1, V=0.1, outputs=["a", "b", "c"])
    with pytest.warns(UserWarning, match="without sensor 'c'.*may grow"):
        bounds = zs.estimate(plant, X0, np.zeros((20, 3)), tolerate=1)
    assert bounds.upper[-1] == pytest.approx([0.1, 2.9])


def test_a_large_plant_keeps_the_kalman_filter(capsys):
    plant = zs.LinearSystem(0.5 * np.eye(40), C=np.ones((3, 40)), W=0.001, V=0.1)
    x, y = zs.simulate(plant, np.zeros(40), 30, seed=0)
    y[10:, 1] += 5
    bounds = zs.estimate(plant, box(1, 40), y, tolerate=1, progress=True)
    assert bounds.method == "ZonotopicKalmanFilter" and holds(bounds, x) and names_only(bounds, 1, onset=10)
    assert "90/90" in capsys.readouterr().err


def test_an_empty_log():
    with warnings.catch_warnings(action="ignore"):
        assert zs.estimate(PLANT, X0, Y[:0], U[:0], tolerate=1).faulty.shape == (0, 3)


@pytest.mark.parametrize("tolerate", [2, -1, 0.5, np.nan, "1", None, [1]])
def test_other_values_are_refused(tolerate):
    with pytest.raises((TypeError, ValueError), match=r"tolerate .* 0 or 1"):
        zs.estimate(PLANT, X0, Y, U, tolerate=tolerate)
