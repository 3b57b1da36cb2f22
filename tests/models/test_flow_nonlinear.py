"""Nonlinear differential equations, against closed forms, a high-order integrator and a real pendulum."""

import mpmath
import numpy as np
import pytest
from continuous_plants import bang_bang, integrated_path, pendulum, pendulum_log
from plants import box, holds
from scipy.signal import savgol_filter

import zonest as zs

# f, the first state, and the half-widths of W. The first state is measured.
PLANTS = {
    "van der Pol": (lambda x, u, w, p: [x[1], (1 - x[0] ** 2) * x[1] - x[0] + u[0] + w[0]], [1.4, 2.4], [0.3]),
    "upright": (lambda x, u, w, p: [x[1], 9 * np.sin(x[0]) + u[0] * np.cos(x[0]) + w[0]], [0.01, 0], [0.5]),
    "lag": (
        lambda x, u, w, p: [x[1], -9 * np.sin(x[0]) + x[2] * np.cos(x[0]) + w[0], 2500 * (u[0] + w[1] - x[2])],
        [1, 0, 0],
        [0.1, 0.1],
    ),
    "kinks": (
        lambda x, u, w, p: [x[1], np.clip(u[0] - 8 * x[0], -2, 2) - x[1] * abs(x[1]) - np.maximum(x[0], 0) + w[0]],
        [0.4, 0],
        [0.2],
    ),
    "drifting": (
        lambda x, u, w, p: [x[1] * np.exp(w[0]), -(4 + w[1]) * x[0] + u[0] + w[0] * w[1]],
        [1, 0],
        [0.05, 0.2],
    ),
    "predators": (lambda x, u, w, p: [x[0] * (3 - x[1] + w[0]), x[1] * (x[0] - 2 + u[0] / 4)], [1, 1], [0.05]),
}


def scalar(f, **arguments):
    return zs.ContinuousSystem(lambda x, u, w, p: [f(x[0])], states=1, **arguments)


@pytest.mark.parametrize("name", PLANTS)
def test_bounds_hold_a_disturbance_that_switches_between_uneven_rows(name):
    (f, start, W), rng = PLANTS[name], np.random.default_rng(1)
    t = np.cumsum(rng.choice([0, 0.03, 0.1, 0.1], 30))
    u = rng.normal(size=(len(t), 1))
    # The noise stops just short of its bounds, which leaves room for the integrator's own error.
    x = integrated_path(lambda x, row, w: f(x, u[row], (1 - 1e-7) * w * W, {}), start, bang_bang(t, len(W), rng))
    y = x[:, 0] + (1 - 1e-7) * 0.005 * rng.choice([-1, 1], len(t))
    plant = zs.ContinuousSystem(f, lambda x, u, p: [x[0]], states=len(start), inputs=1, W=W, V=0.005)
    x0 = zs.Zonotope(start, 0.2 * np.eye(len(start)))
    filtered, smoothed = (verb(plant, x0, y, u, t=t) for verb in (zs.estimate, zs.smooth))
    for bounds in (filtered, smoothed):
        assert holds(bounds, x) and not bounds.alarm.any()
        assert np.median(bounds.width[:, 1]) < 0.15 * np.ptp(x[:, 1])
    assert holds(zs.reach(plant, zs.Zonotope.from_bounds(start, start), 12, u[:12], t=t[:13]), x[:13])


@pytest.mark.parametrize(
    ("f", "solution", "start", "end", "excess"),
    [
        (lambda x: x**2, lambda x, t: x / (1 - x * t), (1, 1), 0.9, 1e-3),
        (lambda x: x * (1 - x), lambda x, t: 1 / (1 + (1 / x - 1) * mpmath.exp(-t)), (0.01, 3), 5, 0.05),
        (lambda x: -(x**3), lambda x, t: x / mpmath.sqrt(1 + 2 * x**2 * t), (-10, 10), 2, 0.1),
        (np.sin, lambda x, t: 2 * mpmath.atan(mpmath.tan(x / 2) * mpmath.exp(t)), (0.1, 0.101), 6, 1e-3),
        (lambda x: -np.sqrt(x), lambda x, t: max(mpmath.sqrt(x) - t / 2, 0) ** 2, (1, 4), 3, 0.1),
        (lambda x: 0.25 - np.sign(x), lambda x, t: max(x - 0.75 * t, 0), (0.5, 2), 2, 0.01),
        (lambda x: -abs(x), lambda x, t: x, (0, 0), 1, 1e-100),
    ],
    ids=["escaping", "logistic", "cubic", "sine", "emptying tank", "dry friction", "at rest on a kink"],
)
def test_reach_holds_a_closed_form_and_little_more(f, solution, start, end, excess):
    t = np.array([0, 0.3, 1]) * end
    bounds = zs.reach(scalar(f), zs.Zonotope.from_bounds(*start), 2, t=t)
    with mpmath.workdps(40):
        low, high = (np.array([[solution(mpmath.mpf(x), mpmath.mpf(time))] for time in t]) for x in start)
    assert holds(bounds, low) and holds(bounds, high)
    assert bounds.width[-1] - (high - low)[-1] <= excess * max(abs(high[-1, 0]), 1)


