import math
import pickle

import numpy as np
import pandas as pd
import pytest
from nonlinear_plants import benchmark, unicycle
from plants import box, cora, holds
from pytest import approx

import zonest as zs

INF = np.inf


def image(function, *ranges):
    """Return the bounds one step after a box, of a function that takes one number for each of the ranges."""
    n = len(ranges)
    plant = zs.NonlinearSystem(lambda x, u, w, p: [function(*x), *x[1:]], states=n)
    bounds = zs.reach(plant, zs.Zonotope.from_bounds(*np.transpose(ranges)), 1)
    return bounds.lower[1, 0], bounds.upper[1, 0]


@pytest.mark.filterwarnings("ignore:.*infinite")
@pytest.mark.parametrize(
    ("function", "ranges", "expected"),
    [
        (lambda x: x**2.0, [(-5, -3)], (9, 25)),
        (lambda x: x**2, [(-2, 3)], (0, 9)),
        (lambda x: x * x, [(-2, 3)], (0, 9)),
        (lambda x: x - x, [(-2, 3)], (0, 0)),
        (lambda x, y: x**y, [(-2, -2), (3, 3)], (-8, -8)),
        (lambda x: 1 / x, [(-0.5, 4)], (-INF, INF)),
        (lambda x: 1 / x, [(0, 4)], (0.25, INF)),
        (np.tan, [(1.5, 1.625)], (-INF, INF)),
        (np.sqrt, [(0, 9)], (0, 3)),
        (np.sqrt, [(-1, 9)], (0, 3)),
        (np.log, [(0, 3)], (-INF, math.log(3))),
        (np.cos, [(1.6, 7.8)], (-1, 1)),
        (np.sin, [(1e22, 1e22)], (-0.8522008497671888,) * 2),
        (np.arctan2, [(-0.5, 0.5), (-3, -1)], (-np.pi, np.pi)),
        (lambda x: np.maximum(x, 0.5), [(0, 2)], (0.5, 2)),
        (abs, [(-1, 2)], (0, 2)),
        (lambda x: np.clip(x, 0, 1), [(-1, 2)], (0, 1)),
        (np.sign, [(0, 2)], (0, 1)),
        (lambda x: np.interp(x, [0, 1, 2], [0, 4, 2]), [(0.25, 3)], (1, 4)),
        (lambda x: np.where(x > 0, np.sqrt(x), 0), [(-4, -1)], (0, 0)),
        (lambda x: np.where(x > 0, np.sqrt(x), -1), [(-4, 4)], (-1, 2)),
    ],
)
def test_ranges_that_break_other_libraries(function, ranges, expected):
    lower, upper = image(function, *ranges)
    assert lower <= expected[0] and expected[1] <= upper
    assert (lower, upper) == approx(expected, abs=1e-11)


def test_cancellation_loses_nothing():
    lower, upper = image(lambda x: (x + 1e20 + 7) - 1e20, (-1, 1))
    assert lower <= 6 and upper >= 8


def test_an_empty_domain_is_an_alarm():
    root, x0 = lambda x, *_: np.sqrt(x), zs.Zonotope.from_bounds(-4, -1)
    for f, h, row in [(lambda x, *_: x, root, 0), (root, lambda x, *_: x, 1)]:
        bounds = zs.MovingHorizonEstimator(zs.NonlinearSystem(f, h, states=1, V=9), x0).run([1, 1])
        assert bounds.alarm[row] and not np.isnan(bounds.width).any()


@pytest.mark.parametrize("function", [lambda x: 1 / x, lambda x: np.tan(x + 1)])
def test_a_reading_ends_a_blow_up(function):
    plant = zs.NonlinearSystem(lambda x, u, w, p: function(x), lambda x, u, p: x, states=1, V=0.01)
    x = zs.simulate(plant, 2, 5).x
    with pytest.warns(UserWarning, match="row 1") as caught:
        bounds = zs.estimate(plant, zs.Zonotope.from_bounds(-0.5, 4), [np.nan, np.nan, np.nan, *x[3:, 0]])
    assert len(caught) == 1 and holds(bounds, x) and not bounds.alarm.any()
    assert np.isinf(bounds.width[1:3]).all() and (bounds.width[3:] < 0.0201).all()


