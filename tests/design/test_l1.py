import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from plants import HEATER, error_model
from scipy.linalg import expm, solve_discrete_lyapunov
from scipy.optimize import linprog

from zonest._design.gains.modes import spectral_radius
from zonest._design.gains.riccati import ErrorModel, steady_gain
from zonest._design.l1 import weights as l1_weights
from zonest._design.l1.weights import innovation_weights
from zonest._design.response import impulse_response
from zonest._numerics.lp import LinearProgram, Solution


def random_model(seed, n=3, p=2):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n))
    return error_model(A / spectral_radius(A), rng.normal(size=(p, n)), 0.3 * rng.normal(size=(n, 2)), np.eye(p))


def double_integrator(dt):
    return error_model([[1, dt], [0, 1]], [[1, 0]], [[dt**2 / 2], [dt]], 1)


def sampled(A, B, dt):
    hold = expm(dt * np.block([[A, B], [np.zeros((B.shape[1], sum(B.shape)))]]))
    return hold[: len(A), : len(A)], hold[: len(A), len(A) :]


def responses(plant, L, report, feedthrough, steps):
    """Return the impulse responses of the base error and of the innovation, one step at a time."""
    A, C, E, F = plant
    N, e = A - L @ C, E - L @ F
    errors, innovations = [feedthrough], [F]
    for _ in range(steps):
        errors.append(report @ e)
        innovations.append(C @ e)
        e = N @ e
    return np.array(errors), np.array(innovations)


def half_widths(plant, L, weights, report=None, feedthrough=None, steps=1500):
    report = np.eye(weights.shape[1], len(plant.A)) if report is None else report
    feedthrough = np.zeros((len(report), plant.E.shape[1])) if feedthrough is None else feedthrough
    errors, innovations = responses(plant, L, report, feedthrough, steps)
    for lag, weight in enumerate(weights):
        errors[lag:] -= weight @ innovations[: len(errors) - lag]
    return np.abs(errors).sum(axis=(0, 2))


def design(plant, window=None, *, states=None, **options):
    report = np.eye(states or len(plant.A), len(plant.A))
    L = steady_gain(plant)
    return L, innovation_weights(plant, L, report, np.zeros((len(report), plant.E.shape[1])), window, **options).weights


def kalman_weights(plant, L):
    A, C, E, F = plant
    P = solve_discrete_lyapunov(A - L @ C, (E - L @ F) @ (E - L @ F).T)
    return np.linalg.solve(C @ P @ C.T + F @ F.T, C @ P).T[None]