def test_a_state_may_slide_along_a_jump_that_lies_on_its_limit():
    def f(x, u, w, p):  # a tank that is full from t = 0.5, and what has spilt from it
        return [np.where(x[0] > 1, 0, 1), np.where(x[0] > 1, 1, 0)]

    plant = zs.ContinuousSystem(f, lambda x, u, p: [x[0]], states=2, V=0.01, limits=(0, [1, np.inf]), dt=1)
    bounds = zs.estimate(plant, zs.Zonotope.from_bounds([0.5, 0], [0.5, 0]), [0.5, 1, 1])
    assert holds(bounds, np.array([[0.5, 0], [1, 0.5], [1, 1.5]])) and not bounds.alarm.any()


def test_a_square_root_that_starts_at_zero_stays_bounded():
    bounds = zs.reach(scalar(np.sqrt), zs.Zonotope.from_bounds(0, 0), 1, t=[0, 2])
    assert bounds.lower[1, 0] <= 0 and 1 <= bounds.upper[1, 0] < 1.2  # both 0 and t² / 4 are solutions


def test_a_long_interval_does_not_wrap_a_turning_set():
    def f(x, u, w, p):
        return [x[1], -np.sin(x[0])]

    x0 = zs.Zonotope([0.1, 0], 1e-5 * np.eye(2))
    bounds = zs.reach(zs.ContinuousSystem(f, states=2), x0, 1, t=[0, 40])
    for corner in x0.vertices():
        assert holds(bounds[1:], integrated_path(lambda x, *_: f(x, 0, 0, 0), corner, [[(0, 40, 0)]])[1])
    assert bounds.width[1].max() < 0.003  # the remainders add up to about 0.001; a wrapped box grows like exp(40)


def test_a_state_that_may_escape_leaves_the_others_alone_and_a_reading_brings_it_back():
    plant = zs.ContinuousSystem(lambda x, u, w, p: [x[0] ** 2, -x[1]], lambda x, u, p: [x[0]], states=2, V=0.01, dt=2)
    with pytest.warns(UserWarning, match="row 1"):
        bounds = zs.estimate(plant, box(1, 2), [np.nan, np.nan, -0.2, np.nan])
    assert bounds.upper[1, 0] == np.inf and -0.4 < bounds.lower[1, 0] <= -1 / 3 and not bounds.alarm.any()
    assert holds(bounds[3:], [-1 / 7, 0]) and bounds.width[3, 0] < 0.02
    assert bounds.upper[:, 1] == pytest.approx(np.exp(-2.0 * np.arange(4)))


def test_limits_hold_between_the_rows_too():
    plant = zs.ContinuousSystem(
        lambda x, u, w, p: [w[0], 1 / x[0]], states=2, W=[10], limits=([1, -np.inf], [2, np.inf]), dt=1
    )
    bounds = zs.reach(plant, zs.Zonotope.from_bounds([1, 0], [2, 0]), 1)
    assert holds(bounds[1:], [1, 1]) and holds(bounds[1:], [2, 0.5]) and bounds.width[1, 1] < 0.51


def test_too_much_work_names_the_row_and_loses_nothing():
    plant = zs.ContinuousSystem(lambda x, u, w, p: [1e6, 1e6 * np.sin(x[0])], lambda x, u, p: [x[1]], states=2, V=10)
    estimator = zs.MovingHorizonEstimator(plant, box(0, 2))
    estimator.step(0.0, t=0.0)
    with pytest.raises(ValueError, match="row 1"):
        estimator.run([0, 0], t=[1e-6, 10])
    assert holds(estimator.step(0.0, t=1e-6), [1, 1 - np.cos(1)])


def test_the_real_pendulum_from_every_50th_angle(data):
    angle = pendulum_log(data)
    rate = savgol_filter(angle, 61, 4, deriv=1, delta=0.001)[::50]
    bounds = zs.estimate(*pendulum(dt=0.05), angle[::50])
    assert not bounds.alarm.any() and np.median(bounds.width[:, 1]) / 2 <= 0.12
    assert ((bounds.lower[:, 1] <= rate) & (rate <= bounds.upper[:, 1]))[1:-1].all()


def test_the_real_pendulums_withheld_angles_are_inside(data):
    angle = pendulum_log(data)
    bounds = zs.estimate(*pendulum(dt=0.001), np.where(np.arange(len(angle)) % 50, np.nan, angle))
    assert not bounds.alarm.any() and np.median(bounds.width[::50, 1]) / 2 <= 0.12
    assert ((bounds.lower[:, 0] - 0.001 <= angle) & (angle <= bounds.upper[:, 0] + 0.001)).all()


def test_the_real_pendulums_log_narrows_its_parameter(data):
    bounds = zs.estimate(*pendulum((40, 90), dt=0.05), pendulum_log(data)[::50])
    a = bounds.parameters["a"]
    assert not bounds.alarm.any() and a.lower[-1] <= 64.219 <= a.upper[-1] <= a.lower[-1] + 8


@pytest.mark.parametrize("exponent", [lambda z: -z * z, lambda z: -2 * z * z, lambda z: -(z - 1) * (z - 1)])
def test_a_bell_curve_written_as_a_product_stays_below_one(exponent):
    bounds = zs.reach(scalar(lambda x: np.exp(exponent(x)), dt=1), zs.Zonotope.from_bounds(-6, 7), 1)
    assert holds(bounds[1:], [-5.999]) and holds(bounds[1:], [7]) and bounds.width[1] < 14
