"""Membership, vertices, volume and samples of a zonotope, given as a finite centre and generators.

Each function first scales the rows by powers of two. That is exact, and makes every tolerance relative to the set's
own extent in that state, whatever its units.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonest._base import limits as _limits
from zonest._base.types import Array
from zonest._numerics.lp import LinearProgram

_EPSILON = 2.0**-52
_TINY = 2.0**-1074
_PARALLEL = 1e-12  # directions closer than this angle count as one
_NEGLIGIBLE = 1e-13  # a generator below this share of the set's extent is a rounding term
_BLOCK = 1 << 20  # entries of a temporary array
_TOLERANCES: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_WAY_OUT = "reduce the set first"


def nonzero_columns(generators: Array) -> Array:
    """Return the generators that are not zero, C-contiguous."""
    return np.ascontiguousarray(generators[:, generators.any(axis=0)])


@np.errstate(all="ignore")
def frobenius_norm(generators: Array) -> float:
    """Return the Frobenius norm, without the overflow or underflow of the squares."""
    exponent = np.frexp(np.abs(generators).max(initial=0.0))[1]
    return float(np.ldexp(np.linalg.norm(np.ldexp(generators, -exponent)), exponent))


@np.errstate(all="ignore")
def contains(center: Array, generators: Array, point: Array) -> bool:
    """Return False only if some direction separates `point` from the set by more than rounding can explain."""
    fixed = ~generators.any(axis=1)
    if (point[fixed] != center[fixed]).any():
        return False
    if fixed.all():
        return True
    center, generators, point = center[~fixed], nonzero_columns(generators[~fixed]), point[~fixed]

    spacing = _EPSILON * np.abs(point) + sum(generators.shape) * _TINY
    exponents = np.frexp(np.maximum(np.abs(generators).max(axis=1), spacing))[1]
    generators = np.ldexp(generators, -exponents[:, None])
    offset = point - center
    offset = np.where(np.isinf(offset), np.ldexp(point / 2 - center / 2, 1 - exponents), np.ldexp(offset, -exponents))
    radius = np.abs(generators).sum(axis=1)
    # The slack covers the rounding of the point and of the final check, and gives a flat set an interior.
    slack = np.ldexp(spacing, -exponents) + 4 * (sum(generators.shape) + 64) * _EPSILON * radius
    if (np.abs(offset) > radius + slack).any():
        return False

    padded = np.hstack([generators, np.diag(slack)])
    axes, lengths, whitened = np.linalg.svd(padded, full_matrices=False)
    whitening = axes.T / np.maximum(lengths, slack.min())[:, None]
    target = whitening @ offset
    if np.abs(target @ whitened).max() <= 1:  # the least-squares coefficients already reach the point
        return True

    def separates(normal: Array) -> bool:
        direction = normal @ whitening
        return bool(abs(direction @ offset) > np.abs(direction @ padded).sum())

    return not (separates(target) or separates(_exit_normal(whitened, target)))


def _exit_normal(generators: Array, target: Array) -> Array:
    """Return the normal of the facet through which the ray from the centre to `target` leaves a round zonotope.

    It is the dual solution of: maximise t with ``generators @ s == t * target`` and s in the unit box.
    """
    last = np.eye(1, generators.shape[1] + 1, generators.shape[1])[0]
    constraints = np.column_stack([generators, -target / np.linalg.norm(target)])
    bound = np.where(last, np.inf, 1.0)
    return LinearProgram(-last, constraints, 0.0, 0.0, -bound, bound, options=_TOLERANCES).solve().duals


@np.errstate(all="ignore")
def volume(generators: Array) -> float:
    """Return 2^n times the sum of |det| over every choice of n generators."""
    generators, exponents = _scale_rows(nonzero_columns(generators))
    size, count = generators.shape
    if size == 0:
        return 1.0
    if count < size or np.linalg.matrix_rank(_unit_columns(generators), rtol=4 * _EPSILON) < size:
        return 0.0
    exponent = size + int(exponents.sum())
    if size == 1:
        return float(np.ldexp(np.abs(generators).sum(), exponent))
    if size == 2:  # in order of angle every determinant is positive, so the sum factors
        x, y = generators * np.where(np.signbit(generators[1]), -1, 1)
        order = np.argsort(np.arctan2(y, x))
        x, y = x[order], y[order]
        return float(np.ldexp(abs(np.cumsum(x)[:-1] @ y[1:] - np.cumsum(y)[:-1] @ x[1:]), exponent))

    work = math.comb(count, size) * max(1, size * size // 64)  # a large determinant counts as several
    if work > _limits.GEOMETRY_WORK:
        raise ValueError(
            f"the volume of {count:,} generators in {size:,} dimensions takes more determinants than the limit of "
            f"{_limits.GEOMETRY_WORK:,} small ones; {_WAY_OUT}"
        )
    choices = itertools.combinations(range(count), size)
    total, log_total = 0.0, -math.inf
    while batch := list(itertools.islice(choices, max(1, _BLOCK // size**2))):
        blocks = generators.T[np.array(batch)]
        if size == 3:
            total += np.abs((np.cross(blocks[:, 0], blocks[:, 1]) * blocks[:, 2]).sum(axis=1)).sum()
        else:  # logarithms, since a large determinant can overflow even when scaled
            log_total = np.logaddexp.reduce(np.linalg.slogdet(blocks).logabsdet, initial=log_total)
    if math.isfinite(log_total):
        shift = round(log_total / math.log(2))
        total, exponent = math.exp(log_total - shift * math.log(2)), exponent + shift
    return float(np.ldexp(total, exponent))


@np.errstate(all="ignore")
def sample(center: Array, generators: Array, count: int, rng: np.random.Generator, *, extreme: bool = False) -> Array:
    """Return random points as rows, with coefficients uniform in [-1, 1], or ±1 if `extreme`."""
    points = np.empty((count, center.size))
    rows = max(1, _BLOCK // max(1, *generators.shape))
    for start in range(0, count, rows):
        coefficients = rng.uniform(-1, 1, (min(rows, count - start), generators.shape[1]))
        if extreme:
            coefficients = np.copysign(1.0, coefficients)
        points[start : start + rows] = _finite("a sample", center + coefficients @ generators.T)
    return points


@np.errstate(all="ignore")
def vertices(center: Array, generators: Array) -> Array:
    """Return the vertices as rows; those of a polygon in order."""
    if not 1 <= center.size <= 3:
        raise ValueError(f"vertices needs a set in 1 to 3 dimensions, not {center.size}; project it first")
    generators, exponents = _significant(center, generators)
    plane = _plane(generators)
    if plane is not None:
        order, signs, corners = _walk(plane @ generators)
        offsets = _partial_sums(generators[:, order] * signs, corners)
    else:
        ends, labels = _edges(generators)
        offsets = ends.reshape(-1, 3)[np.unique(labels, return_index=True)[1]]
    return _finite("a vertex", center + np.ldexp(offsets, exponents))


@np.errstate(all="ignore")
def solid_edges(center: Array, generators: Array) -> Array | None:
    """Return the edges of a set in three dimensions, with shape (edges, 2, 3), or None if it is flat."""
    generators, exponents = _significant(center, generators)
    if _plane(generators) is not None:
        return None
    return _finite("a vertex", center + np.ldexp(_edges(generators)[0], exponents))


def _significant(center: Array, generators: Array) -> tuple[Array, NDArray[np.intc]]:
    """Scale the rows, and drop the generators that only account for rounding."""
    generators, exponents = _scale_rows(generators)
    radius = np.abs(generators).sum(axis=1)
    center_rounding = np.minimum(8 * _EPSILON * np.ldexp(np.abs(center), -exponents), 1e-3 * radius)
    threshold = _NEGLIGIBLE * radius + center_rounding
    small = (np.abs(generators) <= threshold[:, None]).all(axis=0)
    if (np.abs(generators[:, small]).sum(axis=1) > 8 * threshold).any():  # so many that together they matter
        small = ~generators.any(axis=0)
    return generators[:, ~small], exponents


def _plane(generators: Array) -> Array | None:
    """Return a map to two coordinates that keeps the set's shape, or None if it is a solid."""
    size, count = generators.shape
    if size < 3 or count == 0:
        return np.eye(2, size)
    directions = np.hstack([_unit_columns(generators), np.zeros((3, 2))])
    axes = np.linalg.svd(directions, full_matrices=False)[0]
    return axes[:, :2].T if np.abs(axes[:, 2] @ directions).max() <= _PARALLEL else None