def test_a_bearing_crosses_the_cut_with_no_alarm_and_no_jump():
    plant = zs.NonlinearSystem(
        lambda x, u, w, p: x + w, lambda x, u, p: [np.arctan2(x[1], x[0])], states=2, W=0.02, V=0.01, angles=[0]
    )
    bounds = zs.estimate(plant, zs.Zonotope.from_bounds([-3, -0.5], [-1, 0.5]), [3.14, -3.14] * 3)
    assert not bounds.alarm.any() and holds(bounds, [-2, 0])
    assert bounds.width[:, 1] == approx(0.062, rel=0.08)


def test_an_angle_with_several_branches_keeps_them_all():
    plant = zs.NonlinearSystem(lambda x, *_: x, lambda x, *_: x, states=1, outputs=["a"], V=0.1, angles=["a"])
    bounds = zs.estimate(plant, box(8, 1), [1])
    assert (bounds.lower[0, 0], bounds.upper[0, 0]) == approx((0.9 - 2 * np.pi, 1.1 + 2 * np.pi))


def test_a_sensor_that_is_too_curved_for_a_line_is_still_inverted():
    cubic = zs.NonlinearSystem(lambda x, *_: x, lambda x, *_: x**3 - 3 * x**2 + 3.5 * x, states=1, V=0.01)
    ends = [min(np.roots([1, -3, 3.5, -side]), key=lambda root: abs(root.imag)).real for side in (2.99, 3.01)]
    bounds = zs.estimate(cubic, box(9, 1), [3])
    assert (bounds.lower[0, 0], bounds.upper[0, 0]) == approx(ends, abs=1e-4)

    beacons = np.array([[0, 0], [1, 1], [1, -1], [2, 0]])
    ranges = zs.NonlinearSystem(lambda x, *_: x, lambda x, *_: np.linalg.norm(beacons - x, axis=1), states=2, V=0.05)
    bounds = zs.estimate(ranges, box(20, 2), zs.simulate(ranges, [9, 3], 1, seed=0).y)
    assert holds(bounds, [9, 3]) and bounds.width.max() < 1.5


@pytest.mark.parametrize(
    ("name", "width"),
    {"rational": 0.225, "rational_noiseless": 0.0149, "uncertain_entry": 0.485, "six_tanks": 1.8}.items(),
)
def test_the_benchmark_logs(data, name, width):
    plant, x0, y, x = benchmark(data, name)
    bounds = zs.estimate(plant, x0, y)
    assert holds(bounds, x) and not bounds.alarm.any()
    assert bounds.width.mean() <= width


def test_a_unicycle_keeps_its_lock_and_regains_it():
    landmarks, steps = np.random.default_rng(0).uniform(-8, 8, (30, 2)), 1200
    plant, u = unicycle(landmarks), np.column_stack([np.full(steps, 2.0), 0.6 + 0.3 * np.sin(np.arange(steps) / 40)])
    x, y = zs.simulate(plant, [0, -3, 0], steps, u, seed=0)
    y[:, 30:] = (y[:, 30:] + np.pi) % (2 * np.pi) - np.pi
    y[np.tile(y[:, :30] > np.sort(y[:, :30])[:, 2:3], 2)] = np.nan
    y[600:750] = np.nan
    bounds = zs.MovingHorizonEstimator(plant, zs.Zonotope([0, -3, 0], np.diag([1, 1, 0.5]))).run(y, u)
    assert holds(bounds, x) and not bounds.alarm.any() and x[-1, 2] > 10 * 2 * np.pi
    assert bounds.width[749, :2].min() > 3
    assert bounds.width[5:600].max() < 0.3 and bounds.width[755:].max() < 0.3


