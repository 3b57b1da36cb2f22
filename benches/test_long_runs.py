"""A steady observer over a long log, beside the same observer in other tools."""

import numpy as np
import peers
import pytest
from plants import holds
from workloads import GENERATORS_A_STATE, OUTPUTS, Side, log, plant

import zonest as zs

PEER_STEPS = {3: 2000, 12: 600, 48: 80, 200: 15}


@pytest.mark.parametrize("n", OUTPUTS)
def test_long_run(compare, note, n):
    (system, x0), (y, u, x), short = plant(n), log(n), PEER_STEPS[n]
    observer, l1, limit = zs.SetValuedObserver(system, x0), zs.L1Filter(system, x0), GENERATORS_A_STATE * n
    (N, G, J), known = peers.observer_matrices(system, observer.design.L), np.hstack([u, y])[:short]
    center = (N, system.B, observer.design.L, x0.center, y, u)
    sides = {
        "SetValuedObserver.run": Side(lambda: observer.run(y, u), len(y), observer.reset),
        "Numba centre, loops": Side(lambda: peers.numba_center_loops(*center, np.empty(x.shape)), len(y)),
        "Numba centre, BLAS": Side(lambda: peers.numba_center_blas(*center, np.empty(x.shape)), len(y)),
        "ZonoOpt observer": Side(lambda: peers.zonoopt_observer(N, G, J, x0, known, limit), short),
        "NumPy observer": Side(
            lambda: peers.numpy_iteration(N, J, x0.center, x0.generators, known @ G.T, limit), short
        ),
        "writing the result": Side(lambda: (np.full(x.shape, -1.0), np.full(x.shape, 1.0)), len(y)),
    }
    if n <= 48:
        sides["L1Filter.run"] = Side(lambda: l1.run(y, u), len(y), l1.reset)
    results = compare(n, sides, rounds=15 if n <= 48 else 5)

    ours = results["SetValuedObserver.run"]
    tight = results.get("L1Filter.run") or l1.run(y[:300], u[:300])
    for bounds in (ours, tight):
        assert holds(bounds, x[: len(bounds.alarm)]) and not bounds.alarm.any()
    for form in ("loops", "BLAS"):
        assert np.allclose(results[f"Numba centre, {form}"], ours.center, atol=1e-8)
    for peer in ("NumPy", "ZonoOpt"):
        # The centres agree, the widths agree until the peer first reduces, and after that ours are never wider.
        lower, upper = results[f"{peer} observer"]
        assert np.allclose((lower + upper) / 2, ours.center[:short], atol=1e-8)
        assert np.allclose((upper - lower)[:5], ours.width[:5], rtol=1e-8)
        assert (ours.width[:short] <= (upper - lower) * (1 + 1e-8)).all()
    note(
        f"{n} states, widths over SetValuedObserver's: L1Filter (window {l1.design.window}) "
        f"{tight.width[-1].sum() / ours.width[-1].sum():.3g}, "
        f"ZonoOpt after {short} steps {(upper - lower)[-1].sum() / ours.width[short - 1].sum():.3g}"
    )
