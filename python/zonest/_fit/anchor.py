"""The least-squares solution of a log's equations, about which a linear program is well scaled."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._fit.equations import Equations
from zonest._fit.factors import Unexplained
from zonest._numerics.compensated import accurate_product

_SOFT = 1e-13  # the variance given to an equation that may repeat others, so that the matrix is regular
_TOLERANCE = 1e-9  # on an equation, as a share of its size
_REFINEMENTS = 3
_PROBES = 4
_ROUNDING = 2.0**-49


class Anchor:
    """One solution of the equations, with every noise small, and how far each variable can move from it.

    This is a Kalman smoother, as one sparse factorisation. It leaves a program in the moves t of the unknown
    variables, ``matrix @ t == 0``, that is free of the log's offsets and units.

    Attributes
    ----------
    matrix : sparse array
        The unknown variables' columns, scaled so that an equation's noise has size one.
    lower, upper : ndarray
        The bounds on t. A noise has those of its width.
    generator : ndarray
        As in `Equations`.
    freedom : ndarray
        The typical size of each entry of t. It is nearly zero for a variable that the equations determine.

    Raises
    ------
    Unexplained
        If the equations contradict one another, whatever the noise.
    """

    @np.errstate(all="ignore")
    def __init__(self, equations: Equations, widths: Array) -> None:
        from scipy.sparse import block_array, diags_array
        from scipy.sparse.linalg import splu

        whole, lower, upper, generator, self.steps, checks = equations
        lower = np.where(generator < 0, lower, -widths[generator])
        upper = np.where(generator < 0, upper, widths[generator])
        unknown, bounded = lower < upper, np.isfinite(lower) & np.isfinite(upper)
        point = np.where(bounded, lower / 2 + upper / 2, np.clip(0, lower, upper))
        point[~unknown] = lower[~unknown]
        self.generator, radius, middle = generator[unknown], (upper / 2 - lower / 2)[unknown], point[unknown]
        rows, columns = _scales(abs(whole[:, unknown]), radius, self.generator >= 0)
        # An equation among known values alone has no size but that of their rounding.
        rows = np.where(rows > 0, rows, np.maximum(_ROUNDING / _TOLERANCE * (abs(whole) @ np.abs(point)), 1e-290))
        self.matrix = diags_array(1 / rows) @ whole[:, unknown] @ diags_array(columns)

        # The states come first, one for each equation that is no check, and follow from the other variables.
        is_state = np.arange(len(radius)) < np.count_nonzero(~checks)
        pull = np.where(is_state, 0, (columns / radius) ** 2)
        # An unbounded variable has a weight only to keep the matrix regular, and must be able to explain all the data.
        data = np.abs(whole @ point / rows).max()
        free = 1e-4 * min(1e-8, 1 / data**2, pull[pull > 0].min(initial=1))
        self._weights = np.where(is_state | (pull > 0), pull, free)
        blocks = [[diags_array(self._weights), self.matrix.T], [self.matrix, diags_array(-_SOFT * checks)]]
        self._factors = splu(block_array(blocks, format="csc"))

        move = np.zeros(len(radius))
        for _ in range(_REFINEMENTS):
            point[unknown] += move * columns
            target = -accurate_product(whole, point) / rows
            move = self._solve(pull * (middle - point[unknown]) / columns, target)
        self._errors = _ROUNDING * (abs(whole) @ np.abs(point)) / rows
        leftover = np.abs(target - self.matrix @ move)
        if not np.isfinite(leftover).all():
            raise RuntimeError("overflow")
        excess = leftover.max() - _TOLERANCE * max(1, np.abs(move).max(initial=0))
        if excess > 0 and excess > self.rounding()[1]:
            raise Unexplained(self.steps[leftover > leftover.max() / 2][:1])
        self.lower, self.upper = ((side[unknown] - point[unknown]) / columns - move for side in (lower, upper))

        rng = np.random.default_rng(0)
        probes = [self.projected(rng.normal(size=len(radius))) for _ in range(_PROBES)]
        self.freedom = np.abs(probes).max(axis=0)

    def projected(self, t: Array) -> Array:
        """Return the move nearest to t that satisfies the equations."""
        return self._solve(self._weights * t, np.zeros(self.matrix.shape[0]))

    def rounding(self) -> tuple[Array, float]:
        """Return how far the data's own rounding may move each variable, and how far it may set equations at odds."""
        rng = np.random.default_rng(0)
        errors = [self._errors * rng.normal(size=len(self._errors)) for _ in range(_PROBES)]
        moves = [self._solve(0 * self._weights, error) for error in errors]
        leftovers = [np.abs(error - self.matrix @ move).max() for error, move in zip(errors, moves, strict=True)]
        return np.abs(moves).max(axis=0), max(leftovers)

    def _solve(self, gradient: Array, target: Array) -> Array:
        t = self._factors.solve(np.concatenate([gradient, target]))[: len(gradient)]
        for _ in range(2):
            t += self._factors.solve(np.concatenate([0 * gradient, target - self.matrix @ t]))[: len(gradient)]
        return t


def _scales(sizes: Any, radius: Array, is_noise: Any) -> tuple[Array, Array]:
    """Return a size for each equation and variable, spreading out from the noises and then from the other bounds.

    An equation is as large as its largest term, and a variable's size is the least move that fills an equation.
    """
    from scipy.sparse import diags_array

    rows, columns = np.zeros(sizes.shape[0]), np.where(is_noise, radius, 0)
    for _ in range(min(sizes.shape) and 12):
        rows = np.where(rows > 0, rows, (sizes @ diags_array(columns)).max(axis=1).toarray().ravel())
        fills = (diags_array(np.where(rows > 0, 1 / rows, 0)) @ sizes).max(axis=0).toarray().ravel()
        reached = (columns == 0) & (fills > 0)
        if not reached.any():
            break
        columns[reached] = np.minimum(1 / fills, radius)[reached]
    columns = np.where(columns > 0, columns, np.where(np.isfinite(radius), radius, 1))
    return np.where(rows > 0, rows, sizes @ columns), columns
