import pickle

import exact
import numpy as np
import plants
import pytest
from dense import FEATURES, Dense, random_plant, simulated
from plants import box, holds

import zonest as zs
from zonest._numerics import lp


def assert_is_hull(bounds, k, hull):
    assert np.allclose([bounds.lower[k], bounds.upper[k]], hull, rtol=0, atol=1e-7 * bounds.width[k].max())


@pytest.mark.parametrize("feature", FEATURES)
def test_bounds_are_those_of_a_dense_program(feature):
    rng = np.random.default_rng(1)
    system, x0 = random_plant(rng, feature, 10)
    x, y, u = simulated(rng, system, x0, 10)
    y[4:6] = y[7, 0] = np.nan
    bounds = zs.ExactEstimator(system, x0).run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any()
    for k in (0, 3, 9):
        assert_is_hull(bounds, k, Dense(system, x0, y[: k + 1], u).hull())


def test_what_an_unknown_input_cannot_reach_is_remembered_through_a_gap():
    system = zs.LinearSystem(np.eye(2), C=np.eye(2), H=[1, 1], V=1)
    y = np.array([[0, 0], [0.9, -0.9], [np.nan, np.nan], [np.nan, np.nan], [5, 5]])
    bounds = zs.ExactEstimator(system, box(9, 2)).run(y, keep_sets=True)
    assert np.isinf(bounds.width[2:4]).all() and np.isinf(bounds.sets[2].upper).all()
    assert_is_hull(bounds, 4, Dense(system, box(9, 2), y, np.empty((5, 0))).hull())
    y[4] = 3.8, 6.2
    assert zs.ExactEstimator(system, box(9, 2)).run(y).alarm.tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("feature", ["plain", "unstable", "everything"])
@pytest.mark.parametrize(("units", "offset"), [((1e-4, 1, 1e5), 0), ((1e-4, 1, 1e5), 1e12)])
def test_the_exact_state_is_inside_with_no_tolerance(feature, units, offset):
    rng = np.random.default_rng(2)
    system, x0 = random_plant(rng, feature, 12, units=units, offset=offset)
    choice = rng.choice([-1, 1], exact.choices(system, x0, 12))
    log = exact.simulate(
        system, x0, choice, rng.normal(size=(12, 1)), rng.normal(size=(12, 1)) if system.H.size else None
    )
    for window in (None, 3):
        bounds = zs.ExactEstimator(system, x0, window=window).run(log.y, log.u)
        assert not exact.escapes(bounds.lower, bounds.upper, log.x) and not bounds.alarm.any()


@pytest.mark.parametrize("spoil", ["noisy", "failed", "infeasible"])
def test_a_bad_solver_costs_only_tightness(monkeypatch, spoil):
    rng, solve = np.random.default_rng(3), lp.LinearProgram.solve

    def bad(self):
        good = solve(self)
        if spoil == "noisy":
            return good._replace(duals=good.duals + 1e-3 * rng.normal(size=good.duals.size))
        return good._replace(status=spoil, duals=good.duals * np.nan, ray=rng.normal(size=good.duals.size))

    system, x0 = random_plant(rng, "plain", 6)
    _, y, u = simulated(rng, system, x0, 6)
    best, kalman = zs.ExactEstimator(system, x0).run(y, u), zs.ZonotopicKalmanFilter(system, x0).run(y, u)
    monkeypatch.setattr(lp.LinearProgram, "solve", bad)
    bounds = zs.ExactEstimator(system, x0).run(y, u)
    assert holds(bounds, best.lower + 1e-9) and holds(bounds, best.upper - 1e-9) and not bounds.alarm.any()
    assert holds(kalman, bounds.lower) and holds(kalman, bounds.upper)


def test_no_other_estimator_is_narrower_on_an_unstable_plant():
    system, x0 = zs.LinearSystem([[2, 1], [0, 1.5]], C=[1, 0], W=0.1, V=0.1), box(1, 2)
    width = zs.ExactEstimator(system, x0).run(np.zeros(70)).width
    for other in (zs.L1Filter, zs.ZonotopicKalmanFilter):
        assert (width <= other(system, x0).run(np.zeros(70)).width * (1 + 1e-7)).all()


