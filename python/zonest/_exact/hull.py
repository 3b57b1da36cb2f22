"""The least and the greatest value of some variables of a program, or a proof that it has no solution."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from zonest._base.types import Array
from zonest._exact.program import Program
from zonest._numerics.lp import PRESCALED, Basis, LinearProgram

_TOLERANCES: dict[str, bool | int | float | str] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
}

_PRIMAL_WHEN_FEASIBLE = {"simplex_strategy": 0}  # the quicker method after a change of cost
_NEGLIGIBLE = 1e-11  # a row with less slack is given as an equation, which spares the solver pivots
_RELAXATION = 1e-8  # lets the solver find a solution where the set is all but one point


class Hull(NamedTuple):
    """Proven bounds, and the basis at which the solver stopped."""

    lower: Array
    upper: Array
    basis: Basis | None


def hull(program: Program, columns: range, basis: Basis | None) -> Hull | None:
    """Bound these variables, starting from `basis`, or return None with a proof that there is no solution.

    The result depends on the arguments alone. The solver only suggests multipliers, so its failure costs tightness.
    """
    solver, relaxed = _solver(program, relaxed=False), False
    if basis is not None:
        solver.set_basis(basis)
    ends = np.full((2, len(columns)), -np.inf)
    for side, sign in enumerate((1.0, -1.0)):
        for i, column in enumerate(columns):
            cost = np.zeros(len(program.center))
            cost[column] = sign
            while True:
                solver.set_cost(cost)
                solution = solver.solve()
                if solution.ray is not None and program.is_refuted_by(solution.ray):
                    return None
                if solution.status == "optimal" or relaxed:
                    break
                solver, relaxed = _solver(program, relaxed=True), True
            if not program.free[column]:
                offset = _down(float(program.radius[column]) * program.least(cost, solution.duals))
                ends[side, i] = _down(sign * float(program.center[column]) + offset)
    return Hull(ends[0], -ends[1], solver.basis())


def _solver(program: Program, *, relaxed: bool) -> LinearProgram:
    slack = np.where(program.slack > _NEGLIGIBLE, program.slack, 0) + (_RELAXATION if relaxed else 0)
    options = _TOLERANCES | ({} if relaxed else PRESCALED | _PRIMAL_WHEN_FEASIBLE)
    options |= {"simplex_iteration_limit": 1000 + 20 * sum(program.matrix.shape)}
    return LinearProgram(0, program.matrix, program.target - slack, program.target + slack, -1, 1, options=options)


def _down(value: float) -> float:
    return math.nextafter(value, -math.inf)
