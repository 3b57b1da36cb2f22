"""Which states a window of samples determines, whatever the state was at its start.

The old state is unbounded, so a row of ``T O = A^s`` must be solvable exactly, not just to within rounding. Where O
lacks full column rank, the equation is cut down to a part that has it and that implies the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._numerics.ball import Ball

Mask = NDArray[np.bool_]

_EXACT_STATES = 64
_EXACT_BITS = 2_000_000  # in the whole basis: each step then takes a fraction of a second


class Support(NamedTuple):
    """For these `states`, a T that reads these `rows` of O and solves these `columns` solves them all.

    That holds provided that this part of O has full column rank, which is left for the caller to prove.
    """

    states: Mask
    rows: Mask
    columns: Mask


class Supports:
    """The supports of a plant's windows: from exact arithmetic while that is cheap, and else from the zeros of O."""

    def __init__(self, A: Array, C: Array) -> None:
        self._more = _exact_ranks(A, C)
        self._known: list[tuple[int, Mask]] = []

    def at(self, length: int, observability: Ball, power: Ball) -> Support:
        """Return the support of the window over `length` + 1 samples, whose O and A^s are given."""
        length = min(length, len(power.mid))  # by Cayley-Hamilton, nothing changes after that
        while len(self._known) <= length:
            found = next(self._more, None)
            if found is None:
                return _from_zeros(observability, power)
            self._known.append(found)
        rank, states = self._known[length]
        columns = np.zeros(len(states), dtype=bool)
        columns[independent_columns(_equilibrated(observability.magnitude(), observability.mid), rank)] = True
        return Support(states, np.ones(observability.shape[0], dtype=bool), columns)


def independent_columns(matrix: Array, count: int) -> NDArray[np.intp]:
    """Return the indices of `count` columns that are far from dependent, by QR with pivoting."""
    from scipy.linalg import qr

    return qr(matrix, mode="r", pivoting=True)[1][:count] if count else np.zeros(0, dtype=np.intp)


def sizes(matrix: Array, axis: int) -> Array:
    """Return a power of two near the largest entry of each column (`axis=0`) or row, and 1 where all are zero."""
    return np.ldexp(1.0, np.clip(np.frexp(np.abs(matrix).max(axis=axis, initial=0.0))[1], -1000, 1000))


def _equilibrated(magnitude: Array, matrix: Array) -> Array:
    columns = sizes(magnitude, axis=0)
    return matrix / columns / sizes(magnitude / columns, axis=1)[:, None]


def _from_zeros(observability: Ball, power: Ball) -> Support:
    """Keep the old states that the samples seem to determine, and whatever is exactly free of the others."""
    magnitude = observability.magnitude()
    _, values, directions = np.linalg.svd(_equilibrated(magnitude, observability.mid), full_matrices=False)
    seen = directions[values > 1e-14 * values.max(initial=0.0)]
    columns = (seen**2).sum(axis=0) > 1 - 1e-9
    states, rows = (matrix[:, ~columns].sum(axis=1) == 0 for matrix in (power.magnitude(), magnitude))
    return Support(states, rows, columns)


def _exact_ranks(A: Array, C: Array) -> Iterator[tuple[int, Mask]]:
    """Yield the rank of O and the states determined, for windows 0, 1 and so on, until the integers grow too long.

    The columns of `hidden` are A^s times a basis of the null space of O: how the present state can move unseen.
    """
    size = len(A)
    if size > _EXACT_STATES:
        return
    dynamics, sensors = _integers(A), _integers(C)
    hidden = _integers(np.eye(size))
    while True:
        for sensor in sensors:
            if sum(entry.bit_length() for entry in hidden.flat) > _EXACT_BITS:
                return
            seen = sensor @ hidden
            for pivot in np.flatnonzero(seen)[:1]:
                hidden = np.delete(hidden * seen[pivot] - np.outer(hidden[:, pivot], seen), pivot, axis=1)
                hidden //= np.array([math.gcd(*column) or 1 for column in hidden.T], dtype=object)
        yield size - hidden.shape[1], np.array([not any(row) for row in hidden])
        hidden = dynamics @ hidden


def _integers(matrix: Array) -> NDArray[Any]:
    """Return a positive multiple of the matrix, in Python's integers."""
    ratios = [float(entry).as_integer_ratio() for entry in matrix.flat]
    common = max((denominator for _, denominator in ratios), default=1)
    return np.array([top * (common // bottom) for top, bottom in ratios], dtype=object).reshape(matrix.shape)
