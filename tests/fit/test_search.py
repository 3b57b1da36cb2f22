import numpy as np
import pytest
from plants import box, holds

import zonest as zs

CONSTANT = zs.NonlinearSystem(lambda x, u, w, p: x, lambda x, u, p: x, states=1, V=1)
DRIFT = zs.ContinuousSystem(lambda x, u, w, p: w, lambda x, u, p: x, states=1, W=1, V=0.5)


def swing(x, u, w, p):
    return [x[0] + 0.1 * x[1] + w[0], x[1] - np.sin(x[0]) + w[1]]


PENDULUM = zs.NonlinearSystem(swing, lambda x, u, p: [np.sin(x[0])], states=2, W=[0.001, 0.02], V=0.05)
RUN = zs.simulate(PENDULUM, [0.5, 0], 40, seed=0)


def just_above(found, least):
    return bool(np.all((np.multiply(least, 1 - 1e-9) <= found) & (found <= np.multiply(least, 1 + 5e-4))))


@pytest.mark.parametrize("given", [1e-7, 1, 1e7])
def test_the_size_of_the_given_bound_does_not_matter(given):
    assert just_above(zs.fit_noise_bounds(CONSTANT._replace(V=given), box(9, 1), [1, 4, 2]).system.V.upper, 1.5)


def test_the_fitted_plant_raises_no_alarm_and_a_smaller_one_does():
    fit = zs.fit_noise_bounds(PENDULUM, box(1, 2), RUN.y)
    assert fit.factor <= 1 and not zs.MovingHorizonEstimator(fit.system, box(1, 2)).run(RUN.y).alarm.any()
    smaller = fit.system._replace(W=0.999 * fit.system.W, V=0.999 * fit.system.V)
    assert zs.MovingHorizonEstimator(smaller, box(1, 2)).run(RUN.y).alarm.any()


def test_with_a_truth_each_bound_is_the_largest_noise_seen():
    w, v = RUN.x[1:] - np.transpose(swing(RUN.x[:-1].T, None, [0, 0], None)), RUN.y - np.sin(RUN.x[:, :1])
    fitted = zs.fit_noise_bounds(PENDULUM._replace(W=[1, 1], V=1), box(1, 2), RUN.y, truth=RUN.x).system
    assert just_above(fitted.W.upper, np.abs(w).max(axis=0)) and just_above(fitted.V.upper, np.abs(v).max())
    assert fitted._sizes == PENDULUM._sizes and holds(zs.estimate(fitted, box(1, 2), RUN.y), RUN.x)


def test_a_continuous_plant_is_fitted_on_the_logs_own_clock():
    t = np.append(np.arange(300.0), 299.25)
    y = np.append(np.zeros(300), 2)
    # The enclosure of a flow is a little wider than the flow, so the estimator lets a little less noise pass.
    assert 0.995 * 4 <= zs.fit_noise_bounds(DRIFT, box(1, 1), y, t=t, scale="W").factor <= 1.0001 * 4
    fitted = zs.fit_noise_bounds(DRIFT, box(1, 1), [0.1, 1, np.nan, 2.7], t=[0, 2, 2.5, 3], truth=[0, 1, np.nan, 3])
    assert 0.995 * 2 <= fitted.system.W.upper[0] <= 1.0001 * 2 and just_above(fitted.system.V.upper, 0.3)


def test_intervals_and_limits():
    assert just_above(zs.fit_noise_bounds(CONSTANT, box(9, 1), zs.Interval([0, 4], [1, np.inf])).factor, 1.5)
    assert just_above(zs.fit_noise_bounds(CONSTANT._replace(limits=(-np.inf, 2)), box(9, 1), [1, 4]).factor, 2)
    driven = zs.NonlinearSystem(lambda x, u, w, p: x + u, lambda x, u, p: x, states=1, inputs=1, V=1)
    assert just_above(zs.fit_noise_bounds(driven, box(9, 1), [0, 1, 6], zs.Interval(0, 2)).factor, 1.5)


def test_no_noise_and_no_factor():
    assert zs.fit_noise_bounds(CONSTANT, box(9, 1), [2, 2]).factor < 1e-10
    with pytest.raises(ValueError, match="y in row 0 contradicts x0"):
        zs.fit_noise_bounds(DRIFT, box(1, 1), [5, 5], t=[0, 1], scale="W")
    with pytest.raises(ValueError, match="the truth or y in row 1 contradicts the plant"):
        zs.fit_noise_bounds(CONSTANT, box(1, 1), [0, 0], truth=[0, 1])
