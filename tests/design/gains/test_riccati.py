import numpy as np
import pytest
from numpy.testing import assert_allclose
from plants import error_model
from scipy.linalg import block_diag, solve_discrete_are

from zonest._base.errors import DesignError
from zonest._design.gains.modes import spectral_radius, undetectable_modes
from zonest._design.gains.riccati import ErrorModel, error_covariance, steady_gain


def random_model(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 7), rng.integers(1, 4)
    A = rng.normal(size=(n, n))
    A = np.triu(A) if seed % 2 else A
    A *= rng.uniform(0.5, 1.4) / spectral_radius(A)
    return ErrorModel(A, rng.normal(size=(p, n)), rng.normal(size=(n, p + 2)), rng.normal(size=(p, p + 2)))


def scipy_gain(A, C, E, F):
    P = solve_discrete_are(A.T, C.T, E @ E.T, F @ F.T, s=E @ F.T)
    return np.linalg.solve(C @ P @ C.T + F @ F.T, C @ P @ A.T + F @ E.T).T


@pytest.mark.parametrize("seed", range(30))
def test_matches_scipy_in_any_units(seed):
    A, C, E, F = random_model(seed)
    expected = scipy_gain(A, C, E, F)
    assert_allclose(steady_gain(ErrorModel(A, C, E, F)), expected, rtol=1e-6, atol=1e-8)
    rng = np.random.default_rng(seed)
    x, y = rng.choice([1, 1e9], (len(A), 1)), rng.choice([1e-9, 1], (len(C), 1))
    L = steady_gain(ErrorModel(x * A / x.T, y * C / x.T, x * E, y * F))
    assert_allclose(L * y.T / x, expected, rtol=1e-6, atol=1e-8)


def test_f_radius_of_wang_chen_liu_and_xu():
    E = np.array([[0.67, 0.22, 0.31, 0.27], [0.57, 0.45, 0.53, 0.33]])
    F = np.array([[0.97, 1.28], [0.49, 0.91]])
    plant = error_model([[0.6887, -0.3293], [0.0095, 0.6969]], [[0.8, 0.3], [0.2, 0.6]], E / 2, F / 2)
    assert np.trace(error_covariance(plant, steady_gain(plant))) ** 0.5 == pytest.approx(0.68894, abs=1e-5)


def test_singular_state_matrix():
    assert_allclose(steady_gain(error_model([[0, 1], [0, 0]], [[1, 0]], np.eye(2), 1)), 0, atol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("C", [[[1, 0]], [[1, 0], [1, 0]], [[1, 0], [0, 0]], [[1, 0], [0, 1]], [[1, 0], [2, 1]]])
def test_perfect_sensors(C, noise, unit):
    x = np.array([[1], [unit]])
    plant = error_model(x * [[1, 0.1], [0, 1]] / x.T, C / x.T, x * [[0], [noise]], np.zeros((len(C), 0)))
    L = steady_gain(plant)
    assert spectral_radius(plant.A - L @ plant.C) < 1
    variances = [0, 1] if np.linalg.matrix_rank(C) == 2 else [0.01, 2]
    assert_allclose(error_covariance(plant, L).diagonal() / x.ravel() ** 2, noise * np.array(variances), atol=1e-9)


def test_no_sensors():
    assert steady_gain(ErrorModel(np.eye(2) / 2, np.zeros((0, 2)), np.eye(2), np.zeros((0, 2)))).shape == (2, 0)
    assert undetectable_modes(np.diag([1, 0.5, -3]), np.zeros((0, 3))) == [-3, 1]


def test_unstable_mode_without_noise_is_mirrored():
    assert_allclose(steady_gain(error_model(2, 1, 0, 1)), [[1.5]])


def test_slow_pole_is_not_mistaken_for_one_on_the_circle():
    assert_allclose(steady_gain(error_model(1, 1, 1e-6, 1)), [[1e-6]], rtol=1e-3)


@pytest.mark.parametrize(
    "plant",
    [
        error_model(1, 1, 0, 1),
        error_model([[1, 1], [0, 1]], [[1, 0]], [[0], [0]], 1),
        error_model([[0.6, -0.8], [0.8, 0.6]], [[1, 0]], [[0], [0]], 1),
        error_model([[0.75, 0.25], [0.25, 0.75]], [[1, 0]], [[1], [-1]], 1),
        error_model([[0.5, 1], [0, 1]], [[1, 0]], [[1], [0]], 1),
        error_model([[1, 0.1], [0, 1]], [[1, 0]], [[0.005], [0.1]], 0),
    ],
)
def test_pole_left_on_the_unit_circle(plant):
    with pytest.raises(DesignError, match="unit circle"):
        steady_gain(plant)


def test_undetectable_mode_is_named():
    with pytest.raises(DesignError, match=r"not detectable: the mode 2 "):
        steady_gain(error_model(np.diag([2, 0.5]), [[0, 1]], np.eye(2), 1))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("hidden", [[[1.5]], [[1]], [[0.6, -0.8], [0.8, 0.6]], [[0.999]]])
def test_hidden_modes_in_any_coordinates(hidden, seed):
    rng = np.random.default_rng(seed)
    A = block_diag([[1, 1], [0, 1]], 0.5, hidden)
    A[3:, :3] = rng.normal(size=(len(hidden), 3))
    C = np.zeros((1, len(A)))
    C[0, [0, 2]] = 1
    Q = np.linalg.qr(rng.normal(size=A.shape))[0] if seed % 2 else np.eye(len(A))
    x = rng.choice([1, 1e9], (len(A), 1))
    found = undetectable_modes(x * (Q @ A @ Q.T) / x.T, C @ Q.T / x.T)
    expected = [mode for mode in np.linalg.eigvals(hidden) if abs(mode) > 0.9999]
    assert_allclose(np.sort_complex(found), np.sort_complex(expected), atol=1e-8)


def test_long_delay_line():
    A = np.eye(202, k=-2)
    A[:2, :2], A[:2, -2:] = [[1, 0.3], [0, 0.5]], [[-0.11, 0.03], [0.17, 0.11]]
    plant = error_model(A, np.eye(1, 202), np.eye(202, 2), 0.1)
    L = steady_gain(plant)
    P = error_covariance(plant, L)
    assert spectral_radius(A - L @ plant.C) < 1
    assert_allclose(L, A @ P[:, :1] / (P[0, 0] + 0.01), atol=1e-9)
