"""Equations moved onto the unit box, where a solver can take them and its answer can be checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._exact.elimination import cancelling_weights
from zonest._exact.equations import Equations
from zonest._numerics.ball import _EPSILON, _UNDERFLOW

_LARGEST_MULTIPLIER = 1e100


class Program:
    """Rows ``|matrix @ t - target| <= slack`` that hold exactly, for ``z = center + radius * t`` and ``|t| <= 1``.

    The slack pays for every rounding error, and each row has a size near one, whatever the offsets and units. Free
    variables are eliminated and have radius zero. An equation that is missing, or has overflowed, is a row of zeros.
    """

    @np.errstate(all="ignore")
    def __init__(self, equations: Equations) -> None:
        matrix, spread, target, box = equations
        self.free = ~(np.isfinite(box.mid) & np.isfinite(box.rad))
        self.center, self.radius = np.where(self.free, 0, box.mid), np.where(self.free, 0, box.rad)
        reach = np.abs(self.center) + self.radius
        terms = np.diff(matrix.indptr) + 2
        self.matrix = _with_entries(matrix, matrix.data * self.radius[matrix.indices])
        self.target = target.mid - matrix @ self.center
        rounding = _EPSILON * (terms / 2 * (abs(matrix) @ reach) + np.abs(self.target))
        self.slack = _rounded_up(target.rad + spread @ reach + rounding, terms)
        usable, exponents = self._normalise()
        if self.free.any():
            free = _with_entries(matrix, matrix.data * np.repeat(usable, terms - 2))[:, self.free]
            self._combine(cancelling_weights(free, exponents))
            self._normalise()

        self._transpose = self.matrix.T.tocsr()
        longest = np.diff(self._transpose.indptr).max(initial=0)
        self._allowance = self.slack + (longest + 2) * _EPSILON * self._sizes()

    def least(self, cost: Array, multipliers: Array) -> float:
        """Return a proven lower bound on ``cost @ t``. Any multipliers will do, and the optimal duals give the best.

        With m for the multipliers, ``cost @ t = m @ (matrix @ t) + (cost - matrix.T @ m) @ t``. The rows bound the
        first term and the unit box the second (Neumaier and Shcherbina, 2004).
        """
        multipliers = np.where(np.abs(multipliers) <= _LARGEST_MULTIPLIER, multipliers, 0)
        products = multipliers * self.target
        gain = math.fsum(products[products != 0].tolist())
        loss = (np.abs(multipliers) * self._allowance).sum() + np.abs(cost - self._transpose @ multipliers).sum()
        return math.nextafter(gain - _rounded_up(loss, sum(self.matrix.shape) + self.matrix.nnz), -math.inf)

    def is_refuted_by(self, ray: Array) -> bool:
        """Whether these multipliers prove that no t satisfies the rows, by proving that zero is positive (Farkas)."""
        return self.least(np.zeros(len(self.center)), ray) > 0

    def _sizes(self) -> Array:
        return abs(self.matrix) @ np.ones(len(self.center)) + np.abs(self.target)

    def _normalise(self) -> tuple[NDArray[np.bool_], NDArray[np.intc]]:
        """Scale each row by a power of two. Return which rows are finite, and the exponents."""
        sizes, terms = self._sizes() + self.slack, np.diff(self.matrix.indptr)
        usable = np.isfinite(sizes)
        exponents = -np.frexp(np.where(usable, sizes, 1))[1]
        entries = np.where(np.repeat(usable, terms), np.ldexp(self.matrix.data, np.repeat(exponents, terms)), 0)
        self.matrix = _with_entries(self.matrix, entries)
        self.matrix.eliminate_zeros()
        self.target = np.where(usable, np.ldexp(self.target, exponents), 0)
        self.slack = np.where(usable, np.ldexp(self.slack, exponents), 0) + (terms + 2) * _UNDERFLOW
        return usable, exponents

    def _combine(self, weights: Any) -> None:
        """Replace the rows by combinations of them, whose exact weights round to these."""
        terms = np.diff(weights.indptr) + 2
        error = abs(weights) @ self.slack + terms * _EPSILON * (abs(weights) @ self._sizes())
        self.slack = _rounded_up(error, terms * len(self.center))
        self.matrix, self.target = weights @ self.matrix, weights @ self.target


def _with_entries(matrix: Any, entries: Array) -> Any:
    result = matrix.copy()
    result.data = entries
    return result


def _rounded_up(total: Any, terms: Any) -> Any:
    """Bound a sum of that many non-negative products from above, given its computed value."""
    return total * (1 + (terms + 4) * _EPSILON) + terms * _UNDERFLOW
