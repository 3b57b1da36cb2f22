import pickle
from fractions import Fraction

import numpy as np
import pytest
from exact import assert_holds, choices, rational, simulate
from plants import box, combastel, delay_example, double_integrator, quiet_log, steady_radius, window_example
from scipy.optimize import linprog

import zonest as zs
from zonest._design.finite_window.equations import Windows
from zonest._design.plant import Plant
from zonest._numerics.lp import LinearProgram, Solution

CRITERIA = ["l1", "frobenius", "pinv"]


def exact_log(system, x0, steps, rng):
    """Simulate in rational arithmetic from a vertex of x0, with random inputs and the noise at its vertices."""
    choice = rng.choice([-1, 1], choices(system, x0, steps))
    return simulate(system, x0, choice, rng.normal(size=(steps, system.B.shape[1])))


def point(x):
    return zs.Zonotope(x, np.zeros((len(x), 0)))


def full_plant(rng, units=(1, 1, 1)):
    """A plant with feedthrough, shared noise, and noise sets that are off centre and not boxes."""
    A = rng.normal(size=(3, 3))
    A /= np.abs(np.linalg.eigvals(A)).max()
    scale = np.array(units, dtype=float)[:, None]
    return zs.LinearSystem(
        scale * A / scale.T,
        scale * rng.normal(size=(3, 1)),
        rng.normal(size=(2, 3)) / scale.T,
        rng.normal(size=(2, 1)),
        E=scale * rng.normal(size=(3, 2)),
        Fw=rng.normal(size=(2, 2)),
        W=zs.Zonotope([0.3, -0.2], 0.1 * rng.normal(size=(2, 3))),
        V=zs.Zonotope([1.0, -2.0], np.diag([0.1, 0.2])),
    )


@pytest.mark.parametrize(
    ("criterion", "window", "radius"),
    [
        ("l1", 2, [2.6, 0.8, 0.9]),
        ("l1", 3, [2.6, 0.8, 0.9]),
        ("l1", 4, [2.6, 0.8, 0.9]),
        ("frobenius", 2, [3.69025, 1.29153, 1.46157]),
        ("pinv", 2, [5.82686, 2.15300, 2.09073]),
    ],
)
def test_the_papers_radii(criterion, window, radius):
    estimator = zs.FiniteWindowEstimator(window_example(), window=window, criterion=criterion)
    assert (estimator.design.window, estimator.design.criterion) == (window, criterion)
    bounds = estimator.run(*quiet_log(estimator.system, 20))
    np.testing.assert_allclose(bounds.width[window:] / 2, [radius] * (20 - window), atol=5e-6)


def test_the_papers_matrices():
    l1, frobenius, pinv = (zs.FiniteWindowEstimator(window_example(), window=2, criterion=c).design.T for c in CRITERIA)
    np.testing.assert_allclose(l1, [[1, 0, 0, -2, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0]], atol=1e-12)
    printed = [
        [0.9552, 0.0634, -0.2475, -1.4044, 0.1415, -0.2133],
        [0.1321, 0.6788, -0.001, 0.0385, -0.0068, -0.0871],
        [-0.0235, 0.0344, 0.1696, 0.689, -0.0683, 0.0457],
    ]
    np.testing.assert_allclose(frobenius, printed, atol=6e-5)
    oldest_first = [
        [0.3666, -0.5056, -0.618, -0.5078, 0.7847, 0.3933],
        [-0.0463, -0.0894, -0.0053, -0.0142, 0.3648, 0.1736],
        [-0.1706, 0.1855, 0.3568, 0.2573, 0.0068, -0.0142],
    ]
    np.testing.assert_allclose(pinv[:, [4, 5, 2, 3, 0, 1]], oldest_first, atol=6e-5)


@pytest.mark.parametrize(("criterion", "volume"), [("l1", 4.608), ("frobenius", 13.600)])
def test_the_papers_volumes(criterion, volume):
    estimator = zs.FiniteWindowEstimator(window_example(), window=2, criterion=criterion)
    sets = estimator.run(*quiet_log(estimator.system, 6), keep_sets=True).sets
    assert [part.volume() for part in sets[2:]] == pytest.approx([volume] * 4, abs=5e-4)


def test_without_x0_only_what_is_undetermined_is_infinite():
    bounds = zs.FiniteWindowEstimator(window_example(), window=4).run(*quiet_log(window_example(), 2))
    np.testing.assert_allclose(bounds.upper, [[np.inf, 0.8, np.inf], [2.6, 0.8, 0.9]])
    np.testing.assert_allclose(bounds.lower, -bounds.upper)