def _walk(planar: Array) -> tuple[NDArray[np.intp], Array, NDArray[np.intp]]:
    """Order and orient generators in the plane so that they run anticlockwise along half of the boundary.

    Also return how many of them come before each corner; parallel ones make no corner between them.
    """
    if planar.shape[1] == 0:
        return np.arange(0), np.ones(0), np.arange(0)
    angles = np.arctan2(planar[1], planar[0])
    folded = np.sort(angles % np.pi)
    gaps = np.diff(folded, append=folded[0] + np.pi)
    # Cutting the half turn in its widest gap keeps nearly parallel generators next to each other.
    angles = (angles - (folded[gaps.argmax()] + gaps.max() / 2)) % (2 * np.pi)
    order = np.argsort(angles % np.pi)
    corners = np.flatnonzero(np.diff(angles[order] % np.pi, prepend=-1.0) > _PARALLEL)
    return order, np.where(angles[order] < np.pi, 1.0, -1.0), corners


def _partial_sums(steps: NDArray[Any], corners: NDArray[np.intp]) -> NDArray[Any]:
    """Return, as rows, the corners of the polygon whose ordered half-edges are the columns of `steps`."""
    if corners.size == 0:
        return np.zeros((1, len(steps)), steps.dtype)
    half = (2 * (np.cumsum(steps, axis=1) - steps) - steps.sum(axis=1, keepdims=True)).T[corners]
    return np.concatenate([half, -half])


