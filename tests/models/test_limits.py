"""A box in which the state is known to stay."""

import pickle

import numpy as np
import pytest
from dense import Dense
from plants import box, double_integrator

import zonest as zs

LIMITS = ([-0.25, -9], [9, 0.5])
FREE, LIMITED, Y = double_integrator(), double_integrator()._replace(limits=LIMITS), np.zeros((12, 1))
KINDS = [zs.L1Filter, zs.ZonotopicKalmanFilter, zs.SetValuedObserver, zs.FiniteWindowEstimator, zs.ExactEstimator]


@pytest.mark.parametrize("kind", KINDS)
def test_every_estimator_clips_its_bounds(kind):
    free, estimator = kind(FREE, box(5, 2)).run(Y), pickle.loads(pickle.dumps(kind(LIMITED, box(5, 2))))
    bounds, last = estimator.run(Y[:-1]), estimator.step(Y[-1])
    assert np.array_equal(np.vstack([bounds.lower, last.lower]), np.maximum(free.lower, LIMITS[0]))
    assert np.array_equal(np.vstack([bounds.upper, last.upper]), np.minimum(free.upper, LIMITS[1]))
    assert last.alarm is False and last.method == kind.__name__


def test_reach_clips_its_bounds():
    assert zs.reach(zs.LinearSystem(2, limits=(-np.inf, 3)), box(1, 1), 2).upper.ravel() == pytest.approx([1, 2, 3])


def test_the_horizon_engine_reasons_from_them():
    dense = Dense(FREE, box(5, 2), Y, np.empty((12, 0)))
    filtered, smoothed = zs.estimate(LIMITED, box(5, 2), Y, tight=True), zs.smooth(LIMITED, box(5, 2), Y)
    assert np.allclose([filtered.lower[-1], filtered.upper[-1]], dense.hull(-1, LIMITS), atol=1e-6)
    assert np.allclose([smoothed.lower[3], smoothed.upper[3]], dense.hull(3, LIMITS), atol=1e-6)
    assert filtered.lower[-1, 1] > dense.hull()[0, 1] + 0.5


def test_they_hold_a_state_that_would_overflow():
    system = zs.LinearSystem([[3, 0], [0.5, 0]], W=0.1, limits=([-1, -np.inf], [1, np.inf]))
    bounds = zs.MovingHorizonEstimator(system, box(1, 2)).run(np.empty((1500, 0)))
    assert bounds.upper[-1] == pytest.approx([1, 0.5 * 1.1 / 3 + 0.1], rel=1e-6)


@pytest.mark.parametrize("kind", [zs.ZonotopicKalmanFilter, zs.MovingHorizonEstimator])
def test_a_plant_driven_past_them_alarms(kind):
    bounds = kind(zs.LinearSystem(1, 1, 1, V=9, limits=(0, 2.5)), box(0, 1)).run(np.zeros(4), np.ones(4))
    assert bounds.alarm.tolist() == [False, False, False, True]
    assert (bounds.lower >= 0).all() and (bounds.lower <= bounds.upper).all() and (bounds.upper <= 2.5).all()


@pytest.mark.parametrize(
    ("limits", "error", "cause"),
    [
        (([0, 2], [1, 1]), ValueError, "crossed.*state 1"),
        ((np.inf, np.inf), ValueError, "crossed"),
        (([0, np.nan], 1), ValueError, "NaN"),
        (([0, 0, 0], 1), ValueError, r"shape \(3,\).*2 states"),
        ((0, 1, 2), ValueError, "pair"),
        (1, TypeError, "pair"),
        (("a", "b"), TypeError, "real numbers"),
    ],
)
def test_bad_limits(limits, error, cause):
    with pytest.raises(error, match=cause):
        zs.LinearSystem(np.eye(2), limits=limits)


def test_limits_that_exclude_x0():
    with pytest.raises(ValueError, match=r"limits exclude x0: state 1 starts in \[1, 3\]"):
        zs.estimate(LIMITED, box(1, 2, center=2), Y)