def test_with_x0_each_opening_step_is_the_exact_hull_of_a_quiet_log():
    system, steps = double_integrator(), 6
    bounds = zs.FiniteWindowEstimator(system, box(3, 2), window=steps).run(*quiet_log(system, steps))
    state, seen = 3 * np.eye(2, 2 + steps), []  # on the unit noises of x0 and w
    for step in range(steps):
        seen += [state[0], -state[0]]
        best = [-linprog(-row, seen, np.ones(len(seen)), bounds=(-1, 1)).fun for row in state]
        np.testing.assert_allclose(bounds.upper[step], best, rtol=1e-7)
        state = system.A @ state
        state[:, 2 + step] = system.E[:, 0]


@pytest.mark.parametrize(
    ("system", "best"), [(double_integrator(), [1, 2]), (combastel("O, D"), [0.2942, 0.1881, 0.1512])]
)
def test_the_default_window_is_near_the_best_possible(system, best):
    np.testing.assert_allclose(steady_radius(zs.FiniteWindowEstimator(system)), best, rtol=0.01)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("with_x0", [False, True])
@pytest.mark.parametrize(("offset", "units"), [(0, (1, 1, 1)), (1e12, (1, 1, 1)), (1e3, (1e-9, 1, 1e9))])
def test_the_state_is_inside_exactly(criterion, with_x0, offset, units):
    rng = np.random.default_rng(3)
    system = full_plant(rng, units)
    x0 = zs.Zonotope(offset * np.array(units, dtype=float), np.array(units)[:, None] * rng.normal(size=(3, 4)))
    states, y, u = exact_log(system, x0, 12, rng)
    bounds = zs.FiniteWindowEstimator(system, x0 if with_x0 else None, window=3, criterion=criterion).run(y, u)
    assert_holds(bounds, states)
    assert np.isfinite(bounds.width[0 if with_x0 else 1 :]).all()


@pytest.mark.parametrize("criterion", CRITERIA)
def test_rounding_is_covered_when_there_is_no_noise_to_hide_it(criterion):
    system = zs.LinearSystem([[1, 3], [0, 1]], C=[3, 0])
    states = np.array([[Fraction(3 * 10**12 + 1 + 7 * k, 3), Fraction(7, 9)] for k in range(12)])
    y = (3 * states[:, :1]).astype(float)
    bounds = zs.FiniteWindowEstimator(system, window=4, criterion=criterion).run(y)
    assert_holds(bounds, states)
    assert bounds.width[1:].max() < 1


def test_long_powers_are_enclosed_without_wrapping():
    system = window_example()
    windows, exact = Windows(Plant(system)), rational(np.eye(3))
    for length in range(60):
        _, power = windows.ends(length)
        assert (abs(rational(power.mid) - exact) <= rational(power.rad)).all()
        assert power.rad.max() < 1e-10
        exact = exact @ rational(system.A)


def test_units_do_not_change_the_widths():
    units = np.array([1e-9, 1, 1e9])
    plain, scaled = (full_plant(np.random.default_rng(5), scale) for scale in (np.ones(3), units))
    x0 = zs.Zonotope(np.zeros(3), np.diag(units))
    expected = zs.FiniteWindowEstimator(plain, box(1, 3), window=5).run(*quiet_log(plain, 8)).width
    found = zs.FiniteWindowEstimator(scaled, x0, window=5).run(*quiet_log(plain, 8)).width
    np.testing.assert_allclose(found / units, expected, rtol=1e-6)


SINGULAR = {
    "observable": ([[0, 1], [0, 0]], [1, 0], 1),
    "an unseen chain": ([[0.9, 0, 0], [1, 0, 0], [0, 1, 0]], [1, 0, 0], 2),
    "an unseen direction off the axes": ([[0.3, 0.3], [0.1, 0.1]], [1, 1], 1),
    "no sensor": ([[0.5, -0.25], [1, -0.5]], [0, 0], 2),
}


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("name", SINGULAR)
def test_singular_dynamics(name, criterion):
    A, C, least = SINGULAR[name]
    system, rng = zs.LinearSystem(A, C=C, W=1, V=1), np.random.default_rng(0)
    states, y, u = exact_log(system, point(1e12 * rng.normal(size=len(A))), 15, rng)
    for window in (least, least + 2):
        bounds = zs.FiniteWindowEstimator(system, window=window, criterion=criterion).run(y, u)
        assert_holds(bounds, states)
        assert np.isinf(bounds.width[least - 1]).any()
        assert bounds.width[least:].max() < 20
    with pytest.raises(zs.DesignError, match=f"too short.*window={least} or more"):
        zs.FiniteWindowEstimator(system, window=least - 1, criterion=criterion)


def test_the_opening_of_a_long_window_holds_between_its_designs():
    system, x0, rng = window_example(), box(3, 3), np.random.default_rng(6)
    states, y, u = exact_log(system, x0, 37, rng)
    assert_holds(zs.FiniteWindowEstimator(system, x0, window=35, criterion="frobenius").run(y, u), states)


