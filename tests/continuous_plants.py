"""Plants in continuous time, and their true paths under a disturbance that switches between the rows."""

from itertools import pairwise

import mpmath
import numpy as np

import zonest as zs


def linear(A, E, B=None, C=None, **arguments):
    """The plant dx/dt = A x + B u + E w, with w in the unit box unless W is given."""
    A, n = np.array(A, dtype=float), len(A)
    E, B = (np.reshape([] if matrix is None else matrix, (n, -1)) for matrix in (E, B))
    h = None if C is None else lambda x, u, p: np.atleast_2d(C) @ x
    arguments.setdefault("W", np.ones(E.shape[1]))
    return zs.ContinuousSystem(lambda x, u, w, p: A @ x + B @ u + E @ w, h, states=n, inputs=B.shape[1], **arguments)


def swing(x, u, w, p):
    return [x[1], p["a"] * np.sin(x[0]) - 0.0672 * x[1] + w[0]]


def pendulum(a=64.219, **arguments):
    """The real pendulum's published model, with the angle measured from upright, and its x0."""
    plant = zs.ContinuousSystem(
        swing, lambda x, u, p: [x[0]], states=2, W=[2], V=0.001, parameters={"a": a}, **arguments
    )
    return plant, zs.Zonotope.from_bounds([1, -10], [2, 10])


def pendulum_log(data):
    """The real pendulum's angles, at 1 kHz."""
    from scipy.io import loadmat

    file = loadmat(data / "pendulum" / "SinglePendulumDataForParameterEstimation.mat", squeeze_me=True)
    return np.array(file["Y_id"][0][0], dtype=float)


def bang_bang(t, size, rng):
    """Return, for each interval between rows, some stretches (start, end, signs) that cover it."""
    cuts = ([start, *np.sort(rng.uniform(start, end, rng.integers(3))), end] for start, end in pairwise(t))
    return [[(a, b, rng.choice([-1.0, 1.0], size)) for a, b in pairwise(times)] for times in cuts]


def exact_path(A, drive, x, stretches):
    """Return the state of dx/dt = A x + M v at each row, in 60 digits, where `drive(row, signs)` gives M and v."""
    n = len(x)
    with mpmath.workdps(60):
        path = [mpmath.matrix([*x, 1])]
        for row, parts in enumerate(stretches):
            state = path[-1]
            for start, end, signs in parts:
                matrix, vector = (mpmath.matrix(np.asarray(part, dtype=float).tolist()) for part in drive(row, signs))
                rate = mpmath.zeros(n + 1)
                rate[:n, :n], rate[:n, n] = mpmath.matrix(A), matrix * vector
                state = mpmath.expm(rate * (mpmath.mpf(end) - mpmath.mpf(start))) * state
            path.append(state)
    return np.array([list(state)[:n] for state in path], dtype=object)


def integrated_path(rate, x, stretches):
    """Return the state of dx/dt = rate(x, row, signs) at each row, to about 11 digits."""
    from scipy.integrate import solve_ivp

    path = [np.array(x, dtype=float)]
    for row, parts in enumerate(stretches):
        state = path[-1]
        for start, end, signs in parts:
            if end > start:
                options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14, "args": (row, signs)}
                state = solve_ivp(lambda _, *rest: rate(*rest), (start, end), state, **options).y[:, -1]
        path.append(state)
    return np.array(path)
