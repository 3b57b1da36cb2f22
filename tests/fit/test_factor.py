import pickle

import numpy as np
import pandas as pd
import plants
import pytest
from dense import FEATURES, Dense, random_plant, simulated
from plants import box

import zonest as zs

CONSTANT = zs.LinearSystem(1, C=1, V=1)


@pytest.mark.parametrize(("name", "factor"), [("2nd_order", 3.657), ("Energy_balance", 3.471), ("Hybrid", 10.733)])
def test_real_logs(data, name, factor):
    assert zs.fit_noise_bounds(*plants.tclab(data, name, 1), scale="W").factor == pytest.approx(factor, abs=5e-4)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_factor_is_that_of_a_dense_program(feature):
    rng = np.random.default_rng(0)
    system, x0 = random_plant(rng, feature, 12)
    _, y, u = simulated(rng, system, x0, 12, "extreme")
    y[4:6] = y[7, 0] = np.nan
    for scale in ("W", "both") if feature == "no sensor noise" else ("W", "V", "both"):
        expected = Dense(system, x0, y, u).factor(["W", "V"] if scale == "both" else [scale])
        fit = zs.fit_noise_bounds(system, x0, y, u, scale=scale)
        assert expected <= fit.factor == pytest.approx(expected, rel=2e-6, abs=1e-10)


@pytest.mark.parametrize(("units", "offset", "less"), [((1, 1, 1), 0, 1e-4), ((1e-4, 1, 1e5), 1e9, 1e-2)])
@pytest.mark.parametrize("feature", ["plain", "everything"])
def test_the_fitted_system_explains_the_log_and_a_smaller_one_does_not(feature, units, offset, less):
    rng = np.random.default_rng(1)
    system, x0 = random_plant(rng, feature, 15, units=units, offset=offset)
    _, y, u = simulated(rng, system, x0, 15)
    fitted = zs.fit_noise_bounds(system, x0, y, u).system
    assert np.array_equal(fitted.W.center, system.W.center)
    assert not zs.ExactEstimator(fitted, x0).run(y, u).alarm.any()
    W, V = (zs.Zonotope(noise.center, (1 - less) * noise.generators) for noise in (fitted.W, fitted.V))
    assert zs.ExactEstimator(fitted._replace(W=W, V=V), x0).run(y, u).alarm.any()


@pytest.mark.parametrize("given", [1e-9, 1e-3, 1, 1e3, 1e9])
def test_the_size_of_the_given_bound_does_not_matter(given):
    fit = zs.fit_noise_bounds(zs.LinearSystem(1, C=1, V=given), box(9, 1), [1, 4, 2])
    assert 1.5 <= fit.system.V.upper[0] <= 1.50001


def test_a_log_that_needs_no_noise():
    fit = zs.fit_noise_bounds(CONSTANT, box(9, 1), [2, 2, 2])
    assert fit.factor < 1e-10 and not zs.ExactEstimator(fit.system, box(9, 1)).run([2, 2, 2]).alarm.any()


def test_perfect_sensors_may_differ_by_rounding():
    system, x = zs.LinearSystem(1, C=[[1], [0.1]], W=1), 1e6 + np.array([0.1, 0.4, 0.3])
    assert zs.fit_noise_bounds(system, box(2e6, 1), np.outer(x, [1, 0.1])).factor == pytest.approx(0.3, rel=1e-5)


def test_columns_are_matched_by_name():
    system = zs.LinearSystem(1, C=[[1], [2]], V=1, outputs=["a", "b"])
    fit = zs.fit_noise_bounds(system, box(9, 1), pd.DataFrame({"b": [2, None], "a": [0.5, 1.5]}))
    assert fit.factor == pytest.approx(0.5, rel=1e-5) and fit.system.outputs == ("a", "b")


def test_the_result_is_immutable_and_short():
    fit = zs.fit_noise_bounds(CONSTANT, box(9, 1), [1, 4], scale="V")
    assert repr(fit) == "<NoiseFit: factor 1.5 on V>"
    with pytest.raises(AttributeError):
        fit.factor = 2