def test_a_large_singular_plant():
    A = np.zeros((70, 70))
    A[:, 0] = 0.5
    system = zs.LinearSystem(A, C=np.eye(1, 70), E=np.ones(70), V=1)
    bounds = zs.FiniteWindowEstimator(system, window=1, criterion="frobenius").run(*quiet_log(system, 4))
    assert np.isfinite(bounds.width).sum(axis=1).tolist() == [1, 70, 70, 70]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_long_window_on_an_unstable_plant_stays_tight(criterion):
    system, rng = zs.LinearSystem([[10, 1], [0, 0.5]], C=[1, 0], W=0.1, V=1), np.random.default_rng(1)
    estimator = zs.FiniteWindowEstimator(system, window=18, criterion=criterion)
    states, y, u = exact_log(system, point([0.1, 0.2]), 12, rng)
    assert_holds(estimator.run(y, u), states)
    estimator.reset()
    assert (steady_radius(estimator) < [2, 1]).all()


def test_a_solver_failure_costs_only_tightness(monkeypatch):
    def fail(program):
        return Solution("failed", np.nan, np.zeros(program.shape[1]), np.full(program.shape[0], np.nan), None)

    monkeypatch.setattr(LinearProgram, "solve", fail)
    system, rng = window_example(), np.random.default_rng(2)
    states, y, u = exact_log(system, point([3.0, -2.0, 0.0]), 20, rng)
    bounds = zs.FiniteWindowEstimator(system, box(3, 3), window=3).run(y, u)
    assert_holds(bounds, states)
    assert bounds.width.max() < 8


@pytest.mark.parametrize("x0", [None, box(1, 2)])
@pytest.mark.parametrize("step", [2, 5, 6, 15])
def test_an_outlier_alarms_at_once_and_is_forgotten(x0, step):
    system = double_integrator()
    estimator = zs.FiniteWindowEstimator(system, x0, window=5)
    y, u = quiet_log(system, 30)
    y[step] = 10
    bounds = estimator.run(y, u)
    assert np.flatnonzero(bounds.alarm)[0] == step
    assert not bounds.alarm[step + 7 :].any()
    np.testing.assert_allclose(bounds.center[step + 6 :], 0, atol=1e-12)


def test_sensors_that_disagree_alarm_however_large_the_disturbance():
    system = zs.LinearSystem(1, C=[[1], [1]], W=1e6, V=1)
    y = [[0, 5], [0, 2], [0, 5], [1, -1]]
    assert zs.FiniteWindowEstimator(system, window=0).run(y).alarm[[0, 1, 2]].tolist() == [True, False, True]


def test_a_wrong_x0_alarms_and_is_forgotten():
    system = double_integrator()
    bounds = zs.FiniteWindowEstimator(system, box(1, 2, center=50), window=3).run(*quiet_log(system, 8))
    assert bounds.alarm[0]
    assert not bounds.alarm[4:].any()
    np.testing.assert_allclose(bounds.center[3:], 0, atol=1e-12)


def test_steps_runs_and_saved_copies_agree(tmp_path):
    rng = np.random.default_rng(4)
    system = full_plant(rng)
    _, y, u = exact_log(system, point(np.ones(3)), 12, rng)
    estimator = zs.FiniteWindowEstimator(system, window=4)
    whole = estimator.run(y, u)
    estimator.reset()
    rows = [estimator.step(y[k], u[k]).upper for k in range(2)]
    estimator.save(tmp_path / "window.npz")
    for copy in (zs.load(tmp_path / "window.npz"), pickle.loads(pickle.dumps(estimator))):
        np.testing.assert_allclose([*rows, *copy.run(y[2:], u[2:]).upper], whole.upper, rtol=1e-10)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (delay_example(1), "delays; use DelayObserver"),
        (zs.LinearSystem(0.5, C=1, H=1), "unknown input"),
        (zs.LinearSystem(np.ones((4, 1, 1)), C=1), "vary in time"),
        (zs.LinearSystem(np.diag([0.5, 0.1]), C=[1, 0], states=["seen", "hidden"]), "determines hidden.*L1Filter"),
        (zs.LinearSystem(np.diag([0.5, 1e-200]), C=[1, 0]), "unobservable"),
    ],
)
def test_plants_that_it_cannot_serve(system, message):
    with pytest.raises(zs.DesignError, match=message):
        zs.FiniteWindowEstimator(system)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"criterion": "l2"}, ValueError, "criterion"),
        ({"window": -1}, ValueError, "window"),
        ({"window": 1.5}, TypeError, "window"),
        ({"window": 2000}, ValueError, "past the limit"),
        ({"x0": box(1, 2)}, ValueError, "x0"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        zs.FiniteWindowEstimator(window_example(), **options)


def test_gaps_are_refused():
    with pytest.raises(ValueError, match=r"gap.*row 1"):
        zs.FiniteWindowEstimator(double_integrator(), window=2).run([0, np.nan, 0])
