"""The horizon engine's simplex method, against HiGHS and against exact arithmetic."""

import numpy as np
import pytest
from exact import rational
from scipy.optimize import linprog

from zonest._core import bound_of_program

KINDS = ["plain", "degenerate", "equations", "nearly parallel", "badly scaled"]
ENOUGH = 1000


def program(kind, seed):
    """Return a cost, a matrix, its sides, and a point of the box that meets them exactly."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 30), rng.integers(1, 40)
    # Short mantissas keep the product with the point exact.
    matrix, cost = rng.integers(-999, 1000, (rows, columns)) / 1024, rng.normal(size=columns)
    point, room = rng.integers(-64, 65, columns) / 64, rng.integers(0, 9, (2, rows)) / 8
    if kind == "degenerate":
        matrix = rng.integers(-1, 2, (rows, columns))[rng.integers(rows, size=rows)].astype(float)
        cost, point, room = np.round(cost), np.sign(point), np.floor(room)
    elif kind == "equations":
        room *= rng.integers(2, size=rows)
    elif kind == "nearly parallel":
        matrix, room = matrix[0] + matrix / 2**14, room / 2**10
    elif kind == "badly scaled":
        sizes = 2.0 ** rng.integers(-20, 1, columns)
        matrix, cost = matrix * sizes, cost * sizes
    return cost, matrix, matrix @ point - room[0], matrix @ point + room[1], point


def highs(cost, matrix, lower, upper):
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
    return linprog(-cost, np.vstack([matrix, -matrix]), np.append(upper, -lower), bounds=(-1, 1), options=options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_the_optimum_whatever_the_units(kind):
    for seed in range(40):
        cost, matrix, lower, upper, _ = program(kind, seed)
        units = 2.0 ** np.random.default_rng(seed).integers(-300, 300, len(matrix) + 1)
        rows = units[1:]
        bound = bound_of_program(units[0] * cost, rows[:, None] * matrix, (rows * lower, rows * upper), ENOUGH)
        best = -highs(cost, matrix, lower, upper).fun
        assert bound / units[0] == pytest.approx(best, abs=2e-6 * np.abs(cost).sum()), seed


def test_a_constraint_that_only_a_corner_meets_does_not_stop_the_solver():
    """About one degenerate program in 200 has such a pivot. Which ones do depends on the processor's rounding."""
    for seed in range(800):
        cost, matrix, lower, upper, _ = program("degenerate", seed)
        bound, best = bound_of_program(cost, matrix, (lower, upper), ENOUGH), -highs(cost, matrix, lower, upper).fun
        assert bound == pytest.approx(best, abs=2e-6 * np.abs(cost).sum() + 1e-12), seed


@pytest.mark.parametrize("kind", KINDS)
def test_a_solver_stopped_early_is_still_sound(kind):
    """The cost is one that the known point maximises, so any error in rounding would show."""
    for seed in range(40):
        _, matrix, lower, upper, point = program(kind, seed)
        weights = np.random.default_rng(seed).integers(0, 4, len(matrix)) * (upper == matrix @ point)
        cost = weights @ matrix + np.trunc(point) / 8
        best = rational(cost) @ rational(point)
        bounds = [bound_of_program(cost, matrix, (lower, upper), pivots) for pivots in (0, 1, 2, 5, ENOUGH)]
        assert all(bound >= best for bound in bounds), seed
        assert bounds[-1] <= best + 2e-6 * np.abs(cost).sum() + 1e-300


@pytest.mark.parametrize("kind", KINDS)
def test_no_solution_is_claimed_when_and_only_when_highs_finds_none(kind):
    refuted = 0
    for seed in range(40):
        cost, matrix, lower, upper, _ = program(kind, seed)
        shift = np.random.default_rng(seed).normal(size=len(matrix)) * 2 * (upper - lower).mean()
        lower, upper = lower + shift, upper + shift
        if bound_of_program(cost, matrix, (lower, upper), ENOUGH) is None:
            refuted += 1
            assert highs(cost, matrix, lower, upper).status == 2, seed
        else:
            assert highs(cost, matrix, lower - 1e-6, upper + 1e-6).status == 0, seed
    assert 0 < refuted < 40