def test_a_battery_is_within_5_percent_of_the_exact_interval():
    charges, volts = [0, 0.05, 0.2, 0.5, 0.8, 0.95, 1], [3, 3.4, 3.6, 3.7, 3.95, 4.1, 4.2]
    plant = zs.NonlinearSystem(
        lambda x, u, w, p: x - (u + w) / 3600,
        lambda x, u, p: np.interp(x, charges, volts) - 0.05 * u,
        states=1,
        inputs=1,
        W=0.1,
        V=0.02,
        limits=(0, 1),
    )
    u = 2 + np.sin(np.arange(1500) / 30)
    x, y = zs.simulate(plant, 0.9, len(u), u, seed=0)
    bounds = zs.estimate(plant, zs.Zonotope.from_bounds(0, 1), y, u)
    known, widths = np.array([0.0, 1.0]), []
    for reading, current in zip(y[:, 0], u, strict=True):
        known = np.interp(reading + 0.05 * current + np.array([-0.02, 0.02]), volts, charges).clip(*known)
        widths.append(known[1] - known[0])
        known -= (current + np.array([0.1, -0.1])) / 3600
    assert holds(bounds, x) and bounds.width[:, 0] == approx(widths, rel=1e-6)


def test_a_linear_plant_is_as_narrow_as_its_linear_system(data):
    vehicle, x0, y, u, _ = cora(data, "vehicleModel_dim6")
    skew = zs.Zonotope([0.01, -0.02], [[0.02, 0.01, 0], [0.01, -0.03, 0.01]])
    cart = zs.LinearSystem([[1, 0.1], [0, 1]], [0, 0.1], [[1, 0], [1, 0.2]], W=skew, V=skew)
    pushes = np.ones((200, 1))
    for linear, start, *log in [
        (vehicle, x0, y[:100], u[:100]),
        (cart, box(1, 2), zs.simulate(cart, [0, 0], 200, pushes, seed=0).y, pushes),
    ]:
        plant = zs.NonlinearSystem(
            lambda x, u, w, p: p["A"] @ x + p["B"] @ u + w,
            lambda x, u, p: p["C"] @ x,
            states=len(linear.A),
            inputs=linear.B.shape[1],
            W=linear.W,
            V=linear.V,
            parameters={"A": linear.A, "B": linear.B, "C": linear.C},
        )
        ours, theirs = (zs.estimate(system, start, *log, tight=True) for system in (plant, linear))
        assert plant._dynamics().is_linear
        assert ours.width.mean(axis=0) == approx(theirs.width.mean(axis=0), rel=0.01)


def pendulum(**options):
    def f(x, u, w, p):
        return [x[0] + 0.01 * x[1], x[1] - 0.01 * p["g"] * np.sin(x[0]) + w[0]]

    usual = {"states": ["angle", "rate"], "outputs": ["encoder"], "W": [0.002], "V": 0.01, "parameters": {"g": (9, 11)}}
    return zs.NonlinearSystem(f, lambda x, u, p: [x[0]], **(usual | options))


def test_bounds_on_a_parameter_only_narrow():
    plant = pendulum()
    x, y = zs.simulate(plant, [1, 0], 600, parameters={"g": 9.81}, seed=0)
    y[200:230] = np.nan
    bounds = zs.estimate(plant, box(2, 2), pd.DataFrame(y, columns=["encoder"]))
    g = bounds.parameters["g"]
    assert holds(bounds, x) and holds(g, 9.81) and g.upper[-1] - g.lower[-1] < 0.8
    assert (np.diff(g.lower) >= 0).all() and (np.diff(g.upper) <= 0).all()


def test_an_interval_matrix_is_learnt_from_interval_signals():
    A, u = np.array([[0.5, 0.3], [-0.4, 0.6]]), np.random.default_rng(0).normal(size=(150, 2))
    plant = zs.NonlinearSystem(
        lambda x, u, w, p: p["A"] @ x + u + w,
        lambda x, u, p: x,
        states=2,
        inputs=2,
        W=0.01,
        parameters={"A": (A - 0.3, A + 0.1)},
    )
    x, y = zs.simulate(plant, [0, 0], len(u), u, parameters={"A": A}, seed=0)
    coarse = np.floor(y * 64) / 64
    bounds = zs.estimate(plant, box(1, 2), zs.Interval(coarse, coarse + 1 / 64), zs.Interval(u - 0.01, u))
    learnt = bounds.parameters["A"]
    assert holds(bounds, x) and holds(learnt, A) and (learnt.upper - learnt.lower)[-1].max() < 0.04