def test_a_longer_window_is_narrower():
    rng = np.random.default_rng(4)
    system, x0 = random_plant(rng, "delays", 12)
    x, y, u = simulated(rng, system, x0, 12)
    short, longer, full, whole = (zs.ExactEstimator(system, x0, window=w).run(y, u) for w in (0, 4, 11, None))
    assert holds(short, x) and holds(longer, x)
    assert short.width.sum() > longer.width.sum() > whole.width.sum()
    assert np.array_equal(full.width, whole.width)


def test_no_outputs_gives_the_reachable_set():
    system, x0 = plants.reachability_example(), box(1, 2)
    bounds = zs.ExactEstimator(system, x0).run(np.empty((30, 0)))
    assert np.allclose(bounds.upper, zs.reach(system, x0, 29).upper, rtol=1e-8)


def test_overflow_leaves_the_other_state_alone():
    bounds = zs.ExactEstimator(zs.LinearSystem(np.diag([1e100, 0.5]), C=[0, 1], W=1, V=1), box(1, 2)).run(np.zeros(7))
    assert bounds.upper[-1] == pytest.approx([np.inf, 1]) and not bounds.alarm.any()


def test_solver_tolerance_cuts_nothing_off():
    bounds = zs.ExactEstimator(zs.LinearSystem(np.eye(2), C=[1, 1]), box(1, 2)).step(1.0)
    assert (bounds.lower <= 0).all() and (bounds.upper >= 1).all() and bounds.width == pytest.approx([1, 1])


@pytest.mark.parametrize(("y", "alarm"), [(4, False), (4 + 1e-9, True), (5, True), (1e308, True)])
def test_contradiction(y, alarm):
    bounds = zs.ExactEstimator(zs.LinearSystem(1, C=1, V=1), box(3, 1)).step(y)
    assert bounds.alarm == alarm and bounds.lower <= 3 <= bounds.upper < np.inf


def test_perfect_twin_sensors():
    system = zs.LinearSystem(np.eye(2), C=[[1, 0], [1, 0]])
    bounds = zs.ExactEstimator(system, box(1, 2)).run([[0.3, 0.3]] * 3)
    assert holds(bounds, [0.3, 1]) and (bounds.width[:, 0] < 1e-12).all() and not bounds.alarm.any()
    assert zs.ExactEstimator(system, box(1, 2)).step([0.3, 0.4]).alarm


def test_one_sensor_missing():
    bounds = zs.ExactEstimator(zs.LinearSystem(np.eye(2), C=np.eye(2), V=0.1), box(1, 2)).step([0.5, np.nan])
    assert bounds.lower == pytest.approx([0.4, -1]) and bounds.upper == pytest.approx([0.6, 1])


@pytest.mark.parametrize("feature", ["plain", "everything"])
def test_the_first_alarm_is_the_first_inconsistent_step(feature):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        system, x0 = random_plant(rng, feature, 20)
        _, y, u = simulated(rng, system, x0, 20, "extreme")
        system = system._replace(
            W=zs.Zonotope(system.W.center, 0.5 * system.W.generators),
            V=zs.Zonotope(system.V.center, 0.1 * system.V.generators),
        )
        k = zs.ExactEstimator(system, x0).run(y, u).alarm.tolist().index(True)
        assert Dense(system, x0, y[: k + 1], u).hull() is None
        assert Dense(system, x0, y[:k], u).hull() is not None


def test_outliers_that_the_kalman_filter_misses_are_left_out():
    system, y = zs.LinearSystem(1, C=1, V=1), np.tile([0.9, -0.9], 15)
    y[[6, 12, 18, 24]] = 1.2
    bounds = zs.ExactEstimator(system, box(9, 1)).run(y)
    assert not zs.ZonotopicKalmanFilter(system, box(9, 1)).run(y).alarm.any()
    assert np.flatnonzero(bounds.alarm).tolist() == [6, 12, 18, 24] and holds(bounds, 0)


