"""Linear differential equations, against their closed-form flows and with no tolerance."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
from continuous_plants import bang_bang, exact_path, linear
from plants import box, holds
from scipy.linalg import expm
from scipy.optimize import brentq

import zonest as zs

# A and the one column of E. The last three mix modes that are a million or a billion times apart.
PLANTS = {
    "oscillating": ([[0, 1], [-25, -0.1]], [0, 1]),
    "unstable": ([[0, 1], [4, 0]], [1, -3]),
    "unstable spiral": ([[0.5, 3], [-3, 0.5]], [1, 0.5]),
    "units": ([[-1, 1e-12], [-4e12, -0.5]], [0, 1e9]),
    "lag": ([[0, 1, 0], [-2, -0.3, 1], [0, 0, -1e9]], [0, 0, 1e9]),
    "mixed": ([[1e6 - 2, 2e6 - 2], [1 - 1e6, 1 - 2e6]], [1, 0]),
    "mixed, stiffer": ([[1e9 - 2, 2e9 - 2], [1 - 1e9, 1 - 2e9]], [1, 0]),
}
CART = linear([[0, 1], [0, 0]], [0, 1], C=[0, 1], V=0.01, dt=1)


def worst_disturbance(A, E, state, t):
    """Return the stretches of the disturbance that drives one state highest at the last of the times."""
    rates, modes = np.linalg.eig(np.array(A, dtype=float))
    weights = modes[state] * np.linalg.solve(modes, E)

    def effect(time):
        return (np.exp(np.multiply.outer(t[-1] - time, rates)) @ weights).real

    def stretches(start, end):
        grid = end - (end - start) * np.append(np.linspace(1, 0.01, 100), np.geomspace(0.009, 1e-11, 30))
        signs = np.sign(effect(grid))
        switches = [brentq(effect, grid[i], grid[i + 1]) for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)]
        return [(a, b, [1.0 if effect((a + b) / 2) >= 0 else -1.0]) for a, b in pairwise([start, *switches, end])]

    return [stretches(*ends) for ends in pairwise(t)]


@pytest.mark.parametrize("name", PLANTS)
def test_reach_holds_the_worst_disturbance_and_little_more(name):
    (A, E), t = PLANTS[name], [0, 0.3, 1.7]
    bounds = zs.reach(linear(A, E), box(0, len(A)), 2, t=t)
    for state in range(len(A)):
        path = exact_path(A, lambda _, w: (np.c_[E], w), [0] * len(A), worst_disturbance(A, E, state, t))
        assert holds(bounds, path) and holds(bounds, -path)
        assert bounds.upper[-1, state] <= 1.1 * path[-1, state]


@pytest.mark.parametrize("name", PLANTS)
def test_the_flow_without_noise_is_exact_but_for_rounding(name):
    (A, B), t, u = PLANTS[name], [1e3, 1e3 + 0.1, 1e3 + 0.1, 1e3 + 1.3], [0.3, -7.0, 2.0]
    x = np.abs(np.linalg.solve(A, B)) + 1e-3 * np.abs(np.linalg.solve(A, B)).min()
    bounds = zs.reach(linear(A, None, B), zs.Zonotope.from_bounds(x, x), 3, u, t=t)
    path = exact_path(A, lambda row, _: (np.c_[B], [u[row]]), x, [[(a, b, None)] for a, b in pairwise(t)])
    assert holds(bounds, path)
    assert (bounds.width <= (1e-3 if "mixed" in name else 1e-9) * np.abs(path).max(axis=0)).all()


@pytest.mark.parametrize("name", PLANTS)
def test_estimates_hold_a_disturbance_that_switches_between_uneven_rows(name):
    (A, E), rng = PLANTS[name], np.random.default_rng(0)
    n, t = len(A), np.cumsum(rng.choice([0, 0.02, 0.1, 0.37], 12))
    u = rng.normal(size=len(t))
    path = exact_path(A, lambda row, w: (np.c_[E, E], [u[row], *w]), [0] * n, bang_bang(t, 1, rng))
    accuracy = 0.01 * float(np.abs(path[:, 0]).max())
    y = path[:, 0].astype(float) + (1 - 1e-9) * accuracy * rng.choice([-1, 1], len(t))
    y[5] = np.nan
    plant = linear(A, E, E, np.eye(1, n), V=accuracy)
    x0 = zs.Zonotope(np.zeros(n), np.diag(np.abs(path).max(axis=0).astype(float)))
    for verb in (zs.estimate, zs.smooth):
        bounds = verb(plant, x0, y, u, t=t)
        assert holds(bounds, path) and not bounds.alarm.any()
        assert bounds.width[-1, 0] <= 2.001 * accuracy


def test_the_cart_that_is_pushed_and_braked_within_each_second():
    bounds = zs.estimate(CART, box(0, 2), np.zeros(10))
    assert holds(bounds, np.c_[0.25 * np.arange(10), np.zeros(10)]) and not bounds.alarm.any()
    # At best the speed is 0.01 at each reading but the first, and the push lasts a little longer in the first second.
    assert 2.25 + 0.08 + 0.005 - 0.01**2 / 4 <= bounds.upper[-1, 0] <= 2.35


def test_a_noise_set_that_is_no_box_keeps_its_shape():
    together = zs.Zonotope([1, 0], [[1], [1]])
    plant = linear(np.zeros((2, 2)), np.eye(2), C=[1, 0], W=together, V=0, dt=2)
    bounds = zs.estimate(plant, box(0, 2), [0, 2.5])
    assert holds(bounds[1:], [2.5, 0.5]) and bounds.width.max() < 1e-9


def test_an_uncertain_input_is_held_where_a_disturbance_is_free():
    A, period = [[0, 1], [-1, 0]], 2 * np.pi
    held = zs.reach(linear(A, None, [0, 1], dt=period), box(0, 2), 1, zs.Interval([-1], [1]))
    free = zs.reach(linear(A, [0, 1], dt=period), box(0, 2), 1)
    assert held.width.max() < 1e-9 and (free.upper[1] >= 4).all() and (free.upper[1] < 4.2).all()


def test_a_thousand_turns_in_one_interval():
    end = 2000 * np.pi
    bounds = zs.reach(linear([[0, 1], [-1, 0]], [0, 1], W=[1e-6]), zs.Zonotope([1, 0], np.zeros((2, 1))), 1, t=[0, end])
    assert holds(bounds[1:], [mpmath.cos(end), -mpmath.sin(end)])
    assert (bounds.width[1] >= 0.008).all() and (bounds.width[1] <= 0.0084).all()


def test_a_state_that_overflows_leaves_the_others_alone_and_a_reading_brings_it_back():
    plant = linear([[1000, 0], [0, -1]], None, C=[1, 0], V=0.5, dt=1)
    with pytest.warns(UserWarning, match="row 1"):
        bounds = zs.estimate(plant, box(1, 2), [0, np.nan, 0])
    assert np.isinf(bounds.width[1, 0]) and bounds.upper[2] == pytest.approx([0.5, np.exp(-2)])


def test_the_bounds_do_not_depend_on_which_steps_were_kept():
    A, E = PLANTS["oscillating"]
    t = np.append(0.1 * np.arange(40), 4 + np.cumsum(np.random.default_rng(0).uniform(0, 0.1, 300)))
    used = zs.MovingHorizonEstimator(linear(A, E, C=[1, 0], V=0.1), box(1, 2))
    first = used.run(np.zeros(len(t)), t=t)
    used.reset()
    again = used.run(np.zeros(len(t)), t=t)
    assert np.array_equal(first.lower, again.lower) and np.array_equal(first.upper, again.upper)


@pytest.mark.parametrize("seed", range(12))
def test_the_reduced_noise_reaches_as_far_as_the_true_one_in_any_direction(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    A, E, c = rng.normal(size=(n, n)) * rng.choice([0.1, 1, 4]), rng.normal(size=(n, 2)), rng.normal(size=n)
    edges = np.linspace(0, 1, 41)
    middles = (edges[:-1] + edges[1:]) / 2
    signs = [np.sign(c @ expm(A * (1 - time)) @ E) for time in middles]
    x = np.zeros(n)
    step = expm(np.block([[A, E], [np.zeros((2, n + 2))]]) / 40)[:n]
    for sign in signs:
        x = step @ np.append(x, (1 - 1e-9) * sign)
    plant = linear(A, E, C=c, V=1e-12 * abs(c @ x), dt=1)
    bounds = zs.estimate(plant, box(0, n), [np.nan, c @ x])
    assert not bounds.alarm.any() and holds(bounds[1:], x)
    with pytest.warns(UserWarning, match="cannot explain"):
        assert zs.estimate(plant, box(0, n), [np.nan, 1.6 * c @ x]).alarm[1]
