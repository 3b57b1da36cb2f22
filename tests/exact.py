"""Plants simulated in rational arithmetic, and comparisons with no tolerance.

A *choice* is one coefficient in [-1, 1] for each generator of the initial sets, and then for each generator of W and V
at each step. A choice of signs puts the initial state and all the noise at vertices.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

import zonest as zs

rational = np.vectorize(Fraction, otypes=[object])


class Log(NamedTuple):
    """Rational states, and the floats that the plant gives exactly along them."""

    x: np.ndarray
    y: np.ndarray
    u: np.ndarray


class Matrix:
    """A rational matrix as integers over one denominator, which makes a product many times faster."""

    def __init__(self, entries):
        self.entries = entries
        self.numerators, self.denominator = _over_one_denominator(entries)

    def __matmul__(self, vector):
        numerators, denominator = _over_one_denominator(vector)
        return np.array([Fraction(top, denominator * self.denominator) for top in self.numerators @ numerators])


class Stage(NamedTuple):
    """One step's equations, on ``[x[k]; the delayed states; u; d; the step's coefficients; 1]``."""

    dynamics: Matrix
    output: Matrix


@cache
def stages(system):
    """Return the stage of each step, or the only one if the plant is constant."""
    named = {name: getattr(system, name) for name in ("A", "B", "C", "D", "E", "F", "Fw", "H")} | dict(system.delays)
    (cw, Gw), (cv, Gv) = _parts(system.W), _parts(system.V)
    result = []
    for k in range(max((len(matrix) for matrix in named.values() if matrix.ndim == 3), default=1)):
        A, B, C, D, E, F, Fw, H, *delays = (rational(M[k] if M.ndim == 3 else M) for M in named.values())
        dynamics = [A, *delays, B, H, E @ Gw, np.zeros((len(A), Gv.shape[1]), dtype=int), E @ cw]
        output = [C, *(0 * C for _ in delays), D, 0 * C @ H, Fw @ Gw, F @ Gv, Fw @ cw + F @ cv]
        result.append(Stage(Matrix(np.hstack(dynamics)), Matrix(np.hstack(output))))
    return result


def choices(system, x0, steps):
    """Return the length of a choice."""
    return sum(part.generators.shape[1] for part in _initial_sets(system, x0)) + steps * _noises(system)


def simulate(system, x0, choice, u, d=None, grid=None):
    """Return the exact log of one choice.

    A measurement that is not a float moves to one just inside the noise set, and v takes up the remainder. With `grid`
    and a constant, diagonal B, u is nudged so that each state is a multiple of its entry. The fractions then stay
    short, and on a plant with short entries the measurements are floats with v still at its vertex.
    """
    choice, u = np.asarray(choice).astype(object), rational(u)
    assert (abs(choice) <= 1).all()
    d = np.zeros((len(u), system.H.shape[-1]), dtype=object) if d is None else rational(d)
    past, noise = _start(system, x0, choice[:, None], rational)
    past, noise = [x[:, 0] for x in past], noise.reshape(len(u), _noises(system))
    first, sensor_noises, y = len(past) - 1, system.V.generators.shape[1], []
    if grid is not None:
        grid, gains = rational(grid), rational(np.diag(system.B))
    for k in range(len(u)):
        dynamics, output = stages(system)[min(k, len(stages(system)) - 1)]
        states = [past[-1 - lag] for lag in (0, *system.delays)]
        following = dynamics @ np.concatenate([*states, u[k], d[k], noise[k], [1]])
        if grid is not None:
            excess = following % grid
            u[k] -= excess / gains
            following -= excess
        operands = np.concatenate([*states, u[k], d[k], noise[k], [1]])
        # The first generators of V, one for each sensor, take up the remainder.
        own = slice(-1 - sensor_noises, -1 - sensor_noises + len(output.entries))
        y.append(_as_measured(output @ operands, output.entries[:, own], operands[own]))
        past.append(following)
    assert _are_floats(u)
    return Log(np.array(past[first:-1]), np.array(y), u.astype(float))


def error_response(estimator, x0, steps, missing=None, memory=None):
    """Return how the last row's error depends on each entry of a choice, as (entries, states).

    That is measured in floating point, for an estimator that is linear in the data. The signs of its product with a
    direction are the worst choice along it. With `memory`, only that many of the last steps are probed. A plant in
    place of the estimator gives the error of `reach`.
    """
    system = estimator if isinstance(estimator, zs.LinearSystem) else estimator.system
    length = choices(system, x0, steps)
    probed = range(0 if memory is None else length - memory * _noises(system), length)
    runs = 1 + len(probed)
    choice = np.zeros((length, runs))
    choice[probed, range(1, runs)] = 0.5
    past, noise = _start(system, x0, choice, np.asarray)
    matrices = [[part.entries.astype(float) for part in stage] for stage in stages(system)]
    y, u = [], np.zeros((steps, system.B.shape[-1]))
    for k, own in enumerate(np.split(noise, steps)):
        dynamics, output = matrices[min(k, len(matrices) - 1)]
        states = [past[-1 - lag] for lag in (0, *system.delays)]
        operands = np.vstack([*states, np.zeros((u.shape[1] + system.H.shape[-1], runs)), own, np.ones(runs)])
        y.append(output @ operands)
        past.append(dynamics @ operands)
    errors = past[-2].T.copy()
    if estimator is not system:
        for error, log in zip(errors, np.moveaxis(y, 2, 0), strict=True):
            estimator.reset()
            # Early bounds may be an intersection, whose middle is not linear in the data, as a kept set's centre is.
            bounds = estimator.run(with_gaps(log, missing), u, keep_sets=memory is None)
            error -= bounds.sets[-1].center if memory is None else bounds.center[-1]
    response = np.zeros((length, errors.shape[1]))
    response[probed] = 2 * (errors[1:] - errors[0])
    return response


def worst_choice(response, direction):
    """Return the signs that push the error furthest along a direction."""
    return np.where(response @ direction < 0, -1, 1)


def with_gaps(y, missing):
    return y if missing is None else np.where(missing[: len(y)], np.nan, y)


def escapes(lower, upper, x):
    """Return the (row, state) pairs that are outside their bounds, or whose bounds are NaN."""
    assert lower.shape == upper.shape == x.shape
    inside = np.frompyfunc(lambda low, value, high: _at_least(value, low) and _at_least(-value, -high), 3, 1)
    return np.argwhere(~inside(lower, x, upper).astype(bool)).tolist()


def assert_holds(bounds, x):
    """Every rational state is inside its bounds, and no row has an alarm."""
    assert escapes(bounds.lower, bounds.upper, x) == []
    assert not bounds.alarm.any()


def clearance(zonotope, x, direction):
    """Return how far a set reaches beyond a point along a direction, exactly. It is negative for a point outside."""
    used = np.flatnonzero(direction)
    generators, direction = zonotope.generators[used], rational(np.asarray(direction, dtype=float)[used])
    assert not np.isnan(generators).any()
    if np.isinf(generators).any():
        return np.inf
    (rows, first), (weights, second) = _over_one_denominator(generators), _over_one_denominator(direction)
    return direction @ (rational(zonotope.center[used]) - x[used]) + Fraction(sum(abs(weights @ rows)), first * second)


def _at_least(value, bound):
    if not math.isfinite(bound):
        return bound < 0
    top, bottom = bound.as_integer_ratio()
    return value.numerator * bottom >= top * value.denominator


def _over_one_denominator(entries):
    ratios = [entry.as_integer_ratio() for entry in entries.ravel().tolist()]
    common = math.lcm(*(bottom for _, bottom in ratios))
    return np.array([top * (common // bottom) for top, bottom in ratios], dtype=object).reshape(entries.shape), common


def _are_floats(values):
    return all(float(value).as_integer_ratio() == value.as_integer_ratio() for value in values.flat)


def _as_measured(y, shape, coefficients):
    floats = y.astype(float)
    if _are_floats(y):
        return floats
    inverse = _inverse(shape)
    retreat = abs(inverse) @ rational(np.spacing(np.abs(floats))) / 2
    for share in (0, 1, 2):
        floats = (y - shape @ (share * retreat * coefficients)).astype(float)
        if (abs(coefficients + inverse @ (rational(floats) - y)) <= 1).all():
            return floats
    raise AssertionError("the sensor noise is too small to reach a float")


def _inverse(matrix):
    """Gauss-Jordan elimination, for a matrix that needs no pivoting."""
    size = len(matrix)
    both = np.hstack([matrix, rational(np.eye(size))])
    for i in range(size):
        row = both[i] / both[i, i]
        both -= np.outer(both[:, i], row)
        both[i] = row
    return both[:, size:]


def _parts(zonotope, convert=rational):
    return convert(zonotope.center[:, None]), convert(zonotope.generators)


def _noises(system):
    return system.W.generators.shape[1] + system.V.generators.shape[1]


def _initial_sets(system, x0):
    return [x0] * (max(system.delays, default=0) + 1) if isinstance(x0, zs.Zonotope) else x0


def _start(system, x0, choice, convert):
    """Return the states up to x[0], oldest first, and the rest of the choice. Each column is one choice."""
    past = []
    for part in _initial_sets(system, x0):
        center, generators = _parts(part, convert)
        own, choice = np.split(choice, [generators.shape[1]])
        past.insert(0, center + generators @ own)
    return past, choice
