"""The linear program for one state's weights: least absolute deviations over an endless impulse response."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.l1.problem import Problem
from zonest._numerics.lp import PRESCALED, LinearProgram

_GAP = 3e-4  # of a half-width: what blocking the tail may cost
_ROUNDS = 8


def solve_by_programs(problem: Problem) -> Array:
    """Return the best weights found for each state, which are zero if nothing beats that.

    The program is the dual one, with a variable in [-1, 1] for each term of the sum, and the weights as its
    multipliers. Terms after the window share a variable over geometrically growing blocks. That is exact for a
    block whose terms have one sign and a lower bound otherwise, so blocks are split by sign until the bound meets
    the true sum, as in Park and Klabjan's aggregate-and-disaggregate method.
    """
    samples, times = problem.window.innovation.response
    octave, noises = np.log2(times + 1).astype(np.int64), samples.shape[1]
    blocks = (octave[:, None] * noises + np.arange(noises)).ravel()
    return np.array([_solve_state(problem, state, blocks) for state in range(len(problem.head))])


def _solve_state(problem: Problem, state: int, blocks: NDArray[np.int64]) -> Array:
    from scipy.sparse import coo_array

    window = problem.window
    best, least = np.zeros(len(window.head)), problem.unweighted[state]
    program = LinearProgram(-problem.head[state], window.free_head, 0, 0, -1, 1, options=PRESCALED)
    columns = np.empty(len(blocks), dtype=np.int64)  # the variable of each term after the window

    def add_blocks(terms: NDArray[np.intp], labels: NDArray[np.int64]) -> None:
        """Give the `terms` with each label one new variable, and record it in `columns`."""
        used = np.bincount(labels) > 0
        new = (np.cumsum(used) - 1)[labels]
        columns[terms] = program.shape[1] + new
        sums = coo_array((np.ones(len(terms)), (new, terms)), (used.sum(), len(columns))) @ window.samples
        program.add_columns(-sums @ problem.tail[state], -1, 1, window.free_tail @ sums.T)

    add_blocks(np.arange(len(columns)), 2 * blocks + (problem.unweighted_tail[state] > 0))
    for _ in range(_ROUNDS):
        solution = program.solve()
        weights = window.expanded(-solution.duals)
        head, tail = problem.residual(weights, state)
        half_width = np.abs(head).sum() + np.abs(tail).sum()
        if half_width < least * (1 - 1e-9):
            best, least = weights, half_width
        if solution.status != "optimal" or least <= -solution.value * (1 + _GAP):
            break
        cancelled = np.bincount(columns, np.abs(tail)) - np.abs(np.bincount(columns, tail))
        split = cancelled > 0.1 * cancelled.sum() / max(np.count_nonzero(cancelled), 1)
        terms = np.flatnonzero(split[columns])
        program.set_bounds(0, 0, np.flatnonzero(split))
        add_blocks(terms, 2 * columns[terms] + (tail[terms] > 0))
    return best
