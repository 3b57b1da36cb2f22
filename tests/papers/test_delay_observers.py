"""The examples of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri."""

import numpy as np
import pytest
from plants import box, delay_example, quiet_log, steady_radius
from pytest import approx

import zonest as zs

X0 = box(0.5, 2)
INTERVAL_GAINS = [[0.36, -0.91], [-0.25, 0.04]]
HINF_GAINS = {1: [[0.5, -0.79], [-0.10, 0.16]], 2: [[0.5, -0.8], [-0.11, 0.17]]}


def test_smallest_gamma():
    design = zs.IntervalObserver(delay_example(1), X0).design
    assert design.gamma == approx(1.4017, abs=2e-4)
    plant = delay_example(1)
    assert min((plant.A - design.L0 @ plant.C).min(), (plant.delays[1] - design.L1 @ plant.C).min()) >= 0
    assert zs.DelayObserver(delay_example(1), X0).design.gamma == approx(0.2356, abs=1e-4)
    assert zs.DelayObserver(delay_example(2), X0).design.gamma == approx(0.2476, abs=1e-4)


def test_example_2_has_no_interval_observer():
    with pytest.raises(zs.DesignError, match="DelayObserver"):
        zs.IntervalObserver(delay_example(2), X0)
    with pytest.raises(zs.DesignError, match="cooperative"):
        zs.IntervalObserver(delay_example(2), X0, gain=HINF_GAINS[2])


def test_interval_observer_with_the_printed_gains():
    observer = zs.IntervalObserver(delay_example(1), X0, gain=INTERVAL_GAINS)
    assert steady_radius(observer) == approx([0.04064, 0.02621], abs=6e-6)


@pytest.mark.parametrize(
    ("example", "published", "exact"),
    [(1, [0.02534, 0.01386], [0.02520, 0.01361]), (2, [0.02519, 0.01389], [0.02412, 0.01334])],
)
def test_zonotopic_observer_with_the_printed_gains(example, published, exact):
    plant, gain = delay_example(example), HINF_GAINS[example]
    recursion = zs.DelayObserver(plant, X0, gain=gain, as_published=True, max_generators=20)
    assert steady_radius(recursion) == approx(published, abs=6e-6)
    assert steady_radius(zs.DelayObserver(plant, X0, gain=gain)) == approx(exact, abs=6e-6)


@pytest.mark.parametrize(("example", "best"), [(1, [0.001, 0.0015]), (2, [0.001, 0.00128])])
def test_best_possible(example, best):
    assert steady_radius(zs.L1Filter(delay_example(example), X0)) == approx(best, abs=6e-6)


def test_without_a_delay_it_is_the_plain_interval_recursion():
    plant = zs.LinearSystem([[0.5, 0.3], [-0.8, 0.1]], C=[1, 0], E=[[-0.2, 0.1], [0.1, 0.3]], V=0.05)
    L = np.array([[0.36], [-0.91]])
    expected = [np.array([3.0, 2.0])]
    for _ in range(19):
        expected.append((plant.A - L @ plant.C) @ expected[-1] + np.abs(plant.E).sum(axis=1) + 0.05 * np.abs(L[:, 0]))
    bounds = zs.IntervalObserver(plant, zs.Zonotope([0, 0], [[1, 2], [1, -1]]), gain=L).run(*quiet_log(plant, 20))
    assert bounds.upper == approx(np.array(expected), rel=1e-10)
