"""The weights of many states at once, by iteratively reweighted least squares.

The states share their regressors, so one matrix product gives all their normal equations. On a long window that is
several times faster than a linear program for each, and ends within a few tenths of a percent of it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.l1.problem import Problem, absolute_sums

_ROUNDS = 40
_SETTLED = 2e-4  # a state is done after two rounds in a row that change its half-width by less than this share
_STEP, _MOMENTUM = 1.5, 0.3  # plain reweighting takes steps that are too short, and twice as many rounds
_SMOOTHING, _SHRINK, _LEAST_SMOOTHING = 0.3, 0.6, 3e-3  # of a typical term: below this, |x| is taken as a parabola
_SHARING_STATES = 8  # fewer do not repay the table of products
_TAIL_TERMS = 800
_TINY = 1e-9  # of the largest regressor; keeps single precision away from its slow subnormal numbers


def solve_by_reweighting(problem: Problem) -> Array:
    """Return the best weights found for each state, which are zero if nothing beats that."""
    window = problem.window
    samples = _thinned_tail(problem)
    regressors = np.hstack([window.free_head, window.free_tail @ samples.T])
    targets = np.hstack([problem.head, problem.tail @ samples.T]) / problem.unweighted[:, None]
    weights = window.expanded(_least_deviations(regressors, targets)) * problem.unweighted[:, None]
    # A state that a good sensor reads is best served by that reading alone, which reweighting would only approach.
    reading = np.zeros_like(weights)
    reading[:, : len(window.innovation.C)] = problem.rows @ np.linalg.pinv(window.innovation.C)
    half_widths = [problem.unweighted, problem.half_widths(reading), problem.half_widths(weights)]
    choice = np.nanargmin(half_widths, axis=0)
    return np.choose(choice[:, None], [np.zeros_like(weights), reading, weights])


def _thinned_tail(problem: Problem) -> Array:
    """Return a few of the samples after the window, drawn in proportion to their size and scaled to keep the sums."""
    sizes = (1 / problem.unweighted) @ np.abs(problem.unweighted_tail)
    chance = sizes / max(sizes.sum(), np.finfo(float).tiny)
    for _ in range(5):  # what a certain sample cannot use goes to the others
        chance = np.minimum(chance * (_TAIL_TERMS / max(chance.sum(), 1)), 1)
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    return problem.window.samples[kept] / chance[kept, None]


def _least_deviations(regressors: Array, targets: Array) -> Array:
    """Return for each row of `targets` the weights that make ``|target - weights @ regressors|`` least in sum."""
    typical = np.abs(regressors).sum(axis=0) + _TINY
    typical /= typical.sum()
    normal_matrices = _normal_matrices(regressors, len(targets))
    best = np.zeros((len(targets), len(regressors)))
    weights, moves, residuals = best.copy(), best.copy(), targets
    least, settled_rounds = absolute_sums(targets), np.zeros(len(targets), dtype=int)
    states, sums = np.arange(len(targets)), least.copy()
    for done in range(_ROUNDS):
        smoothing = max(_SMOOTHING * _SHRINK**done, _LEAST_SMOOTHING)
        emphasis = 1 / np.maximum(np.abs(residuals), np.outer(smoothing * sums + _TINY, typical))
        normal = normal_matrices(emphasis.astype(np.float32))
        diagonal = np.einsum("sii->si", normal)
        diagonal += 1e-6 * diagonal + _TINY
        steps = np.linalg.solve(normal, ((emphasis * residuals) @ regressors.T)[..., None])[..., 0]
        moves = _STEP * steps + _MOMENTUM * moves
        weights = weights + moves
        residuals = targets[states] - weights @ regressors
        before, sums = sums, absolute_sums(residuals)
        better = sums < least[states]
        best[states[better]], least[states[better]] = weights[better], sums[better]
        settled_rounds = np.where(np.abs(sums - before) < _SETTLED * sums, settled_rounds + 1, 0)
        busy = (settled_rounds < 2) & np.isfinite(sums)
        states, settled_rounds, sums = states[busy], settled_rounds[busy], sums[busy]
        weights, moves, residuals = weights[busy], moves[busy], residuals[busy]
        if not busy.any():
            break
    return best


def _normal_matrices(regressors: Array, states: int) -> Callable[[NDArray[np.float32]], Array]:
    """Return the function that gives ``regressors @ diag(row) @ regressors.T`` for each row of its argument.

    These matrices only steer the steps, so single precision serves.
    """
    single, count = np.where(np.abs(regressors) < _TINY, 0, regressors).astype(np.float32), len(regressors)
    if states < _SHARING_STATES:
        return lambda emphasis: ((single * emphasis[:, None]) @ single.T).astype(float)
    pairs = np.empty((count * (count + 1) // 2, single.shape[1]), dtype=np.float32)
    places = np.empty((count, count), dtype=np.intp)
    for row in range(count):
        first = row * (row + 1) // 2
        np.multiply(single[: row + 1], single[row], out=pairs[first : first + row + 1])
        places[row, : row + 1] = places[: row + 1, row] = np.arange(first, first + row + 1)
    return lambda emphasis: (emphasis @ pairs.T).astype(float).take(places, axis=1)
