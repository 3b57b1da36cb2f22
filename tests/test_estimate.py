"""The main job, on the outside logs and on the plants for which no steady gain exists."""

import warnings

import numpy as np
import pytest
from plants import TCLAB_PERIODS, box, cora, double_integrator, holds, quiet_log, slicot, steady_radius, tclab
from pytest import approx

import zonest as zs


@pytest.mark.parametrize("name", ["2nd_order", "Hybrid"])
def test_heater_half_widths_are_the_best_possible(data, name):
    plant, x0, y, u = tclab(data, name, 10)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the model")  # the colder room needs |w| <= 10.733
        bounds = zs.estimate(plant, x0, y, u)
    promised = steady_radius(zs.L1Filter(plant, box(1, 4)))
    assert promised == approx([1.150, 1.150, 0.5, 0.5], rel=0.01) and (bounds.width[-1] / 2 <= 1.01 * promised).all()


@pytest.mark.parametrize("name", TCLAB_PERIODS)
def test_heater_logs_alarm_only_at_a_fault(data, name):
    plant, x0, y, u = tclab(data, name, 12)
    assert not zs.estimate(plant, x0, y, u).alarm.any()
    estimators = zs.L1Filter(plant, x0), zs.ZonotopicKalmanFilter(plant, x0)
    for estimator, start, sensor in ((e, k, s) for e in estimators for k in (21, 57, 190) for s in (0, 1)):
        faulty = y.copy()
        faulty[start:, sensor] += 5
        estimator.reset()
        bounds = estimator.run(faulty, u)
        assert bounds.alarm.argmax() == start and np.isfinite(bounds.width).all()


def test_vehicle(data):
    plant, x0, y, u, x = cora(data, "vehicleModel_dim6")
    bounds = zs.estimate(plant, x0, y, u)
    assert holds(bounds, x) and len(x) == 350
    assert (bounds.width[-1] / 2 <= 1.01 * np.array([0.1431, 0.0067, 0.1, 0.1, 0.1, 2.7749])).all()


def test_double_integrator():
    plant = double_integrator()
    assert zs.estimate(plant, box(5, 2), np.zeros(300)).upper[-1] == approx([1, 2], rel=0.01)


