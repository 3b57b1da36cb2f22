"""The online engine, and single steps from Python."""

import numpy as np
import peers
import pytest
from workloads import GENERATORS_A_STATE, OUTPUTS, log, plant

import zonest as zs

REACH_STEPS = {3: 50_000, 12: 10_000, 48: 600, 200: 80}
CALLS = 3000


def reach(n):
    inputs = log(n)[1][: REACH_STEPS[n]]
    return zs.reach(*plant(n), len(inputs), inputs, method="iterative", max_generators=GENERATORS_A_STATE * n)


@pytest.mark.parametrize("n", OUTPUTS)
def test_reach(measure, n):
    log(n)
    assert np.isfinite(measure("reach, iterative", n, REACH_STEPS[n], lambda: reach(n)).width).all()


@pytest.mark.parametrize(("name", "iteration"), [("Numba", peers.numba_iteration), ("NumPy", peers.numpy_iteration)])
@pytest.mark.parametrize("n", OUTPUTS)
def test_reach_peer(measure, n, name, iteration):
    (system, x0), u = plant(n), log(n)[1][: REACH_STEPS[n] if name == "Numba" else min(REACH_STEPS[n], 3000)]
    arguments = (system.A, system.W.generators, x0.center, x0.generators, u @ system.B.T, GENERATORS_A_STATE * n)
    lower, upper = measure(f"{name} iteration", n, len(u), lambda: iteration(*arguments))
    ours = reach(n)
    assert np.allclose((lower + upper) / 2, ours.center[: len(u)], atol=1e-6 * ours.width[: len(u)].max())
    # Generators of equal length are boxed in different orders, which the later steps then amplify.
    assert np.allclose((upper - lower)[:10], ours.width[:10], rtol=1e-8)
    assert np.allclose(np.log((upper - lower)[:80].sum(axis=1)), np.log(ours.width[:80].sum(axis=1)), atol=0.3)


def samples(n):
    y, u, x = log(n)
    return list(zip(y[CALLS : 2 * CALLS], u[CALLS : 2 * CALLS], strict=True)), x[2 * CALLS - 1]


@pytest.mark.parametrize("name", ["ZonotopicKalmanFilter", "L1Filter"])
@pytest.mark.parametrize("n", [3, 12])
def test_step(measure, n, name):
    options = {} if name == "L1Filter" else {"max_generators": GENERATORS_A_STATE * n}
    estimator, (y, u, _), (rows, x) = getattr(zs, name)(*plant(n), **options), log(n), samples(n)

    def settle():
        estimator.reset()
        estimator.run(y[:CALLS], u[:CALLS])

    def work():
        for row in rows:
            bounds = estimator.step(*row)
        return bounds

    bounds = measure(f"{name}.step", n, CALLS, work, setup=settle)
    assert (bounds.lower <= x).all() and (x <= bounds.upper).all()


@pytest.mark.parametrize("n", [3, 12])
def test_filterpy(measure, n):
    rows, _ = samples(n)

    def work():
        kalman = peers.filterpy_filter(*plant(n))
        for y, u in rows:
            kalman.update(y)
            estimate = kalman.x
            kalman.predict(u)
        return estimate

    # With generators to spare, the zonotopic filter's centre is the Kalman filter's.
    ours = zs.ZonotopicKalmanFilter(*plant(n), max_generators=200 * n).run(*(part[: 2 * CALLS] for part in log(n)[:2]))
    assert np.allclose(measure("filterpy", n, CALLS, work), ours.center[-1], atol=1e-6)
