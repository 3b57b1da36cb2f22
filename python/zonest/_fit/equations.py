"""A linear plant over a whole log, as one sparse system of equations in bounded variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base import limits as _limits
from zonest._base.types import Array
from zonest._design.plant import Plant
from zonest._logs.signals import Log

Indices = NDArray[np.intp]


class Equations(NamedTuple):
    """``matrix @ z == 0`` with ``lower <= z <= upper``.

    Whatever is known, such as a reading, is a variable with equal bounds. So no datum is rounded on its way in, and an
    interval, a limit and a true state are all only bounds.
    """

    matrix: Any
    lower: Array
    upper: Array
    generator: Indices
    """For a noise's coordinate, which generator of W and then V it multiplies. Otherwise -1."""
    steps: Indices
    """The step of each equation. Those of x0 have -1."""
    checks: NDArray[np.bool_]
    """Whether each equation may repeat or contradict the others. The rest each give one unknown state."""


def equations(plant: Plant, x0: object, log: Log, truth: Array | None) -> Equations:
    """Return all that the plant, `x0`, the log and the true states say. The noises have no bounds yet."""
    from scipy.sparse import csr_array

    system, initial, n, count = plant.system, plant.initial_set(x0), plant.states, len(log.y)
    depth, gaps = system._longest_delay, np.isnan(log.y)
    Gw, Gv = (noise.generators[:, noise.generators.any(axis=0)] for noise in (system.W, system.V))
    variables = _Variables()
    sides = _state_bounds(plant, truth, count)
    matters = _states_that_matter(plant, np.isfinite(np.vstack(sides)).sum(axis=0) > 0)
    x = variables.add((depth + count, n), *np.where(matters, sides, 0))
    noise = variables.add((count, plant.noises), -np.inf, np.inf)
    d = variables.add((count, system.H.shape[-1]), -np.inf, np.inf)
    u = variables.add(log.u.shape, log.u, log.u_upper)
    y = variables.add(gaps.shape, *(np.where(gaps, 0, side) for side in (log.y, log.y_upper) if side is not None))
    w0, v0, center = (variables.add((1, len(part.center)), part.center) for part in (system.W, system.V, initial))
    start = variables.add((1, initial.generators.shape[1]), -1.0, 1.0)
    lower, upper = np.concatenate(variables.lower), np.concatenate(variables.upper)

    w, v, now, stacked = *np.hsplit(noise, [Gw.shape[1]]), x[depth:], x[depth::-1].reshape(1, -1)
    begun = [(initial.generators, start), (np.ones(stacked.size), center), (-np.ones(stacked.size), stacked)]
    read = [(system.C, now), (system.D, u), (system.Fw, w0), (system.F, v0), (-np.ones(plant.outputs), y)]
    read += [(system.Fw @ Gw, w), (system.F @ Gv, v)]
    moved = [(system.A, now), (system.B, u), (system.E, w0), (system.E @ Gw, w), (system.H, d), (-np.ones(n), now[1:])]
    moved += [(matrix, x[depth - lag :]) for lag, matrix in system.delays.items()]
    entries = count * sum(len(_pattern(matrix)[0]) for matrix, _ in read + moved)
    _limits.require_within("the number of coefficients over the log", entries, _limits.FIT_ENTRIES, "fit a part of it")

    blocks = [
        *_coefficients(begun, 1, 0, stacked.size),
        *_coefficients(read, count, stacked.size, plant.outputs),
        *_coefficients(moved, count - 1, stacked.size + y.size, n),
    ]
    steps = [np.full(stacked.size, -1), np.repeat(np.arange(count), plant.outputs), np.repeat(np.arange(1, count), n)]
    values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    known = lower == upper
    checks = np.concatenate([known[stacked.ravel()], np.ones(y.size, dtype=bool), known[now[1:].ravel()]])
    kept = np.concatenate([np.tile(matters, depth + 1), ~gaps.ravel(), np.tile(matters, count - 1)])
    matrix = csr_array((values, (rows, columns)), (len(kept), len(lower)))[kept]
    matrix.eliminate_zeros()
    generator = np.full(len(lower), -1)
    generator[noise] = np.arange(plant.noises)
    return Equations(matrix, lower, upper, generator, np.concatenate(steps)[kept], checks[kept])


class _Variables:
    """The bounds of the variables so far."""

    def __init__(self) -> None:
        self.lower: list[Array] = []
        self.upper: list[Array] = []

    def add(self, shape: tuple[int, ...], lower: Any, upper: Any = None) -> Indices:
        """Return the positions of new variables, with one row for each step. With no `upper` they are known."""
        first = sum(map(len, self.lower))
        self.lower.append(np.broadcast_to(lower, shape).ravel())
        self.upper.append(np.broadcast_to(lower if upper is None else upper, shape).ravel())
        return first + np.arange(self.lower[-1].size).reshape(shape)


def _state_bounds(plant: Plant, truth: Array | None, count: int) -> list[Array]:
    """Return the two sides of the states' box at each step, after the earlier states that a delay reaches."""
    sides, limits = [], np.broadcast_to(plant.system.limits or [[-np.inf], [np.inf]], (2, plant.states))
    for limit, infinite in zip(limits, (-np.inf, np.inf), strict=True):
        side = np.full((count, plant.states), limit) if truth is None else np.where(np.isnan(truth), limit, truth)
        sides.append(np.pad(side, ((plant.system._longest_delay, 0), (0, 0)), constant_values=infinite))
    return sides


def _states_that_matter(plant: Plant, bounded: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return which states reach a sensor or a bounded state. The rest are left out, since they may overflow."""
    feeds, matters = np.zeros((plant.states, plant.states), dtype=bool), bounded.copy()
    for matrix in (plant.system.A, *plant.system.delays.values()):
        feeds[_pattern(matrix)] = True
    matters[_pattern(plant.system.C)[1]] = True
    while (more := feeds[matters].any(axis=0) & ~matters).any():
        matters |= more
    return matters


def _pattern(matrix: Array) -> tuple[Indices, ...]:
    """Return the rows and columns of the entries that are ever non-zero. A vector stands for a diagonal matrix."""
    if matrix.ndim == 1:
        return (np.arange(len(matrix)),) * 2
    return np.nonzero(matrix if matrix.ndim == 2 else matrix.any(axis=0))


def _coefficients(
    terms: list[tuple[Array, Indices]], count: int, first: int, height: int
) -> Iterator[tuple[Array, Indices, Indices]]:
    """Yield the values, rows and columns of each matrix times its variables, over `count` steps from row `first`."""
    for matrix, places in terms:
        i, j = _pattern(matrix)
        values = matrix if matrix.ndim == 1 else matrix[i, j] if matrix.ndim == 2 else matrix[:count, i, j]
        parts = np.broadcast_arrays(values, first + height * np.arange(count)[:, None] + i, places[:count, j])
        yield parts[0].ravel(), parts[1].ravel(), parts[2].ravel()
