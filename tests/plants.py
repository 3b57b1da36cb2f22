"""The linear plants of the papers and of the outside data."""

from pathlib import Path

import numpy as np
import pytest

import zonest as zs
from zonest._design.gains.riccati import ErrorModel


def box(half_width, size, center=0.0):
    return zs.Zonotope(np.full(size, center), half_width * np.eye(size))


def quiet_log(system, steps):
    """Zero measurements and inputs: consistent with any plant whose sets are centred on zero."""
    return np.zeros((steps, system.C.shape[-2])), np.zeros((steps, system.B.shape[-1]))


def steady_radius(estimator, steps=400):
    return estimator.run(*quiet_log(estimator.system, steps)).width[-1] / 2


def holds(bounds, x):
    return bool((bounds.lower <= x).all() and (x <= bounds.upper).all())


def error_model(A, C, E, F):
    """Return the error model with separate process and sensor noise."""
    from scipy.linalg import block_diag

    A, C, E, F = (np.array(matrix, dtype=float, ndmin=2) for matrix in (A, C, E, F))
    noise = block_diag(E, F)
    return ErrorModel(A, C, noise[: len(A)], noise[len(A) :])


def reachability_example():
    """Section 2.3 of the explicit reachability paper."""
    return zs.LinearSystem([[0.9, 0.63], [-0.05, 0.7]], E=[[0.02, -0.01], [-0.03, 0.04]])


UNKNOWN_INPUT_GAIN = [[0.35, 0], [-1, 0.7167], [0, -0.25]]


def unknown_input_example():
    """Section 5 of the explicit reachability paper."""
    A = [[0.5, -0.5, 0], [-1, 0, 0.8], [0, -0.9, -0.3]]
    return zs.LinearSystem(A, [1, 0, 1], [[1, 0, 0], [0, 0, 1]], E=[0.1, 0.1, 0.1], H=[-1, 0, 0], F=0.1 * np.eye(2))


def generalized_example(alpha, beta):
    """The example of Wang, Chen, Liu and Xu."""
    return zs.LinearSystem(
        [[0.6887, -0.3293], [0.0095, 0.6969]],
        [1.3905, 0.9064],
        [[0.8, 0.3], [0.2, 0.6]],
        E=[[0.67, 0.22, 0.31, 0.27], [0.57, 0.45, 0.53, 0.33]],
        F=[[0.97, 1.28], [0.49, 0.91]],
        W=alpha,
        V=beta,
    )


def combastel(kind):
    """Table 1 of Combastel (2003)."""
    a, c = {
        "O, D": ([2.548, -2.5165, 0.94848], [1, -2.7, 1.4]),
        "NO, D": ([2.548, -2.5165, 0.94848], [1, -2.95, 1.9]),
        "NO, ND": ([2.6, -2.5725, 1.01475], [1, -3.1, 2.2]),
    }[kind]
    return zs.LinearSystem([a, [1, 0, 0], [0, 1, 0]], [1, 0, 0], c, W=0.01, V=0.01)


def delay_example(number):
    """Examples 1 and 2 of Sehli et al."""
    sign = {1: 1, 2: -1}[number]
    A0, A1 = [[0.5, sign * 0.3], [-0.8, 0.1]], [[-0.11, 0.03], [0.17, sign * 0.11]]
    return zs.LinearSystem(A0, [0.1, 0.2], [1, 0], E=[-0.2, 0.1], F=0.1, W=0.1, V=0.01, delays={1: A1})


def window_example():
    """The example of Wang, Dinh, Zhang, Raïssi and Shen."""
    A, C = [[2.548, -2.5165, 0.9484], [1, 0, 0], [0, 1, 0]], [[1, 0, 2], [0, 1, 0]]
    return zs.LinearSystem(A, [0, 0, 1], C, E=np.diag([1, 1, 0.1]), F=0.8 * np.eye(2))


def double_integrator():
    return zs.LinearSystem([[1, 0.1], [0, 1]], C=[1, 0], E=[0.005, 0.1], F=1)


def uneven_double_integrator(steps):
    periods = np.random.default_rng(0).uniform(0.02, 0.3, steps)
    A, E = [[[1, dt], [0, 1]] for dt in periods], [[[dt * dt / 2], [dt]] for dt in periods]
    return zs.LinearSystem(A, C=[1, 0], E=E, F=1)


HEATER = np.array([[-1.24, 0.24, 0, 0], [0.24, -1.24, 0, 0], [1, 0, -1, 0], [0, 1, 0, -1]]) / [[192], [192], [15], [15]]


def heater(dt, w):
    """The two-heater lab board, with states TH1, TH2, TC1, TC2 and inputs Q1, Q2, Ta."""
    from scipy.signal import StateSpace

    B = np.array([[0.607, 0, 1], [0, 0.293, 1], [0, 0, 0], [0, 0, 0]]) / 192
    model = StateSpace(HEATER, B, np.eye(4)[2:], np.zeros((2, 3)))
    return zs.LinearSystem.from_statespace(model, dt=dt, E=np.eye(4, 2) / 192, W=w, V=0.5)


def outside_data():
    """Return the folder of outside logs and models, which is not part of the project, or skip."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data (../shared/data) is not here")
    return folder


TCLAB_PERIODS = {"2nd_order": 3, "Energy_balance": 1, "Hybrid": 3}


def tclab(data, name, w):
    """Return the plant, x0, y and u of a real log."""
    log = np.loadtxt(data / "tclab" / f"{name}_MIMO_data.txt", delimiter=",", skiprows=1)
    u = np.column_stack([log[:, 1:3], np.full(len(log), 23.0)])
    return heater(TCLAB_PERIODS[name], w), box(7.5, 4, center=22.5), log[:, 3:5].copy(), u


def cora(data, name):
    """Return the plant, x0, y, u and the true state (or None) of one of CORA's benchmarks."""
    from scipy.io import loadmat

    file = loadmat(data / "cora" / f"{name}.mat")
    x0, W, V = (zs.Zonotope(file[f"{part}_c"], file[f"{part}_G"]) for part in ("R0", "W", "V"))
    plant = zs.LinearSystem(file["A"], file["B"], file["C"], W=W, V=V)
    return plant, x0, np.array(file["y"], dtype=float), file["u"], file.get("x")


def slicot(data, name):
    """Return a SLICOT plant at its usual step, with its input as the disturbance and a little sensor noise, and x0."""
    from scipy.io import loadmat
    from scipy.signal import StateSpace

    file = loadmat(data / "slicot" / f"{name}.mat")
    A, B, C = (matrix.toarray() if hasattr(matrix, "toarray") else matrix for matrix in map(file.get, "ABC"))
    dt, center, half_width = {"building": (0.005, 0.5, 0.3), "heat": (0.01, 0, 0.5)}[name]
    model = StateSpace(A, np.zeros((len(A), 0)), C.astype(float), np.zeros((len(C), 0)))
    plant = zs.LinearSystem.from_statespace(model, dt=dt, E=B, W=box(half_width, 1, center), V=1e-4)
    return plant, box(1e-3, len(A))
