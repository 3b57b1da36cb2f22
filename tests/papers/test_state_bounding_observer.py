"""The three systems of Combastel (2003)."""

import numpy as np
import pytest
from plants import box, combastel, holds, steady_radius
from pytest import approx

import zonest as zs

UNREDUCED = {"O, D": [0.3800, 0.2399, 0.1881], "NO, D": [0.9429, 0.8511, 0.8225]}
BEST = {"O, D": [0.2942, 0.1881, 0.1512], "NO, D": [0.8869, 0.8227, 0.8104]}


def radius_at_100(kind, estimator=zs.StateBoundingObserver, **options):
    plant, u = combastel(kind), np.zeros(101)
    run = zs.simulate(plant, [4, 4, 4], 101, u, seed=1)
    bounds = estimator(plant, box(5, 3), max_generators=15, reduction="box", **options).run(run.y, u)
    assert holds(bounds, run.x) and not bounds.alarm.any()
    return bounds.width[100] / 2


def test_table_1():
    assert radius_at_100("O, D", state_bounds=1e6) == approx([0.69, 0.53, 0.63], rel=0.03)
    assert radius_at_100("NO, D", state_bounds=[1e6] * 3) == approx([1.5] * 3, rel=0.1)
    growing = radius_at_100("NO, ND", state_bounds=1e6)
    assert growing.min() > 1e4
    assert growing / np.linalg.norm(growing) == approx([0.631, 0.574, 0.522], abs=1e-3)


def test_box_reduction_diverges_without_physical_bounds():
    assert 1e16 < radius_at_100("O, D").max() < 1e18
    assert radius_at_100("O, D", zs.ZonotopicKalmanFilter).max() > 1e10


@pytest.mark.parametrize("kind", UNREDUCED)
def test_kalman_gain_without_reduction(kind):
    estimator = zs.ZonotopicKalmanFilter(combastel(kind), box(5, 3), max_generators=5000)
    assert steady_radius(estimator, 500) == approx(UNREDUCED[kind], abs=6e-5)


@pytest.mark.parametrize("estimator", [zs.ZonotopicKalmanFilter, zs.StateBoundingObserver])
@pytest.mark.parametrize("kind", UNREDUCED)
@pytest.mark.parametrize("max_generators", [None, 60])
def test_the_default_reduction_converges(kind, estimator, max_generators):
    radius = steady_radius(estimator(combastel(kind), box(5, 3), max_generators=max_generators), 1000)
    assert (radius <= 1.2 * np.array(UNREDUCED[kind])).all()


@pytest.mark.parametrize("kind", BEST)
def test_best_possible(kind):
    assert steady_radius(zs.L1Filter(combastel(kind), box(5, 3)), 1000) == approx(BEST[kind], rel=1e-3)
