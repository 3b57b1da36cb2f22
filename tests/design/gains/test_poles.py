import numpy as np
import pytest
from numpy.testing import assert_allclose

from zonest._base.errors import DesignError
from zonest._design.gains.poles import place

INTEGRATORS = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[1.0, 0.0]])
PAIR = [0.5 + 0.3j, 0.5 - 0.3j]


def test_repeated_poles():
    assert_allclose(place(*INTEGRATORS, [0, 0]), [[2], [1]])


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("outputs", [1, 2, 3, 7])
@pytest.mark.parametrize("poles", [[0] * 6, PAIR * 3, [*PAIR, 0.1, 0.1, 0.1, -0.4], np.linspace(-0.5, 0.7, 6)])
def test_characteristic_polynomial_in_any_units(poles, outputs, seed):
    rng = np.random.default_rng(seed)
    A, C = rng.normal(size=(6, 6)) / 2, rng.normal(size=(outputs, 6))
    x, y = rng.choice([1, 1e9 if seed == 1 else 1e-9], (6, 1)), rng.choice([1, 1e-9], (outputs, 1))
    L = place(x * A / x.T, y * C / x.T, poles) * y.T / x
    assert_allclose(np.poly(A - L @ C), np.poly(poles), atol=1e-7)


def test_repeated_complex_poles_on_identical_states():
    C = np.eye(14)
    assert_allclose(np.poly(C - place(C, C, PAIR * 7)), np.poly(PAIR * 7), atol=1e-7)


def test_twin_sensors_share_the_gain():
    assert_allclose(place(INTEGRATORS[0], np.array([[1.0, 0], [1, 0]]), [0, 0]), [[1, 1], [0.5, 0.5]])


def test_hidden_mode_must_be_among_the_poles():
    A, C = np.array([[0.7, 0.2], [0.2, 0.7]]), np.array([[1.0, 1.0]])
    with pytest.raises(DesignError, match=r"poles 0\.1, 0\.2"):
        place(A, C, [0.1, 0.2])
    assert_allclose(np.poly(A - place(A, C, [0.1, 0.5]) @ C), np.poly([0.1, 0.5]))
    assert place(A, C[:0], [0.5, 0.9]).shape == (2, 0)
    with pytest.raises(DesignError):
        place(A, C[:0], [0.5, 0.8])


@pytest.mark.parametrize(
    ("poles", "error", "message"),
    [
        ([0.1], ValueError, "vector of 2"),
        ([0.1, np.nan], ValueError, "finite"),
        ([0.1j, 0.2], ValueError, "conjugate"),
        ([0.1j, -0.2j], ValueError, "conjugate"),
        ([0.1, -1], DesignError, "unit circle"),
        (["0.1", "0.2"], TypeError, "numbers"),
    ],
)
def test_bad_poles(poles, error, message):
    with pytest.raises(error, match=message) as caught:
        place(*INTEGRATORS, poles)
    assert caught.type is error
