"""The online engine, and single steps from Python."""

import numpy as np
import peers
import pytest
from plants import holds
from workloads import GENERATORS_A_STATE, OUTPUTS, Side, log, plant

import zonest as zs

REACH_STEPS = {3: 50_000, 12: 10_000, 48: 600, 200: 100}
CALLS = 3000


@pytest.mark.parametrize("n", OUTPUTS)
def test_reach(compare, n):
    (system, x0), u, limit = plant(n), log(n)[1][: REACH_STEPS[n]], GENERATORS_A_STATE * n
    start, drives = (system.A, system.W.generators, x0.center, x0.generators), u @ system.B.T
    sides = {
        "reach, iterative": Side(
            lambda: zs.reach(system, x0, len(u), u, method="iterative", max_generators=limit), len(u)
        ),
        "Numba iteration": Side(lambda: peers.numba_iteration(*start, drives, limit), len(u)),
        "NumPy iteration": Side(lambda: peers.numpy_iteration(*start, drives[:2000], limit), len(u[:2000])),
    }
    results = compare(n, sides)
    ours = results.pop("reach, iterative")
    assert np.isfinite(ours.width).all()
    for lower, upper in results.values():
        assert np.allclose((lower + upper)[:80] / 2, ours.center[:80], atol=1e-6 * ours.width[:80].max())
        # Generators of equal length are boxed in different orders, which the later steps then amplify.
        assert np.allclose((upper - lower)[:10], ours.width[:10], rtol=1e-8)
        assert np.allclose((upper - lower)[:80].sum(axis=1), ours.width[:80].sum(axis=1), rtol=0.1)


@pytest.mark.parametrize("n", [3, 12])
def test_step(compare, n):
    y, u, x = (series[: 2 * CALLS] for series in log(n))
    rows = list(zip(y[CALLS:], u[CALLS:], strict=True))

    def stepping(estimator):
        def settle():
            estimator.reset()
            estimator.run(y[:CALLS], u[:CALLS])

        def work():
            for measured, applied in rows:
                bounds = estimator.step(measured, applied)
            return bounds

        return Side(work, CALLS, settle)

    def filterpy():
        kalman = peers.filterpy_filter(*plant(n))
        for measured, applied in rows:
            kalman.update(measured)
            estimate = kalman.x
            kalman.predict(applied)
        return estimate

    sides = {
        "ZonotopicKalmanFilter.step": stepping(
            zs.ZonotopicKalmanFilter(*plant(n), max_generators=GENERATORS_A_STATE * n)
        ),
        "L1Filter.step": stepping(zs.L1Filter(*plant(n))),
        "filterpy": Side(filterpy, CALLS),
    }
    results = compare(n, sides)
    # With generators to spare, the zonotopic filter's centre is the Kalman filter's.
    ample = zs.ZonotopicKalmanFilter(*plant(n), max_generators=200 * n).run(y, u)
    assert np.allclose(results.pop("filterpy"), ample.center[-1], atol=1e-6)
    assert all(holds(bounds, x[-1]) for bounds in results.values())
