"""The interval filter that runs beside the weights of `L1Filter`."""

import exact
import numpy as np
import pytest
from exact import assert_holds
from plants import box, heater, holds
from pytest import approx

import zonest as zs

CHARGED = zs.Zonotope.from_bounds([0], [1])


def test_the_first_bounds_lie_within_x0():
    bounds = zs.estimate(zs.LinearSystem(0.9, C=1, W=0.1, V=0.5), CHARGED, [-0.4])
    assert [bounds.lower[0, 0], bounds.upper[0, 0]] == approx([0, 0.1])


def test_a_state_that_is_nearly_still():
    plant = zs.LinearSystem(1, C=1, W=1e-5, V=0.2)
    run = zs.simulate(plant, [0.95], 500, seed=0)
    bounds = zs.estimate(plant, CHARGED, run.y)
    assert holds(bounds, run.x) and bounds.upper.max() < 1.005 and bounds.width[-1] / 2 < 1.1 * 0.0024


def test_a_forecast_starts_from_the_last_bounds():
    cart = zs.LinearSystem([[1, 0.1], [0, 1]], C=[1, 0], W=[0.001, 0.02], V=0.1)
    bounds = zs.estimate(cart, box(1, 2), np.append(np.zeros(150), np.nan))
    assert bounds.upper[-1] == approx([0.131, 0.323], rel=0.01)


def interval_filter(plant, x0, y, u):
    """Return the widths of the textbook recursion, for box noise."""
    A, C = plant.A, plant.C
    W, V = np.abs(plant.E @ plant.W.generators).sum(axis=1), np.abs(plant.V.generators).sum(axis=1)
    center, half, widths = x0.center, np.abs(x0.generators).sum(axis=1), []
    for y_k, u_k in zip(y, u, strict=True):
        with np.errstate(all="ignore"):
            middle = center + (y_k - C @ center)[:, None] / C
            spread = (V + np.abs(C) @ half)[:, None] / np.abs(C) - half
            lower = np.fmax.reduce([center - half, *(middle - spread)])
            upper = np.fmin.reduce([center + half, *(middle + spread)])
        widths.append(upper - lower)
        center, half = A @ (lower + upper) / 2 + plant.B @ u_k, np.abs(A) @ (upper - lower) / 2 + W
    return np.array(widths)


BATTERY = zs.LinearSystem(np.diag([1, 0.9]), [-1e-4, 1e-3], [0.7, -1], W=[1e-4, 1e-3], V=0.1)


@pytest.mark.parametrize("plant", [BATTERY, heater(3, 10), heater(1, 10)], ids=["battery", "3 s", "1 s"])
def test_it_is_no_wider_than_a_plain_interval_filter(plant):
    x0, u = box(0.5, len(plant.A)), np.ones((6000, plant.B.shape[1]))
    run = zs.simulate(plant, x0.center, len(u), u, seed=0)
    bounds = zs.L1Filter(plant, x0).run(run.y, u)
    assert holds(bounds, run.x) and (bounds.width <= 1.001 * interval_filter(plant, x0, run.y, u)).all()


def test_where_it_cannot_gain_the_widths_do_not_depend_on_the_data():
    plant = zs.LinearSystem([[0.5, -0.6], [0.7, 0.4]], C=[1, 0.5], W=0.5, V=0.1)
    width = zs.L1Filter(plant, box(1, 2)).run(zs.simulate(plant, [0, 0], 600, noise="extreme", seed=0).y).width
    assert np.allclose(width[300:], width[-1], rtol=1e-9)


@pytest.mark.parametrize("offset", [0.0, 1e12])
@pytest.mark.parametrize("delays", [None, {2: np.diag([1 / 64, 0])}], ids=["plain", "delay"])
@pytest.mark.parametrize("factor", [1, 0.97])
def test_vertex_noise_pins_the_state_and_it_stays_inside(factor, delays, offset):
    """Two readings at opposite limits leave a slow state next to no room, so only the rounding terms keep it inside."""
    A, C = factor * np.array([[15, 1], [0, 14]]) / 16, factor * np.array([[3, 0], [0.25, -1], [6, 0]])
    system = zs.LinearSystem(A, np.eye(2), C, W=factor / 16, V=[2, 1, 4], delays=delays)
    x0, u = zs.Zonotope([offset, -offset], 4 * np.eye(2)), np.tile([offset / 8, -offset / 8], (260, 1))
    choice = np.random.default_rng(0).choice([-1, 1], exact.choices(system, x0, len(u)))
    log = exact.simulate(system, x0, choice, u, grid=[1 / 16, 1 / 16] if factor == 1 else None)
    bounds = zs.L1Filter(system, x0).run(log.y, log.u)
    assert_holds(bounds, log.x)
    assert bounds.width[-20:, 0].min() < 1e-9 + 1e-13 * offset
