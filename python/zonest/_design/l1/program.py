"""The linear program for one state's weights: least absolute deviations over an endless impulse response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.response import Response, block_toeplitz, markov_parameters
from zonest._numerics.lp import PRESCALED, LinearProgram

_GAP = 3e-4  # of a half-width: what blocking the tail may cost
_ROUNDS = 8


class Innovation(NamedTuple):
    """The whitened innovation ``C e[k] + F xi[k]`` of the error ``e[k+1] = N e[k] + J xi[k]``."""

    N: Array
    J: Array
    C: Array
    F: Array
    response: Response


class Window:
    """How the weights of one window act on the response, which is the same for every state.

    Weights are one vector, by lag and then by output. Over the window they take ``weights @ head`` from the response.
    Afterwards the response is one row vector times ``N^t J``, and they take ``weights @ tail`` from that vector.

    Given a number of `knots`, the weights are linear in the lag between them, which costs a slow plant little.
    """

    def __init__(self, innovation: Innovation, length: int, knots: int | None) -> None:
        N, J, C, F, response = innovation
        self.innovation, self.length = innovation, length
        markov, observed = markov_parameters(N, J, C, F, length)
        self.head = block_toeplitz(markov.transpose(1, 0, 2).reshape(len(C), -1), J.shape[1])
        self.tail = observed[::-1].reshape(-1, len(N))
        self.basis = None if knots is None else np.kron(_hats(length, knots), np.eye(len(C)))
        self.free_head = self.head if self.basis is None else self.basis @ self.head
        self.free_tail = self.tail if self.basis is None else self.basis @ self.tail
        self.samples = response.samples.reshape(-1, len(N))
        octave = np.log2(response.times + 1).astype(np.int64)
        self.blocks = (octave[:, None] * J.shape[1] + np.arange(J.shape[1])).ravel()


class StateProblem:
    """The half-width of ``row @ e[k] + direct @ xi[k]``, less the weighted innovations of a window."""

    def __init__(self, window: Window, row: Array, direct: Array) -> None:
        markov, observed = markov_parameters(*window.innovation[:2], row[None], direct[None], window.length)
        self.window, self.head, self.tail = window, markov.ravel(), observed[-1, 0]
        terms = window.samples @ self.tail
        self._signs = terms > 0
        self.unweighted = np.abs(self.head).sum() + np.abs(terms).sum()

    def residual(self, weights: Array) -> tuple[Array, Array]:
        """Return the error's response over the window, and after it."""
        window = self.window
        return self.head - weights @ window.head, window.samples @ (self.tail - weights @ window.tail)

    def half_width(self, weights: Array) -> float:
        """Return the absolute sum of the whole response."""
        return sum(np.abs(part).sum() for part in self.residual(weights))

    def solve(self) -> Array:
        """Return the best weights found, which are zero if nothing beats that.

        The program is the dual one, with a variable in [-1, 1] for each term of the sum, and the weights as its
        multipliers. Terms after the window share a variable over geometrically growing blocks. That is exact for a
        block whose terms have one sign and a lower bound otherwise, so blocks are split by sign until the bound meets
        the true sum, as in Park and Klabjan's aggregate-and-disaggregate method.
        """
        window = self.window
        best, least = np.zeros(len(window.head)), self.unweighted
        program = LinearProgram(-self.head, window.free_head, 0, 0, -1, 1, options=PRESCALED)
        columns = np.empty(len(window.blocks), dtype=np.int64)  # the variable of each term after the window
        self._add_blocks(program, columns, np.arange(len(columns)), 2 * window.blocks + self._signs)
        for _ in range(_ROUNDS):
            solution = program.solve()
            weights = -solution.duals if window.basis is None else -solution.duals @ window.basis
            head, tail = self.residual(weights)
            half_width = np.abs(head).sum() + np.abs(tail).sum()
            if half_width < least * (1 - 1e-9):
                best, least = weights, half_width
            if solution.status != "optimal" or least <= -solution.value * (1 + _GAP):
                break
            cancelled = np.bincount(columns, np.abs(tail)) - np.abs(np.bincount(columns, tail))
            split = cancelled > 0.1 * cancelled.sum() / max(np.count_nonzero(cancelled), 1)
            terms = np.flatnonzero(split[columns])
            program.set_bounds(0, 0, np.flatnonzero(split))
            self._add_blocks(program, columns, terms, 2 * columns[terms] + (tail[terms] > 0))
        return best

    def _add_blocks(
        self, program: LinearProgram, columns: NDArray[np.int64], terms: NDArray[np.intp], labels: NDArray[np.int64]
    ) -> None:
        """Give the `terms` with each label one new variable, and record it in `columns`."""
        from scipy.sparse import coo_array

        used = np.bincount(labels) > 0
        blocks = (np.cumsum(used) - 1)[labels]
        columns[terms] = program.shape[1] + blocks
        sums = coo_array((np.ones(len(terms)), (blocks, terms)), (used.sum(), len(columns))) @ self.window.samples
        program.add_columns(-sums @ self.tail, -1, 1, self.window.free_tail @ sums.T)


def _hats(length: int, count: int) -> Array:
    """Return piecewise linear bumps of unit norm, one a row, on knots that spread out from the newest lag."""
    knots = np.arange(count) + np.floor((length + 1 - count) * np.linspace(0, 1, count) ** 2)
    hats = np.array([np.interp(np.arange(length + 1), knots, unit) for unit in np.eye(count)])
    return hats / np.linalg.norm(hats, axis=1, keepdims=True)
