"""Zonotopes, and the operations on them that round outward."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import (
    as_array,
    as_choice,
    as_count,
    as_matrix,
    as_positions,
    as_rng,
    as_vector,
    counted,
    frozen,
)
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._sets import geometry
from zonest._sets.plotting import plot_zonotope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

REDUCTIONS = ("whitened", "box", "girard", "pca")


class Zonotope:
    """The set of all points ``center + generators @ s`` with every entry of s in [-1, 1].

    A zonotope is immutable. ``a + b`` is the Minkowski sum, ``a + vector`` a translation, ``2 * a`` a scaling about
    the origin and ``M @ a`` a linear map. These round outward, as do `from_bounds`, `reduce`, `lower`, `upper` and
    `support`: the result holds the exact one. That may add one tiny generator for each row that was rounded.

    Parameters
    ----------
    center : array_like, shape (n,)
    generators : array_like, shape (n, m)
        One generator in each column. With no columns the set is a single point.

    Examples
    --------
    >>> square = Zonotope.from_bounds([-1, -1], [1, 1])
    >>> ([[1, 1], [0, 1]] @ square + [10, 0]).upper
    array([12.,  1.])
    """

    __module__ = "zonest"
    __slots__ = ("_center", "_generators")
    __array_ufunc__ = None  # makes NumPy hand `array @ zonotope` over to this class

    _center: Array
    _generators: Array

    @in_default_mode
    def __init__(self, center: ArrayLike, generators: ArrayLike) -> None:
        center = as_vector("center", center)
        _limits.require_within("the length of center", center.size, _limits.STATES)
        generators = as_matrix("generators", generators, rows=center.size)
        _require_room(*generators.shape)
        self._center = frozen(center)
        self._generators = frozen(generators)

    @classmethod
    @in_default_mode
    def from_bounds(cls, lower: ArrayLike, upper: ArrayLike) -> Zonotope:
        """Return the box of all points between `lower` and `upper`.

        Parameters
        ----------
        lower, upper : array_like, shape (n,)
            Finite bounds. They may be equal, for an entry that is known exactly.
        """
        lower = as_vector("lower", lower)
        _limits.require_within("the length of lower", lower.size, _limits.STATES)
        upper = as_vector("upper", upper, lower.size)
        if (crossed := lower > upper).any():
            i = crossed.argmax()
            raise ValueError(f"lower must not exceed upper, but lower[{i}] is {lower[i]} and upper[{i}] is {upper[i]}")
        return _finite("the box", *_core.from_bounds(lower, upper))

    @classmethod
    def _trusted(cls, center: Array, generators: Array) -> Zonotope:
        """Adopt C-contiguous float64 arrays unchecked. An infinite entry of `generators` marks an unbounded state."""
        # An unpickled array may sit at any address, which the extension cannot read.
        center, generators = (array if array.flags.aligned else array.copy() for array in (center, generators))
        center.setflags(write=False)
        generators.setflags(write=False)
        zonotope = object.__new__(cls)
        zonotope._center = center
        zonotope._generators = generators
        return zonotope

    @property
    def center(self) -> Array:
        """The centre, a read-only array of shape (n,)."""
        return self._center

    @property
    def generators(self) -> Array:
        """The generators as columns, a read-only array of shape (n, m)."""
        return self._generators

    @property
    def lower(self) -> Array:
        """The lower corner of the smallest box that holds the set, rounded down."""
        return _core.hull(self._center, self._generators)[0]

    @property
    def upper(self) -> Array:
        """The upper corner of the smallest box that holds the set, rounded up."""
        return _core.hull(self._center, self._generators)[1]

    @in_default_mode
    def __add__(self, other: Zonotope | ArrayLike) -> Zonotope:
        size = self._center.size
        if not isinstance(other, Zonotope):
            other = Zonotope(as_vector("the vector added to a zonotope", other, size), np.empty((size, 0)))
        if other._center.size != size:
            raise ValueError(f"zonotopes must have one dimension to be added, not {size} and {other._center.size}")
        _require_room(size, self._generators.shape[1] + other._generators.shape[1])
        return _finite("the sum", *_core.minkowski_sum(*self._bounded(), *other._bounded()))

    __radd__ = __add__

    @in_default_mode
    def __mul__(self, factor: float) -> Zonotope:
        number = as_array("the factor on a zonotope", factor) if not isinstance(factor, Zonotope) else None
        if number is None or number.ndim:
            raise TypeError("a zonotope can be multiplied only by one number; for a matrix M write M @ zonotope")
        return _finite("the product", *_core.linear_map(number * np.eye(self._center.size), *self._bounded()))

    __rmul__ = __mul__

    @in_default_mode
    def __rmatmul__(self, matrix: ArrayLike) -> Zonotope:
        matrix = as_matrix("M in M @ zonotope", matrix, columns=self._center.size)
        _limits.require_within("the number of rows of M in M @ zonotope", len(matrix), _limits.STATES)
        _require_room(len(matrix), self._generators.shape[1])
        return _finite("M @ zonotope", *_core.linear_map(matrix, *self._bounded()))

    @in_default_mode
    def support(self, direction: ArrayLike) -> float:
        """Return the largest value of ``direction @ x`` over the set, rounded up.

        Parameters
        ----------
        direction : array_like, shape (n,)
            It is not normalised.
        """
        row = as_vector("direction", direction, self._center.size)[None, :]
        return float(_finite("the support", *_core.linear_map(row, *self._bounded())).upper[0])

    @in_default_mode
    def contains(self, point: ArrayLike) -> bool:
        """Return whether `point` lies in the set.

        False is a proof, by a direction that separates the two. True allows for rounding, so that computed vertices
        count as inside: a point that is outside by less than about 1e-7 of the set's own extent may pass. Neither
        answer depends on the scale or the units of the states.

        Parameters
        ----------
        point : array_like, shape (n,)
        """
        return geometry.contains(*self._bounded(), as_vector("point", point, self._center.size))

    @in_default_mode
    def reduce(self, max_generators: int, method: str = "whitened") -> Zonotope:
        """Return a zonotope with at most `max_generators` generators that holds this one.

        The most important generators are kept, and the rest are enclosed in a box of n generators.

        Parameters
        ----------
        max_generators : int
            At least the dimension n, unless the set is already that small.
        method : {"whitened", "box", "girard", "pca"}
            "whitened" ranks and boxes in a basis in which the set is round, whatever the units of the states. "box"
            ranks by 2-norm and "girard" by 1-norm minus ∞-norm; both box along the axes. "pca" boxes along
            principal axes.
        """
        max_generators = as_count("max_generators", max_generators, limit=_limits.GENERATORS)
        method = as_choice("method", method, REDUCTIONS)
        center, generators = self._bounded()
        if generators.shape[1] <= max_generators:
            return self
        generators = geometry.nonzero_columns(generators)
        if generators.shape[1] <= max_generators:
            return Zonotope._trusted(center, generators)
        if max_generators < center.size:
            raise ValueError(f"max_generators must be at least the dimension, {center.size}, not {max_generators}")
        return _finite("the reduced set", center, _core.reduce(generators, max_generators, method))

    def project(self, dims: int | Sequence[int]) -> Zonotope:
        """Return the set's shadow on some of its coordinates.

        Parameters
        ----------
        dims : int or sequence of int
            The coordinates to keep, in order. Negative ones count from the end.
        """
        rows = as_positions("dims", dims, self._center.size)
        _require_room(len(rows), self._generators.shape[1])
        generators = self._generators[rows]
        return Zonotope._trusted(self._center[rows], np.ascontiguousarray(generators))

    @in_default_mode
    def f_radius(self) -> float:
        """Return the Frobenius norm of the generators. It belongs to this matrix, not to the set that it spans."""
        return geometry.frobenius_norm(self._bounded()[1])

    @in_default_mode
    def volume(self) -> float:
        """Return the volume in n dimensions, which is 0 for a flat set.

        This sums one determinant for each choice of n generators, so above two dimensions it suits small sets only.

        Raises
        ------
        ValueError
            If that work is past the limit; `reduce` the set first for an upper bound.
        """
        return geometry.volume(self._bounded()[1])

    @in_default_mode
    def vertices(self) -> Array:
        """Return the vertices as rows, for a set in 1 to 3 dimensions.

        A polygon's vertices come in order, anticlockwise in two dimensions. They are rounded to nearest, and
        generators as small as rounding errors add no vertices of their own.
        """
        return geometry.vertices(*self._bounded())

    @in_default_mode
    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Array:
        """Return `count` random points of the set, as rows.

        Each generator's coefficient is uniform in [-1, 1]. That is uniform over the set only where the generators
        are independent; with more of them the points gather towards the centre.

        Parameters
        ----------
        count : int
        rng : numpy.random.Generator or int, optional
            The source of randomness, or a seed.
        """
        count = as_count("count", count, limit=_limits.MATRIX_ENTRIES)
        _limits.require_within("count times the dimension", count * self._center.size, _limits.MATRIX_ENTRIES)
        _limits.require_within("count times the generators", count * self._generators.shape[1], _limits.RESULT_ENTRIES)
        return geometry.sample(*self._bounded(), count, as_rng("rng", rng))

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw a set in 2 or 3 dimensions; `project` a larger one first.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default the current axes are used if they have the right dimension.
        **style
            Properties of the matplotlib patch, such as `color`, `alpha` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_zonotope(*self._bounded(), ax, style)

    def _bounded(self, name: str = "this zonotope") -> tuple[Array, Array]:
        """Return the centre and generators for an operation that needs them finite."""
        finite = np.isfinite(self._generators).all(axis=1) & np.isfinite(self._center)
        if not finite.all():
            raise ValueError(
                f"{name} is unbounded in coordinate {finite.argmin()}; "
                "use its lower and upper, or project it onto the bounded coordinates"
            )
        return self._center, self._generators

    def __reduce__(self) -> tuple[Any, ...]:
        return Zonotope._trusted, (self._center, self._generators)

    def __repr__(self) -> str:
        size, count = self._generators.shape
        ranges = [f"[{low:.4g}, {high:.4g}]" for low, high in zip(self.lower[:4], self.upper[:4], strict=True)]
        hull = f", within {' x '.join(ranges)}{' x ...' if size > 4 else ''}" if size else ""
        return f"<Zonotope: {counted(size, 'dimension')}, {counted(count, 'generator')}{hull}>"


def _require_room(size: int, count: int) -> None:
    way_out = "reduce the set first"
    _limits.require_within("the number of generators", count, _limits.GENERATORS, way_out)
    _limits.require_within("the dimension times the generators", size * count, _limits.MATRIX_ENTRIES, way_out)


def _finite(what: str, center: Array, generators: Array) -> Zonotope:
    if not (np.isfinite(center).all() and np.isfinite(generators).all()):
        raise ValueError(f"{what} overflows float64; rescale the states")
    return Zonotope._trusted(center, generators)
