"""`L1Filter` through lost readings, which it replaces by their predictions. The comparisons are exact."""

from functools import cache

import exact
import numpy as np
import pytest
from exact import assert_holds
from plants import box, heater, holds
from scenes import SCALES, scene

import zonest as zs

STEPS = 100
LOSSES = {
    "last row": [(-1, 0)],
    "row before": [(-2, 1)],
    "whole row": [(-3, 0), (-3, 1)],
    "twice running": [(-3, 0), (-2, 0)],
    "scattered": [(-40, 0), (-9, 1), (-5, 0), (-1, 1)],
}


def lossy(features, scale, losses):
    missing = np.zeros((STEPS, 2), dtype=bool)
    missing[tuple(zip(*LOSSES[losses], strict=True))] = True
    return scene(features, SCALES[scale], STEPS)._replace(missing=missing)


@cache
def estimator(features, scale):
    here = scene(features, SCALES[scale], STEPS)
    return zs.L1Filter(here.system, here.x0)


def run(features, scale, y, u):
    estimator(features, scale).reset()
    return estimator(features, scale).run(y, u, keep_sets=True)


@pytest.mark.parametrize("losses", LOSSES)
@pytest.mark.parametrize("features", ["plain", "delay"])
def test_the_worst_noise_stays_inside(features, losses):
    """The kept set is the weights' alone, so the interval filter cannot hide a fault in it. Its centre is linear."""
    here, noises = lossy(features, "unit", losses), 5
    length, quiet = exact.choices(here.system, here.x0, STEPS), np.zeros((STEPS, 3))
    errors = np.zeros((length, 3))
    base = exact.simulate(here.system, here.x0, np.zeros(length, dtype=int), quiet, grid=here.grid)
    for entry in range(length - 9 * noises, length):
        change = impulse(here.system, entry - length, noises)
        centers = [
            last_center(features, exact.with_gaps(y, here.missing), base.u) for y in (base.y + change[1], base.y)
        ]
        errors[entry] = change[0] - (centers[0] - centers[1])
    for scale in ("unit", "offset"):
        far = lossy(features, scale, losses)
        for direction in np.diag([1, -1, 1]):
            log = far.log(exact.worst_choice(errors, direction))
            bounds = run(features, scale, log.y, log.u)
            assert_holds(bounds, log.x)
            assert exact.clearance(bounds.sets[-1], log.x[-1], direction) >= 0


def impulse(system, entry, noises):
    """Return what half a unit of one noise, counted back from the end of the log, adds to the last state and to y."""
    noise = np.zeros(STEPS * noises)
    noise[entry] = 0.5
    w, v = np.split(noise.reshape(STEPS, noises), [3], axis=1)
    w, v, x = w @ system.W.generators.T, v @ system.V.generators.T, np.zeros((STEPS, 3))
    for k in range(STEPS - 10, STEPS - 1):
        x[k + 1] = system.A @ x[k] + sum(A @ x[k - lag] for lag, A in system.delays.items()) + system.E @ w[k]
    return x[-1], x @ system.C.T + v @ system.F.T + w @ system.Fw.T


def last_center(features, y, u):
    estimator(features, "unit").reset()
    estimator(features, "unit").run(y[:-1], u[:-1])
    return estimator(features, "unit").run(y[-1:], u[-1:], keep_sets=True).sets[0].center


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("features", ["plain", "delay"])
def test_vertex_noise_at_every_scale(features, scale):
    here = lossy(features, scale, "scattered")
    log = here.log(here.vertices(seed=5))
    assert_holds(run(features, scale, log.y, log.u), log.x)


@pytest.mark.parametrize("offset", [0.0, 1e12])
def test_a_state_on_its_bound_just_after_a_loss(offset):
    """With every noise at its upper limit, nothing but the rounding terms is to spare at the lost row."""
    system, x0 = zs.LinearSystem(0.75, 1, 3, W=1, V=0.125), zs.Zonotope([offset], [[1]])
    choice = np.tile([1, -1], 81)[1:]
    log = exact.simulate(system, x0, -choice, np.full((80, 1), offset / 4), grid=[2.0**-6])
    y = log.y.copy()
    y[[70, 79]] = np.nan
    bounds = zs.L1Filter(system, x0).run(y, log.u)
    assert_holds(bounds, log.x)
    assert float(log.x[-1, 0]) - bounds.lower[-1, 0] < 1e-9 + 1e-13 * offset


def test_a_loss_adds_its_error_times_the_impulse_response():
    plant, y = zs.LinearSystem([[0.5, -0.6], [0.7, 0.4]], C=[1, 0.5], W=0.1, V=0.2), np.zeros((330, 1))
    filter_ = zs.L1Filter(plant, box(1, 2))
    L, weights = filter_.design.L, filter_.design.weights
    powers = np.array([np.linalg.matrix_power(plant.A - L @ plant.C, k) for k in range(200)])
    error = 0.2 + np.abs(plant.C @ powers @ np.hstack([0.1 * np.eye(2), 0.2 * L])).sum()
    states = np.vstack([np.zeros(2), (powers @ L)[..., 0]])
    innovations = np.eye(len(states))[0] - states @ plant.C[0]
    response = states[:30] + np.transpose([np.convolve(innovations, weights[:, i, 0])[:30] for i in range(2)])
    y[300] = np.nan
    radius = np.array([kept.upper for kept in filter_.run(y, keep_sets=True).sets])
    assert np.allclose(radius[300:] - radius[299], error * np.abs(response), rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("share", [0.01, 0.2])
def test_a_lossy_log_is_no_wider_than_under_the_kalman_filter(share):
    rng, plant = np.random.default_rng(1), heater(3, 10)
    u = rng.normal(size=(3000, 3))
    log = zs.simulate(plant, np.zeros(4), len(u), u, noise="extreme", seed=1)
    y = np.where(rng.random(log.y.shape) < share, np.nan, log.y)
    ours, kalman = (kind(plant, box(1, 4)).run(y, u) for kind in (zs.L1Filter, zs.ZonotopicKalmanFilter))
    assert holds(ours, log.x) and not ours.alarm.any()
    assert (ours.width.mean(axis=0) <= kalman.width.mean(axis=0)).all()
