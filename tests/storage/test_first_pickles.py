"""Pickles that release 0.1.0 wrote. The file never changes.

It holds one of each kind of result, and estimators whose format 1 is the hardest to read. With each estimator come its
log, the row at which it stopped, and the bounds of the whole log.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

import zonest as zs

PICKLES = pickle.loads(gzip.decompress((Path(__file__).parents[1] / "saved" / "pickles-0.1.0.gz").read_bytes()))


@pytest.mark.parametrize("name", PICKLES["estimators"])
def test_an_estimator_goes_on_no_wider(name):
    data, y, u, stop, lower, upper = PICKLES["estimators"][name]
    estimator = pickle.loads(data)
    twin = pickle.loads(pickle.dumps(estimator))
    rest = estimator.run(y[stop:], u[stop:])
    assert np.array_equal(twin.run(y[stop:], u[stop:]).upper, rest.upper)
    estimator.reset()
    for bounds, rows in ((rest, slice(stop, None)), (estimator.run(y[:5], u[:5]), slice(5))):
        width = upper[rows] - lower[rows]
        assert not bounds.alarm.any() and (bounds.width <= 1.02 * width).all()
        finite = np.isfinite(width)
        assert (np.abs(bounds.lower[finite] - lower[rows][finite]) <= 0.02 * width[finite] + 1e-13).all()


def test_the_results_open():
    system, x0, bounds, fit, truth, design = (
        pickle.loads(PICKLES[name])
        for name in ("LinearSystem", "Zonotope", "Bounds", "NoiseFit", "Trajectory", "Design")
    )
    assert (system.states, system.dt, system.limits, system.A[0, 1]) == (("p", "q"), 0.5, None, 0.2)
    assert x0.lower.tolist() == [0, -1] and x0.upper.tolist() == [1, 1]
    assert bounds.contains(truth.x).all() and bounds.sets[3].contains(truth.x[3]) and "2 states" in repr(bounds)
    assert np.allclose(fit.system.V.upper, 0.1 * fit.factor) and fit.scale == "both" and "factor" in repr(fit)
    assert np.allclose(design.L, zs.SetValuedObserver(system, x0).design.L)