def _edges(generators: Array) -> tuple[Array, NDArray[np.int64]]:
    """Return both ends of each edge of a solid, and a label that is equal where two ends are the same vertex.

    The edges parallel to one generator are the corners of the polygon seen when looking along it. A vertex is a
    signed sum of generators, and its label is the same signed sum of random integers, which no rounding disturbs.
    """
    count = generators.shape[1]
    _limits.require_within("the number of candidate vertices", 4 * count * (count - 1), _limits.GEOMETRY_WORK, _WAY_OUT)
    directions = _unit_columns(generators)
    tags = np.random.default_rng(0).integers(1, 2**62, (1, count))  # their sums may wrap around
    done = np.zeros(count, bool)
    ends, labels = [], []
    for i in range(count):
        if done[i]:
            continue
        view = np.linalg.svd(directions[:, i : i + 1])[0][:, 1:].T @ directions
        along = np.hypot(*view) <= _PARALLEL
        done |= along
        facing = np.where(directions[:, i] @ directions[:, along] > 0, 1, -1)
        order, signs, corners = _walk(view[:, ~along])
        parts = []
        for columns in (generators, tags):
            middles = _partial_sums(columns[:, ~along][:, order] * signs.astype(columns.dtype), corners)
            half_edge = columns[:, along] @ facing
            parts.append(np.stack([middles - half_edge, middles + half_edge], axis=1))
        ends.append(parts[0])
        labels.append(parts[1])
    return np.concatenate(ends), np.concatenate(labels).reshape(-1)


def _scale_rows(generators: Array) -> tuple[Array, NDArray[np.intc]]:
    exponents = np.frexp(np.abs(generators).max(axis=1, initial=0.0))[1]
    return np.ldexp(generators, -exponents[:, None]), exponents


def _unit_columns(generators: Array) -> Array:
    columns = _scale_rows(nonzero_columns(generators).T)[0].T
    return columns / np.linalg.norm(columns, axis=0)


def _finite(what: str, points: Array) -> Array:
    if not np.isfinite(points).all():
        raise ValueError(f"{what} of this zonotope overflows float64; rescale the states")
    return points