@pytest.mark.parametrize(("feature", "window"), [("plain", None), ("delays", 4), ("unknown input", None)])
@pytest.mark.parametrize("fault", ["outlier", "x0"])
def test_it_recovers(fault, feature, window):
    rng = np.random.default_rng(5)
    system, x0 = random_plant(rng, feature, 28)
    x, y, u = simulated(rng, system, x0, 28)
    if fault == "outlier":
        y[5, 0] += 100
    else:
        x0 = x0 + np.full(3, 50)
    bounds = zs.ExactEstimator(system, x0, window=window).run(y, u)
    assert bounds.alarm[5 if fault == "outlier" else 0] and np.isfinite(bounds.width).all()
    assert not bounds.alarm[22:].any() and ((bounds.lower <= x) & (x <= bounds.upper))[22:].all()


@pytest.mark.parametrize("window", [None, 3])
def test_splitting_saving_and_pickling_change_no_bit(window, tmp_path):
    rng = np.random.default_rng(6)
    system, x0 = random_plant(rng, "everything", 14)
    _, y, u = simulated(rng, system, x0, 14)
    y[2], y[9:11] = np.nan, y[9:11] + 50
    whole = zs.ExactEstimator(system, x0, window=window).run(y, u)
    estimator = zs.ExactEstimator(system, x0, window=window)
    for k in range(14):
        estimator.save(tmp_path / "saved.npz")
        estimator = zs.load(tmp_path / "saved.npz") if k % 2 else pickle.loads(pickle.dumps(estimator))
        row = estimator.step(y[k], u[k])
        assert np.array_equal([row.lower, row.upper], [whole.lower[k], whole.upper[k]]) and row.alarm == whole.alarm[k]
    estimator.reset()
    assert np.array_equal(estimator.run(y, u).upper, whole.upper)


def test_an_interrupted_call_changes_nothing(monkeypatch):
    estimator, calls = zs.ExactEstimator(plants.double_integrator(), box(1, 2)), iter(range(10))
    estimator.run(np.zeros(3))
    before, solve = pickle.dumps(estimator), lp.LinearProgram.solve

    def interrupted(self):
        if next(calls) == 9:
            raise KeyboardInterrupt
        return solve(self)

    monkeypatch.setattr(lp.LinearProgram, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        estimator.run(np.zeros(5))
    assert pickle.dumps(estimator) == before


def test_a_window_keeps_the_saved_past_short():
    estimator = zs.ExactEstimator(plants.double_integrator(), box(1, 2), window=2)
    estimator.run(np.zeros(20))
    saved = estimator._engine.save()
    assert len(saved["past"]["y"]) == len(saved["past"]["lower"]) == 3 and len(saved["hints"]["basis"]["columns"]) == 12


def test_sets_and_progress(capsys):
    bounds = zs.ExactEstimator(plants.double_integrator(), box(1, 2)).run(np.ones(4), keep_sets=True, progress=True)
    lower, upper = np.array([(kept.lower, kept.upper) for kept in bounds.sets]).swapaxes(0, 1)
    assert (lower <= bounds.lower).all() and (upper >= bounds.upper).all() and np.allclose(upper - lower, bounds.width)
    assert "4/4" in capsys.readouterr().err


def test_limits():
    with pytest.raises(ValueError, match=r"past the limit.*window"):
        zs.ExactEstimator(plants.double_integrator(), box(1, 2)).run(np.zeros(1_000_000))
    with pytest.raises(ValueError, match="shorter window"):
        zs.ExactEstimator(zs.LinearSystem(np.full((90, 90), 0.01)), box(1, 90), window=1000)
    with pytest.raises(ValueError, match="window"):
        zs.ExactEstimator(plants.double_integrator(), box(1, 2), window=-1)


def test_a_sensor_fault_on_a_real_log_alarms_at_once(data):
    system, x0, y, u = plants.tclab(data, "2nd_order", 12)
    y[30:, 1] += 5
    assert zs.ExactEstimator(system, x0).run(y[:31], u[:31]).alarm.tolist() == [False] * 30 + [True]
