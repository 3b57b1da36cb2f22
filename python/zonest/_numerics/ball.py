"""Matrices known only to within a radius, so that a design's own rounding reaches the engines as data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonest._base.types import Array

_EPSILON = 2.0**-52  # twice the unit roundoff, which bounds a rounding error in any direction
_UNDERFLOW = 2.0**-1000
_LEAST_NORMAL = 2.0**-1022


class Ball:
    """A real matrix that lies within `rad` of `mid`, entry by entry.

    Arithmetic encloses the exact result, and an entry that is zero by structure stays exactly zero. A leading axis
    (time) broadcasts as in NumPy. Overflow leaves an entry that is not finite, which the engines refuse.

    The calling thread must be in the default floating-point mode. The threads of BLAS keep the mode in which they
    were started, so a product allows for any rounding direction, and for subnormal numbers that are read as zero.
    """

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None  # makes NumPy hand `array @ ball` over to this class

    def __init__(self, mid: Array, rad: Array | None = None) -> None:
        self.mid = mid
        self.rad = np.zeros(mid.shape) if rad is None else rad

    @staticmethod
    def of(value: Ball | Array) -> Ball:
        """Return `value` itself, or an array read as exact."""
        return value if isinstance(value, Ball) else Ball(value)

    @staticmethod
    def join(parts: Sequence[Ball | Array], axis: int) -> Ball:
        """Stack matrices by rows (`axis=-2`) or columns (`axis=-1`), repeating constant ones along time."""
        balls = [Ball.of(part) for part in parts]
        time = np.broadcast_shapes(*(ball.shape[:-2] for ball in balls))
        mid = np.concatenate([np.broadcast_to(ball.mid, time + ball.shape[-2:]) for ball in balls], axis)
        rad = np.concatenate([np.broadcast_to(ball.rad, time + ball.shape[-2:]) for ball in balls], axis)
        return Ball(mid, rad)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mid.shape

    def magnitude(self) -> Array:
        """Return an upper bound on each entry's absolute value."""
        return _sum_up(np.abs(self.mid), self.rad)

    def row_sums(self) -> Array:
        """Return an upper bound on each row's absolute sum: the half-widths of the image of the unit box."""
        return _product_up(self.magnitude(), np.ones((self.shape[-1], 1)))[..., 0]

    def __getitem__(self, key: Any) -> Ball:
        return Ball(self.mid[key], self.rad[key])

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad)

    @np.errstate(all="ignore")
    def __add__(self, other: Ball | Array) -> Ball:
        other = Ball.of(other)
        mid = self.mid + other.mid
        share = mid - self.mid
        lost = np.abs((self.mid - (mid - share)) + (other.mid - share))  # Knuth's two-sum: the exact error
        return Ball(mid, _sum_up(_sum_up(self.rad, other.rad), lost))

    __radd__ = __add__

    def __sub__(self, other: Ball | Array) -> Ball:
        return self + -other

    def __rsub__(self, other: Array) -> Ball:
        return -self + other

    @np.errstate(all="ignore")
    def __matmul__(self, other: Ball | Array) -> Ball:
        if not isinstance(other, Ball | np.ndarray):
            return NotImplemented
        other = Ball.of(other)
        left, right = _normal(np.abs(self.mid)), _normal(np.abs(other.mid))
        if _selects(right):
            rad = _UNDERFLOW * ((left > np.abs(self.mid)) @ right)
        else:
            rad = _terms(left, right) * (_EPSILON * (1 + 2.0**-20) * (left @ right) + _UNDERFLOW)
        if self.rad.any():
            rad = _sum_up(rad, _product_up(self.rad, other.magnitude()))
        if other.rad.any():
            rad = _sum_up(rad, _product_up(left, other.rad))
        return Ball(self.mid @ other.mid, rad)

    def __rmatmul__(self, other: Array) -> Ball:
        return Ball(other) @ self


@np.errstate(all="ignore")
def exact_solution_near(guess: Array, matrix: Ball, target: Ball | Array) -> Ball | None:
    """Enclose a real X with ``X @ matrix == target`` exactly, centred on an approximate solution.

    This is how a gain comes to cancel something unbounded: the engines run `guess`, and its distance from X times
    the measurements is one more small disturbance. Return None unless `matrix` provably has full column rank.

    With P an approximate left inverse, R = target - guess @ matrix and F = I - P @ matrix, the solution is
    ``guess + Y @ P`` where Y = R + Y F.
    """
    columns = matrix.shape[1]
    if columns == 0:
        return Ball(guess)
    scale = np.diag(_reciprocal_scale(matrix.mid, axis=0))
    scaled = matrix @ scale
    rows = _reciprocal_scale(scaled.mid, axis=1)
    if not np.isfinite(scaled.mid).all():
        return None
    P = np.linalg.pinv(rows[:, None] * scaled.mid) * rows
    F = np.eye(columns) - P @ scaled
    if not F.row_sums().max() <= 0.5:
        return None
    R = (target - guess @ matrix) @ scale
    Y = _sum_up(R.magnitude(), _product_up(2 * R.row_sums()[:, None], F.magnitude().max(axis=0)[None, :]))
    return Ball(guess, _product_up(Y, np.abs(P)))


def _reciprocal_scale(matrix: Array, axis: int) -> Array:
    largest = np.abs(matrix).max(axis=axis, initial=0.0)
    return 1 / np.where(largest > _UNDERFLOW, largest, 1.0)


def _normal(sizes: Array) -> Array:
    """Raise each subnormal size so far that a rounding error's share of it pays for losing the whole entry."""
    return np.where((sizes < _LEAST_NORMAL) & (sizes > 0), _LEAST_NORMAL / _EPSILON, sizes)


def _selects(sizes: Array) -> bool:
    """Whether each column has at most one entry, of size one, so that a product with it only copies numbers."""
    return sizes.ndim > 1 and bool(((sizes == 0) | (sizes == 1)).all() and (sizes.sum(axis=-2) <= 1).all())


def _terms(left: Array, right: Array) -> Array:
    """Count the products in each entry of ``left @ right`` that are not zero by structure."""
    return (left != 0).astype(np.float64) @ (right != 0).astype(np.float64)


@np.errstate(all="ignore")
def _sum_up(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), a + b, np.nextafter(a + b, np.inf))


@np.errstate(all="ignore")
def _product_up(left: Array, right: Array) -> Array:
    """Bound a product of non-negative matrices from above, whatever order the sums are taken in."""
    terms = _terms(left, right)
    return (_normal(left) @ _normal(right)) * (1 + (terms + 2) * _EPSILON) + terms * _UNDERFLOW
