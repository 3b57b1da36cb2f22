"""The kernels for each size of state, and the leaps of a large one."""

import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import box

import zonest as zs


def observer_and_log(n, outputs, steps):
    rng = np.random.default_rng(n)
    A, C = rng.normal(size=(n, n)) * 0.5 / max(n, 9) ** 0.5, rng.normal(size=(outputs, n))
    system = zs.LinearSystem(A, rng.normal(size=(n, 1)), C, W=box(0.01, n, center=0.3), V=0.1)
    u = rng.normal(size=(steps, 1)) * np.where(np.arange(steps) % 400 == 350, 1e9, 1)[:, None]
    return zs.SetValuedObserver(system, box(1, n)), zs.simulate(system, np.zeros(n), steps, u, seed=0).y, u


@pytest.mark.parametrize("n", [*range(1, 10), 12, 13, 17, 22, 27, 31, 35, 39, 43, 48, 53, 79, 80, 85, 98])
def test_any_split_gives_the_bounds_of_the_plain_recursion(n):
    observer, y, u = observer_and_log(n, 1 + n % 5, 1300)
    whole, system, (L, N) = observer.run(y, u), observer.system, (observer.design.L, observer.design.N)
    center = np.zeros((len(y), n))
    for k in range(len(y) - 1):
        center[k + 1] = N @ center[k] + system.B @ u[k] + L @ y[k] + 0.3
    assert (np.abs(whole.center - center).max(axis=1) <= 1e-11 * np.abs(center).max(axis=1)).all()
    assert_allclose(whole.width[300], whole.width[200], rtol=1e-9)
    assert not whole.alarm.any()

    observer.reset()
    for start, end in pairwise([0, 1, 5, 17, 100, 101, 128, 129, 353, 400, 417, 1001, 1008, 1300]):
        part = observer.run(y[start:end], u[start:end])
        assert_array_equal(part.lower, whole.lower[start:end])
        assert_array_equal(part.upper, whole.upper[start:end])
        if end in (5, 353, 1001):
            observer = pickle.loads(pickle.dumps(observer))


def test_leaps_hold_the_exact_state_when_rounding_is_the_only_error():
    n, steps, rng = 83, 150, np.random.default_rng(0)
    whole_A, whole_u = rng.integers(-6, 7, size=(n, n)), rng.integers(2**52, size=steps)
    bounds = zs.reach(zs.LinearSystem(whole_A / 64, np.ones(n)), box(0, n), steps, whole_u.astype(float))
    scaled = np.zeros(n, dtype=object)  # 64^k times the state
    for k in range(1, steps + 1):
        scaled = whole_A.astype(object) @ scaled + int(whole_u[k - 1]) * 64**k
        for low, value, high in zip(bounds.lower[k], scaled, bounds.upper[k], strict=True):
            assert Fraction(low) <= Fraction(value, 64**k) <= Fraction(high)
    assert bounds.width.max() < 1e-9 * 2**52
