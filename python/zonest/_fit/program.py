"""The linear program for the least factor on some noises, by an interior-point method.

Each equation ties only neighbouring steps, so an iteration takes time in proportion to the log, and a few dozen
iterations serve at any length. A simplex method would take a pivot for every row, each as long as the log.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._fit.anchor import Anchor
from zonest._fit.factors import Flags, Report, Unexplained
from zonest._numerics.conic import solve_conic

_DETERMINED = 1e-10  # the freedom that counts as none
_LEAST_UNIT = 1e-18
_FAR = 1e7  # a bound that many times its variable's freedom away is left out, though the answer is checked against it
_TOLERANCE = 1e-7
_OPTIONS = {"direct_solve_method": "qdldl", "equilibrate_enable": False, "max_iter": 100}
_OPTIONS |= {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_REGULARISATIONS = (1e-12, 1e-8)  # the first resolves a plant's slowest modes, and the second is the steadier


class Optimum(NamedTuple):
    """The least factor on the chosen generators' widths, and what it says of each generator."""

    factor: float
    """It is attained: some solution of the equations has noises no larger."""
    floors: Array
    """The factor that each generator needs at the steps where the equations determine it."""
    binding: Flags
    """Whether the factor can fall only if that generator's rises."""


def optimum(anchor: Anchor, chosen: Flags, report: Report) -> Optimum:
    """Minimise f with the chosen noises within f times their widths, calling `report` with the share of work done.

    Raises
    ------
    Unexplained
        If no f will do.
    RuntimeError
        If the solver fails.
    """
    program = _Program(anchor, chosen)
    # Data that meet a fixed bound exactly may miss it by their own rounding, which the second attempt allows.
    try:
        return program.solve(0, report)
    except Unexplained:
        return program.solve(anchor.rounding()[0] + _TOLERANCE, report)


class _Program:
    """The program in the variables that can move, each in units of its freedom."""

    def __init__(self, anchor: Anchor, chosen: Flags) -> None:
        from scipy.sparse import diags_array

        self.anchor, self.chosen = anchor, chosen
        self.scaled = np.append(chosen, False)[anchor.generator]
        self.noise = -(np.where(self.scaled, anchor.lower, 0) + np.where(self.scaled, anchor.upper, 0)) / 2
        self.units = np.where(anchor.generator >= 0, 1, np.maximum(anchor.freedom, _LEAST_UNIT))
        self.rows, self.moving = _live_parts(anchor)
        matrix = (anchor.matrix @ diags_array(self.units)).tocsr()[self.rows]
        sizes = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
        self.matrix = (diags_array(1 / sizes) @ matrix)[:, self.moving]
        self.floors = self._largest(np.abs(self.noise) * ~self.moving)

    def solve(self, allowance: Array | float, report: Report) -> Optimum:
        """Solve with every fixed bound moved out by `allowance`."""
        anchor, floors = self.anchor, self.floors
        lower = np.where(self.scaled, -np.inf, anchor.lower - allowance)
        upper = np.where(self.scaled, np.inf, anchor.upper + allowance)
        if (broken := np.maximum(lower, -upper) > _FAR * self.units * self.moving).any():
            raise Unexplained(anchor.steps[anchor.matrix[:, [broken.argmax()]].nonzero()[0]])
        if not (self.scaled & self.moving).any() and ((lower <= 0) & (upper >= 0))[self.moving].all():
            return Optimum(0.0, floors, self.chosen)

        for regularisation in _REGULARISATIONS:
            solution = self._run(lower, upper, regularisation, report)
            if solution is None:
                continue
            duals = np.array(solution.z)
            if "PrimalInfeasible" in str(solution.status):
                weights = np.abs(duals[: len(self.rows)])
                raise Unexplained(anchor.steps[self.rows[weights >= 1e-4 * weights.max()]])
            # The solver is not trusted: its answer is put back on the equations, and then measured.
            t = np.zeros(len(lower))
            t[self.moving] = solution.x[:-1]
            t = anchor.projected(t * self.units)
            factor = float(np.abs(self.noise + t)[self.scaled & self.moving].max(initial=0))
            within = (np.maximum(lower - t, t - upper) <= _TOLERANCE * np.maximum(self.units, 1))[self.moving].all()
            if within and factor - solution.obj_val_dual <= _TOLERANCE * max(10 * factor, 1) and solution.r_dual < 1e-6:
                free = self.scaled & self.moving
                weights = duals[len(self.rows) :][: 2 * free.sum()].reshape(2, -1).sum(axis=0)
                shares = np.bincount(anchor.generator[free], weights, len(floors))
                return Optimum(factor, floors, self.chosen & (shares >= 1e-3 * shares.max()))
        raise RuntimeError("the solver failed")

    def _run(self, lower: Array, upper: Array, regularisation: float, report: Report) -> Any:
        import clarabel
        from scipy.sparse import block_array, eye_array

        lower, upper = (side[self.moving] / self.units[self.moving] for side in (lower, upper))
        scaled, noise = self.scaled[self.moving], self.noise[self.scaled & self.moving]
        identity, ones = eye_array(len(lower), format="csr"), np.ones((len(noise), 1))
        below, above = lower > -_FAR, upper < _FAR
        blocks = [[self.matrix, None], [identity[scaled], -ones], [-identity[scaled], -ones]]
        blocks += [[-identity[below], None], [identity[above], None], [None, -np.ones((1, 1))]]
        constant = np.concatenate([np.zeros(len(self.rows)), -noise, noise, -lower[below], upper[above], [0]])
        return solve_conic(
            np.append(np.zeros(len(lower)), 1),
            block_array(blocks),
            constant,
            [clarabel.ZeroConeT(len(self.rows)), clarabel.NonnegativeConeT(len(constant) - len(self.rows))],
            _OPTIONS | {"static_regularization_constant": regularisation},
            lambda figures: report(min(1, -math.log10(min(max(figures.mu, 1e-300), 1)) / 15)),
        )

    def _largest(self, sizes: Array) -> Array:
        largest = np.zeros(len(self.chosen))
        np.maximum.at(largest, self.anchor.generator[self.scaled], sizes[self.scaled])
        return largest


def _live_parts(anchor: Anchor) -> tuple[NDArray[np.intp], Flags]:
    """Return the equations, and whether each variable, that some chain of equations ties to a variable with freedom.

    Known states cut the log into separate parts, and in most of those nothing is left to choose.
    """
    from scipy.sparse import block_array
    from scipy.sparse.csgraph import connected_components

    graph = block_array([[None, anchor.matrix], [anchor.matrix.T, None]])
    rows, columns = np.split(connected_components(graph, directed=False)[1], [anchor.matrix.shape[0]])
    live = np.intersect1d(rows, columns[anchor.freedom > _DETERMINED])
    return np.flatnonzero(np.isin(rows, live)), np.isin(columns, live)
