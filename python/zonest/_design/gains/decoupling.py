"""Cancelling an unknown input with the measurement that follows it."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._numerics.ball import Ball, exact_solution_near

_EXACT_WORK = 200_000  # operations on fractions that a search for dependent columns may take


class Decoupling(NamedTuple):
    """A gain that removes an unknown input, and the part of the measurement that the input cannot reach."""

    K: Ball
    """Encloses a gain near ``H (C H)^+`` for which ``(I - K C) H`` is exactly zero."""
    rest: Array
    """Rows that span the left null space of ``C H``."""


@np.errstate(all="ignore")
def decoupling(C: Array, H: Array) -> Decoupling:
    """Return the decoupling gain of Chen and Patton.

    Raises
    ------
    DesignError
        Unless ``rank C H = rank H`` can be proved.
    """
    H = independent_columns(H)
    if H.shape[1] == 0:
        return Decoupling(Ball(np.zeros(C.T.shape)), np.eye(len(C)))
    H = _scaled(H)
    seen = Ball(C) @ H
    if np.isfinite(seen.mid).all() and len(C) >= H.shape[1]:
        sizes = np.abs(seen.mid).max(axis=1)
        # The plain pseudo-inverse is the textbook gain. It fails where the sensors' units differ widely.
        for rows in (np.ones(len(C)), 1 / np.where(sizes > 1e-290, sizes, 1)):
            scaled = rows[:, None] * seen.mid
            K = exact_solution_near(H @ np.linalg.pinv(scaled) * rows, seen, H)
            if K is not None and (K.rad <= 1e-6 * np.abs(K.mid).max(axis=1, keepdims=True) + 1e-290).all():
                return Decoupling(K, np.linalg.svd(scaled)[0][:, H.shape[1] :].T * rows)
    raise DesignError(
        "rank(C H) = rank(H) fails: the sensors do not see every direction of the unknown input one step after it "
        "acts, or columns of H are dependent but for rounding; add a sensor or drop such columns, or move the input "
        "to E with a bound and use L1Filter"
    )


@np.errstate(all="ignore")
def require_decouplable(C: Array, H: Array) -> None:
    """Raise `DesignError` unless ``rank C H = rank H`` can be proved, in the sensors' own units or in rescaled ones."""
    try:
        decoupling(C, H)
    except DesignError:  # the gain may only be too small for a normal float
        decoupling(_scaled(C.T).T, H)


@np.errstate(all="ignore")
def cancelling_gain(K: Array, C: Array, H: Array) -> Ball:
    """Enclose a gain for which ``(I - K C) H`` is exactly zero, centred on the `K` that `decoupling` chose."""
    H = _scaled(independent_columns(H))
    found = exact_solution_near(K, Ball(C) @ H, H)
    if found is None:
        raise DesignError("the gain K cannot be shown to cancel the unknown input; design the estimator again")
    return found


def independent_columns(H: Array) -> Array:
    """Drop the columns that are exactly combinations of earlier ones. Rounding decides nothing."""
    H = H[:, H.any(axis=0)]
    rows, columns = H.shape
    if columns < 2 or rows * columns * min(rows, columns) > _EXACT_WORK:
        return H
    kept: list[int] = []
    reduced: list[tuple[int, list[Fraction]]] = []
    for index, entries in enumerate(H.T.tolist()):
        column = [Fraction(entry) for entry in entries]
        for pivot, other in reduced:
            ratio = column[pivot] / other[pivot]
            column = [a - ratio * b for a, b in zip(column, other, strict=True)] if ratio else column
        if any(column):
            kept.append(index)
            reduced.append((next(row for row, entry in enumerate(column) if entry), column))
    return H[:, kept]


def _scaled(H: Array) -> Array:
    """Scale each column to about one, by a power of two."""
    return np.ldexp(H, -np.frexp(np.abs(H).max(axis=0))[1] * _scales_exactly(H))


def _scales_exactly(H: Array) -> Array:
    """Whether each column can be scaled to size one without an entry underflowing."""
    sizes = np.abs(H)
    return ((sizes == 0) | (sizes >= 1e-290 * sizes.max(axis=0))).all(axis=0)
