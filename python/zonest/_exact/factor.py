"""The linear program for the smallest factor on some noise bounds that explains a log."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.filtering import budget, kalman_engine
from zonest._design.plant import Plant
from zonest._exact.equations import Model, Stretch
from zonest._exact.hull import TOLERANCES
from zonest._exact.program import Program
from zonest._logs.signals import Log
from zonest._numerics.lp import PRESCALED, LinearProgram, Solution

_LEAST, _GREATEST = 1e-4, 1e13  # a smaller factor is given as the least; a greater one counts as none


def least_factor(plant: Plant, x0: object, log: Log, names: list[str]) -> float:
    """Return the factor on the noises with these names, to the solver's tolerance, or raise a ValueError."""
    model, initial = Model.of(plant), plant.initial_set(x0)
    model.require_room(len(log.y), "fit a part of the log")
    program = Program(model.equations(Stretch(0, log.y, log.u, *_rough_boxes(plant, x0, log), initial)))

    first = len(program.center) - model.width * len(log.y) + plant.states
    noises = first + model.width * np.arange(len(log.y))[:, None] + np.arange(plant.noises)
    is_w = np.arange(plant.noises) < plant.system.W.generators.any(axis=0).sum()
    chosen = np.where(is_w, "W" in names, "V" in names)
    scaled, fixed = noises[:, chosen].ravel(), np.append(np.arange(initial.generators.shape[1]), noises[:, ~chosen])

    # Sensors with no noise agree with one another only to within rounding, which the second attempt allows.
    exact = solution = _solve(program, scaled, fixed, with_slack=False)
    if not _has_factor(solution):
        solution = _solve(program, scaled, fixed, with_slack=True)
    if _has_factor(solution):
        return -1 / solution.value
    if exact.status != "optimal":
        raise ValueError("the solver failed on this log; fit a part of it, or start from bounds nearer to the truth")
    raise _unexplained(exact.duals[: len(program.target)], plant, model.height, names)


def _solve(program: Program, scaled: NDArray[np.intp], fixed: NDArray[np.intp], *, with_slack: bool) -> Solution:
    """Maximise 1 / f, the last variable, with all the others divided by f, which makes the scaled sets plain bounds.

    The boxes on x and d only centre and scale the program, so those variables are free here.
    """
    from scipy.sparse import block_array, eye_array

    M, target, slack = program.matrix, program.target[:, None], program.slack[:, None]
    held, ones = eye_array(M.shape[1], format="csr")[fixed], np.ones((len(fixed), 1))
    equations: list[list[Any]] = [[M, -target - slack], [-M, target - slack]] if with_slack else [[M, -target]]
    matrix = block_array([*equations, [held, -ones], [-held, -ones]])
    row_lower = np.where(np.arange(matrix.shape[0]) < (0 if with_slack else len(target)), 0, -np.inf)
    limit = np.full(M.shape[1], np.inf)
    limit[scaled] = 1
    cost, lower, upper = np.append(np.zeros(len(limit)), -1), np.append(-limit, 0), np.append(limit, 1 / _LEAST)
    for options in (PRESCALED, {}, {"solver": "ipm"}):
        solution = LinearProgram(cost, matrix, row_lower, 0, lower, upper, options=TOLERANCES | options).solve()
        if solution.status == "optimal":
            break
    return solution


def _has_factor(solution: Solution) -> bool:
    return -solution.value > 1 / _GREATEST


def _rough_boxes(plant: Plant, x0: object, log: Log) -> tuple[Array, Array]:
    """Return finite boxes near the states, and about as wide as their uncertainty. They need not hold them."""
    initial, n = plant.initial_set(x0), plant.states
    lower, upper, _, _ = kalman_engine(plant, x0, budget(plant.stacked_states)).run(log.y, log.u)
    lower = np.vstack([initial.lower.reshape(-1, n)[:0:-1], lower])
    upper = np.vstack([initial.upper.reshape(-1, n)[:0:-1], upper])
    bounded = np.isfinite(lower)
    lower, upper = np.where(bounded, lower, 0), np.where(bounded, upper, 0)
    center, radius = lower / 2 + upper / 2, upper / 2 - lower / 2
    typical = [np.median(column[column > 0]) if column.any() else 1.0 for column in radius.T]
    radius = np.maximum(radius, typical)
    return center - radius, center + radius


def _unexplained(duals: Array, plant: Plant, height: int, names: list[str]) -> ValueError:
    """Say which samples contradict one another: those whose equations have weight in the dual solution."""
    used = np.flatnonzero(np.abs(duals) >= 1e-9 * np.abs(duals).max()) - plant.stacked_states
    first, last = np.maximum(used[[0, -1]], 0) // height
    where = f"row {last}" if first == last else f"rows {first} to {last}"
    ways = ["widen x0"] if used[0] < 0 else []
    if len(names) == 1 and (plant.system.V if names == ["W"] else plant.system.W).generators.any():
        ways.append('use scale="both"')
    else:
        ways.append("give noise to the sensors and states that have none")
    return ValueError(
        f"no factor on {' and '.join(names)} explains the log: y in {where} contradicts "
        f"{'x0' if used[0] < 0 else 'the plant'} in a way that this noise cannot reach; "
        f"{', '.join(ways)}, or write NaN for a faulty sample"
    )
