"""A steady observer over a long log, beside the same observer in other tools."""

from functools import cache

import numpy as np
import peers
import pytest
from workloads import GENERATORS_A_STATE, LONG_LOG, OUTPUTS, log, plant

import zonest as zs

PEER_STEPS = {3: 3000, 12: 1500, 48: 150, 200: 30}

pytestmark = pytest.mark.parametrize("n", OUTPUTS)


@cache
def observer(n):
    return zs.SetValuedObserver(*plant(n))


@cache
def reference(n):
    """Our bounds over the steps that the slower peers run."""
    observer(n).reset()
    return observer(n).run(*(series[: PEER_STEPS[n]] for series in log(n)[:2]))


def check_same_observer(n, lower, upper):
    """The centres agree, the widths agree until the peer first reduces, and after that ours are never wider."""
    ours = reference(n)
    assert np.allclose((lower + upper) / 2, ours.center, atol=1e-8)
    assert np.allclose((upper - lower)[:5], ours.width[:5], rtol=1e-8)
    assert (ours.width <= (upper - lower) * (1 + 1e-8)).all()
    return (upper - lower)[-1].sum() / ours.width[-1].sum()


def test_design(measure, n):
    design = measure("SetValuedObserver design", n, 1, lambda: zs.SetValuedObserver(*plant(n)), rounds=2).design
    assert np.abs(np.linalg.eigvals(design.N)).max() < 1


def test_set_valued_observer(measure, n):
    (y, u, x), ours = log(n), observer(n)
    bounds = measure("SetValuedObserver.run", n, len(y), lambda: ours.run(y, u), setup=ours.reset)
    assert (bounds.lower <= x).all() and (x <= bounds.upper).all() and not bounds.alarm.any()


def test_l1_filter(measure, note, n):
    if n > 48:
        pytest.skip("the design is timed on the outside plants instead")
    (y, u, x), ours = log(n), zs.L1Filter(*plant(n))
    bounds = measure("L1Filter.run", n, len(y), lambda: ours.run(y, u), setup=ours.reset)
    assert (bounds.lower <= x).all() and (x <= bounds.upper).all() and not bounds.alarm.any()
    ratio = bounds.width[-1].sum() / reference(n).width[-1].sum()
    note(f"{n} states: L1Filter (window {ours.design.window}) is {ratio:.3g} times as wide as SetValuedObserver")
    assert ratio <= 1


def test_zonoopt(measure, note, n):
    (system, x0), (y, u, _) = plant(n), log(n)
    matrices, known = peers.observer_matrices(system, observer(n).design.L), np.hstack([u, y])[: PEER_STEPS[n]]
    arguments = (*matrices, x0, known, GENERATORS_A_STATE * n)
    result = measure("ZonoOpt observer", n, len(known), lambda: peers.zonoopt_observer(*arguments), rounds=3)
    note(f"{n} states: ZonoOpt is {check_same_observer(n, *result):.3g} times as wide after {len(known)} steps")


def test_numpy(measure, n):
    (system, x0), (y, u, _) = plant(n), log(n)
    (N, G, J), known = peers.observer_matrices(system, observer(n).design.L), np.hstack([u, y])[: PEER_STEPS[n]]

    def work():
        return peers.numpy_iteration(N, J, x0.center, x0.generators, known @ G.T, GENERATORS_A_STATE * n)

    check_same_observer(n, *measure("NumPy observer", n, len(known), work, rounds=3))


@pytest.mark.parametrize(("form", "loop"), [("loops", peers.numba_center_loops), ("BLAS", peers.numba_center_blas)])
def test_numba_center(measure, n, form, loop):
    (system, x0), (y, u, _), design = plant(n), log(n), observer(n).design
    arguments = (design.N, system.B, design.L, x0.center, y, u)
    center = measure(f"Numba centre, {form}", n, len(y), lambda: loop(*arguments, np.empty((len(y), n))))
    assert np.allclose(center[: PEER_STEPS[n]], reference(n).center, atol=1e-8)


def test_floor(measure, n):
    shape = (LONG_LOG[n], n)
    lower, upper = measure("writing the result", n, shape[0], lambda: (np.full(shape, -1.0), np.full(shape, 1.0)))
    assert lower.shape == upper.shape == shape
