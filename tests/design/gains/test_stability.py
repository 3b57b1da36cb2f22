import numpy as np
import pytest

from zonest._design.gains.stability import is_cooperative, is_stable


def decays(A, delays):
    return is_stable(A, delays, np.zeros((1, len(A))), [np.zeros((len(A), 1))] * (len(delays) + 1))


def test_cooperative_means_every_entry_up_to_rounding():
    A, C = np.array([[0.3]]), np.array([[3.0]])
    assert is_cooperative(A, {}, C, [np.array([[0.1]])])
    assert not is_cooperative(A, {}, C, [np.array([[0.1 + 1e-12]])])
    assert not is_cooperative(A, {5: A, 2: -A}, C, [0 * A, 0 * A, -A])
    assert is_cooperative(A, {5: A, 2: -A}, C, [0 * A, -A, 0 * A])


@pytest.mark.parametrize("lag", [3, 151])
@pytest.mark.parametrize("seed", range(5))
def test_stability_matches_the_roots_of_the_characteristic_polynomial(seed, lag):
    rng = np.random.default_rng(seed)
    present, delayed = rng.uniform(-0.8, 0.8, (2, 2))
    Q = rng.normal(size=(2, 2))
    A, Ah = (Q @ np.diag(modes) @ np.linalg.inv(Q) for modes in (present, delayed))
    radius = max(np.abs(np.roots([1, -a, *[0] * (lag - 1), -b])).max() for a, b in zip(present, delayed, strict=True))
    assert decays(A, {lag: Ah}) == (radius < 1)


@pytest.mark.parametrize(("size", "expected"), [(0.15, True), (0.4, False)])
def test_longest_delay(size, expected):
    assert decays(0.8 * np.array([[0.6, -0.8], [0.8, 0.6]]), {10_000: size * np.eye(2)}) == expected


def test_pole_at_one():
    assert not decays(np.array([[0.5]]), {10_000: np.array([[0.5]])})
    assert not decays(np.array([[1.5]]), {10_000: np.array([[-0.5]])})
