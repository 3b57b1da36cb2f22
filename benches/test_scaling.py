"""How time and memory grow with the log and the delay, and what the large designs cost."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plants import box, cora, delay_example, outside_data, quiet_log, slicot
from workloads import plant, simulated

import zonest as zs

CHUNKED = """
import resource, numpy as np, zonest as zs, workloads
estimator = zs.L1Filter(*workloads.plant(3))
y, u = np.zeros((100_000, 2)), np.zeros((100_000, 1))
for chunk in range(1000):
    estimator.run(y, u)
    if chunk in (9, 999):
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@pytest.mark.parametrize("steps", [1_000_000, 10_000_000])
def test_time_is_linear_in_the_steps(measure, steps):
    estimator, (y, u, x) = zs.L1Filter(*plant(3)), simulated(plant(3)[0], steps)
    bounds = measure("L1Filter.run, by steps", f"{steps:.0e}", steps, lambda: estimator.run(y, u), estimator.reset, 3)
    assert (bounds.lower <= x).all() and (x <= bounds.upper).all()


def test_memory_is_flat(note):
    output = subprocess.run([sys.executable, "-c", CHUNKED], cwd=Path(__file__).parent, capture_output=True, check=True)
    early, late = map(int, output.stdout.split())
    note(f"peak memory after 1e8 steps in chunks is {late / early:.4f} times that after 1e6")
    assert late >= early > 0


@pytest.mark.parametrize("delay", [1, 100])
@pytest.mark.parametrize("name", ["DelayObserver", "L1Filter"])
def test_delay(measure, name, delay):
    base, warm, steps = delay_example(1), 20_000, 500_000
    system = zs.LinearSystem(base.A, base.B, base.C, E=base.E, F=base.F, W=base.W, V=base.V, delays={delay: base.delays[1]})
    estimator, (y, u, x) = getattr(zs, name)(system, box(0.5, 2)), simulated(system, warm + 5 * steps)
    estimator.run(y[:warm], u[:warm])
    parts = zip(np.split(y[warm:], 5), np.split(u[warm:], 5), strict=True)
    bounds = measure(f"{name}.run, by delay", f"h={delay}", steps, lambda: estimator.run(*next(parts)), rounds=5)
    assert (bounds.lower <= x[-steps:]).all() and (x[-steps:] <= bounds.upper).all()


@pytest.mark.parametrize("n", [3, 12, 48])
def test_l1_design(measure, n):
    assert measure("L1Filter design", n, 1, lambda: zs.L1Filter(*plant(n)), rounds=1).design.weights.any()


@pytest.mark.parametrize("window", [None, 0, 10])
def test_tank_design(measure, note, window):
    system, x0, *_ = cora(outside_data(), "tankModel_lin_dim30")
    estimator = measure("L1Filter design, tank", f"window {window}", 1, lambda: zs.L1Filter(system, x0, window=window), rounds=1)
    total = estimator.run(*quiet_log(system, 20_000)).width[-1].sum() / 2
    note(f"tank, window {window}: the steady half-widths sum to {total:.3f}")
    assert total <= 7.5


@pytest.mark.parametrize("name", ["building", "heat"])
def test_estimate_on_a_large_plant(measure, name):
    system, x0 = slicot(outside_data(), name)
    run = zs.simulate(system, x0.center, 500, seed=0)
    bounds = measure("estimate, 500 steps with the design", name, 1, lambda: zs.estimate(system, x0, run.y), rounds=1)
    assert (bounds.lower <= run.x).all() and (run.x <= bounds.upper).all()