@pytest.mark.parametrize("window", [0, 4])
@pytest.mark.parametrize("seed", range(4))
def test_matches_a_plain_linear_program(seed, window):
    plant, rng = random_model(seed), np.random.default_rng(seed)
    L, report, feedthrough = steady_gain(plant), rng.normal(size=(2, 3)), rng.normal(size=(2, 4))
    errors, innovations = responses(plant, L, report, feedthrough, 200)
    shifted = [np.concatenate([np.zeros((lag, 2, 4)), innovations])[:201] for lag in range(window + 1)]
    rows = np.transpose(shifted, (0, 2, 1, 3)).reshape(2 * (window + 1), -1)
    best = [-linprog(errors[:, i].ravel(), A_eq=rows, b_eq=np.zeros(len(rows)), bounds=(-1, 1)).fun for i in (0, 1)]
    weights = innovation_weights(plant, L, report, feedthrough, window).weights
    assert weights.shape == (window + 1, 2, 2)
    assert_allclose(half_widths(plant, L, weights, report, feedthrough, 200), best, rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_default_window_is_as_good_as_a_long_one(seed):
    plant = random_model(seed, p=1)
    assert (half_widths(plant, *design(plant)) <= 1.005 * half_widths(plant, *design(plant, 80))).all()


@pytest.mark.parametrize(
    ("w", "v", "best"), [(0.5, 0.5, [0.79098, 0.65371]), (1, 0.1, [0.22143, 0.15952]), (0.1, 1, [0.43195, 0.56313])]
)
def test_best_possible_for_wang_chen_liu_and_xu(w, v, best):
    E = np.array([[0.67, 0.22, 0.31, 0.27], [0.57, 0.45, 0.53, 0.33]])
    F = np.array([[0.97, 1.28], [0.49, 0.91]])
    plant = error_model([[0.6887, -0.3293], [0.0095, 0.6969]], [[0.8, 0.3], [0.2, 0.6]], w * E, v * F)
    assert_allclose(half_widths(plant, *design(plant)), best, rtol=1e-3)


@pytest.mark.parametrize(
    ("c", "best"), [([1, -2.7, 1.4], [0.2942, 0.1881, 0.1512]), ([1, -2.95, 1.9], [0.8869, 0.8227, 0.8104])]
)
def test_best_possible_for_combastel(c, best):
    plant = error_model([[2.548, -2.5165, 0.94848], [1, 0, 0], [0, 1, 0]], c, 0.01 * np.eye(3), 0.01)
    assert_allclose(half_widths(plant, *design(plant)), best, rtol=1e-3)


def delay_model(sign, delay):
    A = np.eye(2 * delay + 2, k=-2)
    A[:2, :2], A[:2, -2:] = [[0.5, sign * 0.3], [-0.8, 0.1]], [[-0.11, 0.03], [0.17, sign * 0.11]]
    return error_model(A, np.eye(1, len(A)), np.eye(len(A), 2) @ [[-0.02], [0.01]], 0.001)


@pytest.mark.parametrize(("sign", "best"), [(1, [0.001, 0.0015]), (-1, [0.001, 0.00128])])
def test_best_possible_for_sehli_et_al(sign, best):
    plant = delay_model(sign, 1)
    assert_allclose(half_widths(plant, *design(plant, states=2, least=1)), best, rtol=4e-3)


def test_default_window_sees_past_a_delay():
    plant = delay_model(1, 30)
    found = half_widths(plant, *design(plant, states=2, least=30))
    assert (found <= 1.003 * half_widths(plant, *design(plant, 160, states=2))).all()


@pytest.mark.parametrize(("dt", "steps"), [(0.1, 500), (0.003, 8000)])
def test_double_integrator(dt, steps):
    plant = double_integrator(dt)
    L, weights = design(plant)
    assert_allclose(half_widths(plant, L, weights, steps=steps), [1, 2], rtol=2e-3)
    assert len(weights) <= 2.5 / dt


def test_two_heaters():
    A, E = sampled(HEATER, np.eye(4, 2) / 192, 3)
    plant = error_model(A, np.eye(4)[2:], 10 * E, 0.5 * np.eye(2))
    assert_allclose(half_widths(plant, *design(plant)), [1.150, 1.150, 0.5, 0.5], rtol=1e-3)


def cora_model(path):
    file = scipy.io.loadmat(path)
    return error_model(file["A"], file["C"], file["W_G"], file["V_G"])


def test_vehicle(data):
    plant = cora_model(data / "cora" / "vehicleModel_dim6.mat")
    assert (half_widths(plant, *design(plant)) <= 1.001 * np.array([0.1431, 0.0067, 0.1, 0.1, 0.1, 2.7749])).all()


def test_tank(data):
    plant = cora_model(data / "cora" / "tankModel_lin_dim30.mat")
    L, weights = design(plant)
    found = half_widths(plant, L, weights, steps=2000)
    assert found.sum() <= 7.5
    assert (found <= 1.001 * half_widths(plant, L, kalman_weights(plant, L), steps=2000)).all()


def test_lightly_damped_building(data):
    file = scipy.io.loadmat(data / "slicot" / "building.mat")
    A, B, C = (scipy.sparse.csr_array(file[name]).toarray().astype(float) for name in "ABC")
    A, B = sampled(A, B, 0.005)
    plant = error_model(A, C, 0.3 * B, 1e-4)
    L, weights = design(plant, 20, states=4)
    kalman = half_widths(plant, L, kalman_weights(plant, L)[:, :4], steps=10_000)
    assert (half_widths(plant, L, weights, steps=10_000) < kalman).all()


@pytest.mark.parametrize("seed", range(4))
def test_any_units(seed):
    A, C, E, F = plant = random_model(seed)
    x, y = np.roll([[1e9], [1], [1]], seed), np.array([[1e-9], [1]])
    scaled = ErrorModel(x * A / x.T, y * C / x.T, x * E, y * F)
    assert_allclose(half_widths(scaled, *design(scaled)) / x[:, 0], half_widths(plant, *design(plant)), rtol=2e-3)


def test_singular_state_matrix():
    plant = error_model([[0, 1], [0, 0]], [[1, 0]], np.eye(2), 1)
    assert_allclose(half_widths(plant, *design(plant)), [1, 1])


def test_perfect_twin_sensors_get_ordinary_weights():
    plant = error_model([[0.9, 0.3], [-0.2, 0.7]], [[1, 0], [3, 0]], np.eye(2), np.zeros((2, 0)))
    L, weights = design(plant)
    assert half_widths(plant, L, weights)[0] < 1e-12
    assert np.abs(weights).max() < 10


@pytest.mark.parametrize(("outputs", "noise"), [(0, 1), (1, 0)])
@pytest.mark.parametrize("window", [None, 3])
def test_nothing_to_weigh(outputs, noise, window):
    plant = ErrorModel(np.eye(2) / 2, np.ones((outputs, 2)), noise * np.eye(2), np.zeros((outputs, 2)))
    assert_array_equal(design(plant, window)[1], np.zeros(((window or 0) + 1, 2, outputs)), strict=True)


@pytest.mark.parametrize("junk", [0, 1e3, np.nan])
def test_solver_failure_leaves_the_kalman_filter(monkeypatch, junk):
    def fail(program):
        return Solution("failed", np.nan, np.zeros(program.shape[1]), np.full(program.shape[0], junk), None)

    monkeypatch.setattr(LinearProgram, "solve", fail)
    plant = random_model(0)
    L, weights = design(plant)
    assert_allclose(weights, kalman_weights(plant, L))


def test_progress_follows_the_states():
    seen = []
    design(random_model(0), track=lambda items: (seen.append(item) or item for item in items))
    assert seen == [0, 1, 2]


def test_window_too_long_to_solve():
    with pytest.raises(ValueError, match="window is 2,000, past the limit"):
        design(random_model(0, 12, 4), 2000)


def test_thinned_response_keeps_the_absolute_sum():
    pole = -(1 - 1e-6)
    samples, times = impulse_response(np.array([[pole]]), np.ones((1, 1)))
    assert len(times) < 100_000
    assert np.abs(samples).sum() == pytest.approx(1e6, rel=1e-3)


def test_very_large_plant_keeps_the_kalman_filter():
    plant = error_model(np.eye(150, k=1) + np.eye(150) / 100, np.eye(150)[::3], np.eye(150), np.eye(50))
    L, weights = design(plant)
    assert_allclose(weights, kalman_weights(plant, L), atol=1e-9)


def chain(n, damping):
    """A slow rod with one sensor, whose states are solved together."""
    A, E = sampled(np.eye(n, k=1) + np.eye(n, k=-1) - (2 + damping) * np.eye(n), np.eye(n)[:, [n // 4]], 0.2)
    return error_model(A, np.eye(n)[n // 2], E, 1e-3)


def test_many_states_together_match_their_linear_programs(monkeypatch):
    plant, solved = chain(36, 0.01), []
    reweight = l1_weights.solve_by_reweighting
    monkeypatch.setattr(l1_weights, "solve_by_reweighting", lambda problem: solved.append(1) or reweight(problem))
    together = half_widths(plant, *design(plant), steps=5000)
    assert solved
    assert together[18] <= 1e-3 * (1 + 1e-9)  # the state that the sensor reads
    L, some = steady_gain(plant), np.eye(36)[::7]
    monkeypatch.setattr(l1_weights, "_DEFAULT_WORK", l1_weights._DEFAULT_WORK / 6)
    alone = innovation_weights(plant, L, some, np.zeros((6, 2))).weights
    assert (together[::7] <= 1.01 * half_widths(plant, L, alone, some, steps=5000)).all()
