"""`L1Filter.run` on logs with lost readings and with outliers, beside the same log when it is clean."""

import numpy as np
import pytest
from workloads import Side, plant

import zonest as zs

STEPS = 200_000
TARGETS = {0.001: 3, 0.01: 10}


def heater():
    """Two heaters side by side, each with a lagging thermometer, sampled every 3 s."""
    loss, coupling, lag = 1 / 150, 1 / 600, 1 / 20
    block = np.array([[-loss - coupling, coupling], [coupling, -loss - coupling]])
    A = np.block([[block, np.zeros((2, 2))], [lag * np.eye(2), -lag * np.eye(2)]])
    heat = np.eye(4, 2) * 0.004
    system = zs.LinearSystem.from_statespace((A, heat, np.eye(2, 4, 2), np.zeros((2, 2))), dt=3, E=heat, W=4, V=0.5)
    return system, zs.Zonotope(np.zeros(4), np.eye(4))


@pytest.mark.parametrize("name", ["heater", "12 states"])
def test_lossy_logs(compare, note, name):
    system, x0 = heater() if name == "heater" else plant(12)
    rng, estimator = np.random.default_rng(0), zs.L1Filter(system, x0)
    u = rng.normal(size=(STEPS, system.B.shape[1]))
    run = zs.simulate(system, x0.center, STEPS, u, seed=0)
    draws, logs = rng.random(run.y.shape), {"clean": run.y}
    for share in TARGETS:
        logs[f"{share:.1%} lost"] = np.where(draws < share, np.nan, run.y)
    logs["0.1% outliers"] = np.where(draws < 0.001, run.y + 100, run.y)

    sides = {f"L1Filter.run, {log}": Side(lambda y=y: estimator.run(y, u), STEPS, estimator.reset) for log, y in logs.items()}
    results = dict(zip(sides, map(compare(name, sides, rounds=5).get, sides), strict=True))
    clean = next(iter(results.values()))
    for side, bounds in results.items():
        assert (bounds.lower <= run.x).all() and (run.x <= bounds.upper).all()
        growth = (bounds.width.mean(axis=0) / clean.width.mean(axis=0)).max()
        note(f"{side}, {name}: {compare.ratio(side, next(iter(sides)), name)} times the time, {growth:.3f} times the width")
