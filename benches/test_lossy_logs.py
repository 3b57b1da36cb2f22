"""`L1Filter.run` on logs with lost readings and with outliers, beside the same log when it is clean."""

from functools import partial

import numpy as np
import pytest
from plants import box, heater, holds
from workloads import Side, plant

import zonest as zs

CLEAN = "L1Filter.run, clean log"
STEPS = 200_000
TARGETS = {0.001: 3, 0.01: 10}  # the most time over the clean log's, by the share of the readings


@pytest.mark.parametrize("name", ["heater", "12 states"])
def test_lossy_logs(compare, note, times, name):
    system, x0 = (heater(3, 10), box(1, 4)) if name == "heater" else plant(12)
    rng, estimator = np.random.default_rng(0), zs.L1Filter(system, x0)
    u = rng.normal(size=(STEPS, system.B.shape[1]))
    run = zs.simulate(system, x0.center, STEPS, u, seed=0)
    draws, logs = rng.random(run.y.shape), {CLEAN: (run.y, 1)}
    for share, target in TARGETS.items():
        logs[f"L1Filter.run, {share:.1%} lost"] = np.where(draws < share, np.nan, run.y), target
        logs[f"L1Filter.run, {share:.1%} outliers"] = np.where(draws < share, run.y + 100, run.y), target
    sides = {side: Side(partial(estimator.run, y, u), STEPS, estimator.reset) for side, (y, _) in logs.items()}
    results = compare(name, sides, rounds=5)
    for side, bounds in results.items():
        assert holds(bounds, run.x)
        if side != CLEAN and (side, name) in times:
            ratio, growth = times[side, name] / times[CLEAN, name], bounds.width.mean() / results[CLEAN].width.mean()
            note(f"{side}, {name}: {ratio:.2f} ({logs[side][1]}) times the clean log's time, {growth:.3f} its width")