@pytest.mark.parametrize(
    ("system", "y", "scale", "message"),
    [
        (zs.LinearSystem(1, C=1, W=1, V=1), [20, 0], "W", r'row 0 contradicts x0.*widen x0, use scale="both"'),
        (zs.LinearSystem(1, C=[[1], [1]], W=1), [[0, 0], [1, 1], [1, 2]], "both", r"row 2 contradicts.*give noise"),
        (CONSTANT, [1], "W", "no W to scale"),
        (CONSTANT, [1], "w", "scale"),
        (CONSTANT, [np.nan], "V", "no measurement"),
        (CONSTANT, np.zeros(3_000_000), "V", r"past the limit.*part of it"),
        (zs.LinearSystem(np.ones((2, 1, 1)), C=1, V=1), [1, 2, 3], "V", "vary over 2 steps"),
    ],
)
def test_errors_name_the_cause(system, y, scale, message):
    with pytest.raises(ValueError, match=message):
        zs.fit_noise_bounds(system, box(9, 1), y, scale=scale)


def test_a_state_that_the_filter_leaves_free_is_free():
    system = zs.LinearSystem([[0, 0], [1, 0]], C=np.eye(2), H=[1, 0], W=[0, 0.1], V=[0, 0.1])
    y = np.full((8, 2), 5.0)
    y[6, 1], y[3, 0] = 5.1, np.nan
    assert zs.fit_noise_bounds(system, box(1, 2, 5), y).factor == pytest.approx(0.5, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gain", [1, 0.7])
def test_far_from_zero_the_factor_is_still_rounded_up(gain, seed):
    y = 1e11 + np.random.default_rng(seed).uniform(-1e-3, 1e-3, 30)
    fit = zs.fit_noise_bounds(zs.LinearSystem(1, C=gain, V=1e-3), box(1, 1, 1e11 / gain), y)
    assert np.ptp(y) / 2 <= fit.system.V.upper[0] <= np.ptp(y) / 2 * (1 + 3e-6)


def test_a_long_log_is_decided_by_readings_at_its_two_ends():
    steps = 8000
    y = np.random.default_rng(0).uniform(-0.5, 0.5, steps)
    y[0], y[-1] = -1, 1
    fit = zs.fit_noise_bounds(zs.LinearSystem(1, C=1, W=1e-5, V=1), box(9, 1), y)
    least = 2 / (2 + 1e-5 * (steps - 1))
    assert least <= fit.factor <= least * (1 + 3e-6)


def test_a_long_log_with_a_constant_bias():
    """The drift must stay within V of a straight line, and the nearest line to a parabola misses by Chebyshev's 1/2."""
    y = np.linspace(-1, 1, 5001) ** 2
    fit = zs.fit_noise_bounds(zs.LinearSystem([[1, -0.01], [0, 1]], C=[1, 0], V=1), box(9, 2), y)
    assert 0.5 <= fit.factor <= 0.5 * (1 + 3e-6)


def test_an_unseen_state_may_overflow():
    system = zs.LinearSystem(np.diag([1, 1.5]), C=[1, 0], W=[0, 1], V=1)
    assert zs.fit_noise_bounds(system, box(9, 2), [1, 4] * 1000).factor == pytest.approx(1.5, rel=1e-5)


def test_intervals_and_limits():
    def factor(system, y, u=None):
        return zs.fit_noise_bounds(system, box(9, 1), y, u).factor

    assert factor(CONSTANT, zs.Interval([0, 4, -np.inf], [1, np.inf, 7])) == pytest.approx(1.5, rel=1e-5)
    assert factor(CONSTANT._replace(limits=(-np.inf, 2)), [1, 4]) == pytest.approx(2, rel=1e-5)
    assert factor(zs.LinearSystem(1, 1, 1, V=1), [0, 1, 6], zs.Interval(0, 2)) == pytest.approx(1.5, rel=1e-5)
    with pytest.raises(ValueError, match="widen the limits"):
        factor(zs.LinearSystem(1, C=1, W=1, limits=(0, 1)), [0, 1, 2])


def test_progress(capsys):
    zs.fit_noise_bounds(CONSTANT, box(9, 1), [1, 4, 2], progress=True)
    assert "100%" in capsys.readouterr().err


def test_the_result_keeps_the_name_that_its_pickles_use():
    fit = zs.fit_noise_bounds(CONSTANT, box(9, 1), [1, 4])
    assert b"zonest._fit\nNoiseFit" in pickle.dumps(fit, 2) and pickle.loads(pickle.dumps(fit)).factor == fit.factor
