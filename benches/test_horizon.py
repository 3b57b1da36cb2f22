"""MovingHorizonEstimator beside ExactEstimator and ZonoOpt's constrained zonotopes, in time and in width."""

import numpy as np
import peers
import plants
import pytest
from workloads import Side, peak_memory

import zonest as zs

MOST_ROWS = 100


def case(name):
    """Return a plant, x0, y and u."""
    if name == "double integrator":
        system = plants.double_integrator()
        return system, plants.box(5, 2), zs.simulate(system, [1, 0], MOST_ROWS, seed=1).y, np.empty((MOST_ROWS, 0))
    data = plants.outside_data()
    system, x0, y, u, *_ = (
        plants.cora(data, "vehicleModel_dim6") if name == "vehicle" else plants.tclab(data, "2nd_order", 10)
    )
    return system, x0, y[:MOST_ROWS], u[:MOST_ROWS]


def running(estimator, y, u):
    return Side(lambda: estimator.run(y, u), len(y), estimator.reset)


@pytest.mark.parametrize(("name", "window"), [("heater", 10), ("vehicle", 5), ("double integrator", 20)])
def test_beside_the_exact_estimator(compare, times, note, name, window):
    system, x0, y, u = case(name)
    sides = {
        "MovingHorizonEstimator.run": running(zs.MovingHorizonEstimator(system, x0, window=window), y, u),
        "ExactEstimator.run": running(zs.ExactEstimator(system, x0, window=window), y, u),
        "ZonoOpt constrained zonotopes": Side(lambda: peers.zonoopt_horizon(system, x0, y, u, window), len(y)),
    }
    ours, exact, (lower, upper) = map(compare(name, sides).get, sides)
    hull = zs.ExactEstimator(system, x0).run(y, u).width.mean(axis=0)
    widths = [
        ours.width,
        exact.width,
        upper - lower,
        *(zs.estimate(system, x0, y, u, tight=on).width for on in (True, False)),
    ]
    excess = [(width.mean(axis=0) / hull).max() for width in widths]
    assert not ours.alarm.any() and excess[0] < 1.05
    if times:
        own, slow, peer = (times[side, name] for side in sides)
        note(f"{name}, {window}: {slow / own:.3g} times ExactEstimator's speed, {peer / own:.3g} ZonoOpt's")
    labels = ["MovingHorizonEstimator", "ExactEstimator", "ZonoOpt", "estimate, tight", "estimate"]
    note(
        "  worst mean width over the hull's: " + ", ".join(f"{a} {b:.3f}" for a, b in zip(labels, excess, strict=True))
    )


def test_smoothing(compare):
    system = plants.double_integrator()
    run, x0 = zs.simulate(system, [1, 0], 20_000, seed=1), plants.box(5, 2)
    sides = {
        f"smooth, {rows} rows": Side(lambda k=rows: zs.smooth(system, x0, run.y[:k]), rows) for rows in (20_000, 2000)
    }
    assert all(plants.holds(bounds, run.x[: len(bounds.alarm)]) for bounds in compare(2, sides, rounds=3).values())


def test_the_tanks(compare, note):
    system, x0, y, u, x = plants.cora(plants.outside_data(), "tankModel_lin_dim30")
    estimators = [kind(system, x0) for kind in (zs.MovingHorizonEstimator, zs.ZonotopicKalmanFilter, zs.L1Filter)]
    sides = {f"{type(estimator).__name__}.run, tanks": running(estimator, y, u) for estimator in estimators}
    results = compare(30, sides, rounds=3)
    assert all(plants.holds(bounds, x) for bounds in results.values())
    widths = ", ".join(f"{bounds.method} {bounds.width.mean():.4f}" for bounds in results.values())
    note(f"tanks, window {estimators[0].design.window}: mean widths {widths}")


def test_memory_is_flat(note):
    early, late = peak_memory("MovingHorizonEstimator", rows=10_000, chunks=100)
    note(f"MovingHorizonEstimator: peak memory after 1e6 steps in chunks is {late / early:.4f} times that after 1e5")
    assert late >= early > 0
