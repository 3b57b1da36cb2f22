"""The half-widths of some states as a function of the weights on a window of innovations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zonest._base.types import Array
from zonest._design.response import Response, block_toeplitz, markov_parameters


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
        self.powers = _powers(N, J, length)
        self.basis = None if knots is None else np.kron(_hats(length, knots), np.eye(len(C)))
        self.free_head = self.head if self.basis is None else self.basis @ self.head
        self.free_tail = self.tail if self.basis is None else self.basis @ self.tail
        self.samples = response.samples.reshape(-1, len(N))

    def expanded(self, free: Array) -> Array:
        """Return the weights at every lag, given those that are free."""
        return free if self.basis is None else free @ self.basis


class Problem:
    """The half-widths of ``rows @ e[k] + directs @ xi[k]``, less the weighted innovations of a window.

    Every array here has one row for each state. Minimising a half-width is a least absolute deviations problem.
    """

    def __init__(self, window: Window, rows: Array, directs: Array) -> None:
        self.window, self.rows, self.head = window, rows, np.hstack([directs, rows @ window.powers])
        self.tail = _times_power(rows, window.innovation.N, window.length)
        self.unweighted_tail = self.tail @ window.samples.T
        self.unweighted = absolute_sums(self.head) + absolute_sums(self.unweighted_tail)

    def residual(self, weights: Array, states: int | slice = slice(None)) -> tuple[Array, Array]:
        """Return the error's response over the window, and after it."""
        window = self.window
        head, tail = self.head[states] - weights @ window.head, self.tail[states] - weights @ window.tail
        return head, tail @ window.samples.T

    def half_widths(self, weights: Array) -> Array:
        """Return the absolute sums of the whole responses."""
        head, tail = self.residual(weights)
        return absolute_sums(head) + np.abs(tail, out=tail).sum(axis=-1)


def absolute_sums(terms: Array) -> Array:
    """Return the 1-norm of each row."""
    return np.abs(terms).sum(axis=-1)


def _powers(N: Array, J: Array, count: int) -> Array:
    """Return ``[J, N J, N^2 J, ...]``, with `count` blocks."""
    blocks = np.empty((len(N), count, J.shape[1]))
    for time in range(count):
        blocks[:, time], J = J, N @ J
    return blocks.reshape(len(N), -1)


def _times_power(rows: Array, N: Array, exponent: int) -> Array:
    """Return ``rows @ N^exponent``, by squaring or step by step, whichever takes fewer multiplications."""
    if len(rows) * exponent > 2 * exponent.bit_length() * len(N):
        return rows @ np.linalg.matrix_power(N, exponent)
    for _ in range(exponent):
        rows = rows @ N
    return rows


def _hats(length: int, count: int) -> Array:
    """Return piecewise linear bumps of unit norm, one a row, on knots that spread out from the newest lag."""
    knots = np.arange(count) + np.floor((length + 1 - count) * np.linspace(0, 1, count) ** 2)
    hats = np.array([np.interp(np.arange(length + 1), knots, unit) for unit in np.eye(count)])
    return hats / np.linalg.norm(hats, axis=1, keepdims=True)
