"""How time and memory grow with the log and the delay, and what the large designs cost."""

import numpy as np
import pytest
from plants import box, cora, delay_example, holds, outside_data, quiet_log, slicot
from workloads import OUTPUTS, Side, peak_memory, plant, simulated

import zonest as zs


def test_time_is_linear_in_the_steps(compare):
    estimator, (y, u, x) = zs.SetValuedObserver(*plant(3)), simulated(plant(3)[0], 10**7)
    sides = {
        f"SetValuedObserver.run, {steps:.0e} steps": Side(
            lambda k=steps: estimator.run(y[:k], u[:k]), steps, estimator.reset
        )
        for steps in (10**7, 10**6)
    }
    assert all(holds(bounds, x[: len(bounds.alarm)]) for bounds in compare(3, sides, rounds=5).values())


def test_memory_is_flat(note):
    early, late = peak_memory("L1Filter", rows=100_000, chunks=1000)
    note(f"L1Filter: peak memory after 1e8 steps in chunks is {late / early:.4f} times that after 1e6")
    assert late >= early > 0


@pytest.mark.parametrize("name", ["DelayObserver", "L1Filter"])
def test_delay(compare, name):
    base, steps, rounds, sides, truths = delay_example(1), 200_000, 7, {}, {}
    for delay in (1, 100):
        system = zs.LinearSystem(
            base.A, base.B, base.C, E=base.E, F=base.F, W=base.W, V=base.V, delays={delay: base.delays[1]}
        )
        estimator, (y, u, x) = getattr(zs, name)(system, box(0.5, 2)), simulated(system, rounds * steps)
        # The first round includes the start-up, so the median round is a steady one.
        parts = zip(np.split(y, rounds), np.split(u, rounds), strict=True)
        label = f"{name}.run, delay {delay}"
        sides[label], truths[label] = Side(lambda run=estimator.run, parts=parts: run(*next(parts)), steps), x[-steps:]
    assert all(holds(bounds, truths[label]) for label, bounds in compare(2, sides, rounds).items())


@pytest.mark.parametrize("n", OUTPUTS)
def test_design(compare, n):
    sides = {
        f"{kind.__name__} design": Side(lambda kind=kind: kind(*plant(n)))
        for kind in (zs.SetValuedObserver, zs.L1Filter)
    }
    assert all(estimator.design.L.any() for estimator in compare(n, sides, rounds=3).values())


@pytest.mark.parametrize("window", [None, 0, 10])
def test_tank_design(compare, note, window):
    system, x0, *_ = cora(outside_data(), "tankModel_lin_dim30")
    sides = {f"L1Filter design, tank, window {window}": Side(lambda: zs.L1Filter(system, x0, window=window))}
    (estimator,) = compare(30, sides, rounds=1).values()
    total = estimator.run(*quiet_log(system, 8000)).width[-1].sum() / 2
    note(f"tank, window {window}: the steady half-widths sum to {total:.3f}")
    assert total <= 7.5


@pytest.mark.parametrize("name", ["building", "heat"])
def test_estimate_on_a_large_plant(compare, note, name):
    system, x0 = slicot(outside_data(), name)
    run = zs.simulate(system, x0.center, 500, seed=0)
    sides = {f"estimate, {name}, design and 500 steps": Side(lambda: zs.estimate(system, x0, run.y))}
    (bounds,) = compare(len(system.A), sides, rounds=3).values()
    assert holds(bounds, run.x)
    over_reach = bounds.width[-1] / zs.reach(system, x0, 499).width[-1]
    note(f"{name}: the mean width is {bounds.width.mean():.4g}, and ends at most {over_reach.max():.2f} times reach's")
