import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plants import box, holds, slicot, steady_radius

import zonest as zs


def poorly_sensed(seed, n, **parts):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n))
    A *= (0.6 if parts else 0.9) / np.abs(np.linalg.eigvals(A)).max()
    return zs.LinearSystem(A, C=rng.normal(size=(1, n)), W=0.1, V=[0.2, 1, 5][seed % 3], **parts)


def unmeasured(system, x0, steps=600):
    return zs.reach(system, x0, steps - 1).width[-1] / 2


@pytest.mark.parametrize("window", [None, 0])
@pytest.mark.parametrize(("seed", "n", "delays"), [(0, 1, 0), (1, 1, 0), (2, 3, 0), (3, 4, 0), (4, 10, 0), (5, 2, 3)])
def test_no_steady_bound_is_wider_than_with_no_sensor(seed, n, delays, window):
    system, x0 = poorly_sensed(seed, n, **({"delays": {delays: 0.2 * np.eye(n)}} if delays else {})), box(1, n)
    estimator = zs.L1Filter(system, x0, window=window)
    assert (steady_radius(estimator, 600) <= unmeasured(system, x0) * (1 + 1e-9)).all()
    run = zs.simulate(system, np.ones(n), 600, seed=seed)
    estimator.reset()
    bounds = estimator.run(run.y)
    assert holds(bounds, run.x) and not bounds.alarm.any()


def test_a_well_sensed_state_keeps_its_sensor_beside_one_that_ignores_its_own():
    system = zs.LinearSystem(0.9 * np.eye(2), C=np.eye(2), W=0.1, V=[0.05, 2])
    estimator = zs.L1Filter(system, box(1, 2), window=0)
    assert steady_radius(estimator) == pytest.approx([0.05, 1], rel=1e-9)
    y = zs.simulate(system, np.zeros(2), 50, seed=0).y / 10
    assert_array_equal(pickle.loads(pickle.dumps(estimator)).run(y).upper, estimator.run(y).upper)


def test_the_steady_building_is_no_wider_than_with_no_sensor(data):
    system, x0 = slicot(data, "building")
    steady = steady_radius(zs.L1Filter(system, x0), 2500)
    assert (steady <= unmeasured(system, x0, 2500)).all()