def check_against_the_kalman_filter(estimator, x0, y, u, x=None):
    gappy = y.copy()
    for start in (3, len(y) // 2, 4 * len(y) // 5):
        gappy[start : start + 4, 0] = gappy[start + 2] = np.nan
    for log in (y, gappy):
        estimator.reset()
        ours, kalman = estimator.run(log, u), zs.ZonotopicKalmanFilter(estimator.system, x0).run(log, u)
        assert (ours.width <= 1.01 * kalman.width).all() and not ours.alarm.any()
        assert x is None or (holds(ours, x) and holds(kalman, x))


@pytest.mark.parametrize("name", [*TCLAB_PERIODS, "twoDimSys", "vehicleModel_dim6"])
def test_never_wider_than_the_kalman_filter(data, name):
    plant, x0, *log = tclab(data, name, 12) if name in TCLAB_PERIODS else cora(data, name)
    check_against_the_kalman_filter(zs.L1Filter(plant, x0), x0, *log)


def test_tank(data):
    plant, x0, y, u, x = cora(data, "tankModel_lin_dim30")
    estimator = zs.L1Filter(plant, x0)
    check_against_the_kalman_filter(estimator, x0, y, u, x)
    assert zs.ZonotopicKalmanFilter(plant, x0).run(y, u).width[-1].sum() / 2 <= 1.4 * 13.09
    estimator.reset()
    run = zs.simulate(plant, x0.center, 4000, np.zeros((4000, u.shape[1])), seed=0)
    bounds = estimator.run(run.y, np.zeros((4000, u.shape[1])))
    assert holds(bounds, run.x) and bounds.width[-1].sum() / 2 <= 7.5


@pytest.mark.parametrize("name", ["building", "heat"])
def test_large_plants_run_with_default_options(data, name):
    plant, x0 = slicot(data, name)
    run = zs.simulate(plant, x0.center, 60, noise="extreme", seed=0)
    bounds = zs.estimate(plant, x0, run.y)
    assert holds(bounds, run.x) and np.isfinite(bounds.width).all() and not bounds.alarm.any()


def test_no_steady_gain():
    plant = zs.LinearSystem(1, C=1, V=1)
    for kind in (zs.L1Filter, zs.SetValuedObserver):
        with pytest.raises(zs.DesignError, match=r"no steady gain.*ZonotopicKalmanFilter"):
            kind(plant, box(5, 1))
    run = zs.simulate(plant, [3], 500, noise="extreme", seed=0)
    with warnings.catch_warnings(action="error"):
        bounds = zs.estimate(plant, box(5, 1), run.y)
    assert holds(bounds, run.x) and bounds.width[-1] < 2.1


def test_not_detectable():
    plant = zs.LinearSystem(np.diag([2, 0.5]), C=[0, 1], W=0.1, V=0.1)
    with pytest.raises(zs.DesignError, match="mode 2 "):
        zs.SetValuedObserver(plant, box(1, 2))
    with pytest.warns(UserWarning, match="mode 2 ") as caught:
        bounds = zs.estimate(plant, box(1, 2), np.zeros(1200))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert bounds.upper[20, 0] > 2**20 and bounds.upper[-1, 0] == np.inf
    assert bounds.upper[-1, 1] == approx(0.1)  # the exact bound, which is the sensor's


def test_an_unknown_input_that_is_seen_a_step_late_leaves_only_its_own_state_unbounded():
    plant = zs.LinearSystem([[0.5, 1], [0, 0.5]], C=[1, 0], H=[0, 1], V=0.1)
    for kind in (zs.L1Filter, zs.ZonotopicKalmanFilter, zs.UnknownInputObserver):
        with pytest.raises(zs.DesignError, match=r"rank\(C H\)"):
            kind(plant, box(1, 2))
    run = zs.simulate(plant, [0, 0], 30, d=1e3 * np.sin(np.arange(30)), seed=0)
    with pytest.warns(UserWarning, match=r"rank\(C H\)"):
        bounds = zs.estimate(plant, box(1, 2), run.y)
    assert holds(bounds, run.x) and bounds.width[-1] == approx([0.2, np.inf])


def test_alarms_warn_once():
    plant = double_integrator()
    y, _ = quiet_log(plant, 400)
    y[[100, 300]] = 50
    with pytest.warns(UserWarning, match="2 steps, first in row 100") as caught:
        bounds = zs.estimate(plant, box(5, 2), y)
    assert len(caught) == 1 and holds(bounds, 0)


def test_uneven_sampling():
    periods = np.random.default_rng(0).uniform(0.05, 0.3, size=200)
    A, E = np.array([[[1, t], [0, 1]] for t in periods]), np.array([[[t * t / 2], [t]] for t in periods])
    plant = zs.LinearSystem(A, C=[1, 0], E=E, V=0.1)
    run = zs.simulate(plant, [1, -1], 200, noise="extreme", seed=0)
    bounds = zs.estimate(plant, box(1, 2), run.y)
    assert holds(bounds, run.x) and bounds.width[20:].max() < 3
    with pytest.raises(ValueError, match="200 steps"):
        zs.estimate(plant, box(1, 2), np.zeros(201))


EVERY_OTHER, ONE_GAP = np.where(np.arange(60) % 2, np.nan, 0), np.where(np.arange(60) == 30, np.nan, 0)
LARGE = zs.LinearSystem(np.eye(33), C=np.eye(33), V=1)


@pytest.mark.parametrize(
    ("system", "y", "options", "method"),
    [
        (zs.LinearSystem(0.5, C=1, W=1, V=1), ONE_GAP, {}, "L1Filter"),
        (zs.LinearSystem(0.5, C=1, W=1, V=1), ONE_GAP, {"tight": True}, "MovingHorizonEstimator"),
        (zs.LinearSystem(0.5, C=1, W=1, V=1), EVERY_OTHER, {}, "MovingHorizonEstimator"),
        (zs.LinearSystem(0.5, C=1, W=1, V=1), zs.Interval([0, 0], [1, 1]), {}, "MovingHorizonEstimator"),
        (zs.LinearSystem(np.full((60, 1, 1), 0.5), C=1, W=1, V=1), ONE_GAP, {}, "MovingHorizonEstimator"),
        (zs.LinearSystem(1, C=1, V=1), ONE_GAP, {}, "MovingHorizonEstimator"),
        (LARGE, np.zeros((3, 33)), {}, "ZonotopicKalmanFilter"),
        (LARGE, np.zeros((3, 33)), {"tight": True}, "MovingHorizonEstimator"),
    ],
)
def test_the_choice_of_method(system, y, options, method):
    assert zs.estimate(system, box(1, system.A.shape[-1]), y, **options).method == method