def test_saving_and_pickling_in_mid_run_change_no_bit(data, tmp_path):
    plant, x0, y, _ = benchmark(data, "rational")
    whole, estimator = zs.MovingHorizonEstimator(plant, x0).run(y), zs.MovingHorizonEstimator(plant, x0)
    estimator.run(y[:37])
    estimator.save(tmp_path / "saved.npz")
    for twin in (zs.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(estimator)), estimator):
        rest = [twin.step(row) for row in y[37:]]
        assert np.array_equal([bounds.upper for bounds in rest], whole.upper[37:])


def test_a_plant_goes_to_dask():
    import dask

    plant = pendulum()
    y = zs.simulate(plant, [1, 0], 50, seed=0).y
    (remote,) = dask.compute(dask.delayed(zs.estimate)(plant, box(2, 2), y), scheduler="processes", num_workers=1)
    assert np.array_equal(remote.upper, zs.estimate(plant, box(2, 2), y).upper)


def test_a_linear_estimator_names_the_one_to_use():
    with pytest.raises(zs.DesignError, match="MovingHorizonEstimator"):
        zs.L1Filter(pendulum(), box(1, 2))


def test_a_model_of_python_control():
    import control

    def update(t, x, u, params):
        return np.array([x[1], params["a"] * np.sin(x[0]) + params["b"] * u[0]])

    model = control.nlsys(update, states=["p", "q"], inputs="push", outputs=["p", "q"], dt=0.1, params={"a": 1, "b": 2})
    plant = zs.NonlinearSystem.from_statespace(model, E=[0, 1], W=0, V=0, parameters={"a": (0, 1)})
    assert (plant.states, plant.inputs, plant.dt) == (("p", "q"), ("push",), 0.1)
    response = control.input_output_response(model, np.arange(9) * 0.1, 1, [1, 0], params={"a": 0.5})
    assert zs.simulate(plant, [1, 0], 9, np.ones(9)).y == approx(response.outputs.T)

    cart = control.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    plants = [kind.from_statespace(cart, dt=0.1, E=[0, 1], V=1) for kind in (zs.LinearSystem, zs.NonlinearSystem)]
    linear, traced = (zs.simulate(plant, [1, 0], 9, np.ones(9), seed=0).y for plant in plants)
    assert traced == approx(linear)

    with pytest.raises(ValueError, match="ContinuousSystem"):
        zs.NonlinearSystem.from_statespace(control.nlsys(update, states=2, inputs=1))
    with pytest.raises(TypeError, match="time as an input"):
        zs.NonlinearSystem.from_statespace(control.nlsys(lambda t, x, u, p: x * np.sin(t), states=1, inputs=0, dt=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pendulum(states=3), "f returns 2 values but the system has 3 states"),
        (lambda: pendulum(outputs=2), "h returns 1 value"),
        (lambda: pendulum(V=[1, 2]), "one for each output"),
        (lambda: pendulum(W=None), "w of length 0"),
        (lambda: pendulum(angles=["angle"]), "the outputs are"),
        (lambda: pendulum(parameters={"g": (11, 9)}), "exceeds"),
        (lambda: pendulum(parameters={"g": (1, 2, 3)}), "list or an array"),
        (lambda: pendulum(parameters={"g": (0, INF)}), "finite"),
        (lambda: zs.NonlinearSystem(lambda x, u: x, states=1), r"f\(x, u, w, p\)"),
        (lambda: zs.simulate(pendulum(), [0, 0], 3, parameters={"m": 1}), "unknown parameters are"),
        (
            lambda: zs.simulate(zs.NonlinearSystem(lambda x, *_: np.log(x), states=1), 2, 9),
            "domain of f or h, at step 3",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises((TypeError, ValueError, IndexError), match=message):
        call()
