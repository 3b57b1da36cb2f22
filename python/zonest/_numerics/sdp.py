"""Semidefinite programs through Clarabel, written as plain functions of the variables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from zonest._base.types import Array
from zonest._numerics.conic import solve_conic


def minimise(cost: Array, constraints: Callable[[Array], tuple[Array, Array]]) -> Array | None:
    """Return the solver's last x, which the caller must check, or None if it finds the constraints infeasible.

    `constraints` is an affine function of x. It returns a vector that must be nonnegative and a symmetric matrix that
    must be positive semidefinite. Ctrl-C stops the solve.
    """
    import clarabel
    from scipy import sparse

    vector, matrix = constraints(np.zeros(len(cost)))
    rows, columns = np.tril_indices(len(matrix))  # Clarabel's upper triangle by columns
    weights = np.where(rows == columns, 1, np.sqrt(2))

    def slack(x: Array) -> Array:
        vector, matrix = constraints(x)
        return np.concatenate([vector, weights * matrix[rows, columns]])

    constant = slack(np.zeros(len(cost)))
    slopes = sparse.vstack([sparse.csr_matrix(constant - slack(unit)) for unit in np.eye(len(cost))]).T.tocsc()
    cones = [clarabel.NonnegativeConeT(len(vector)), clarabel.PSDTriangleConeT(len(matrix))]
    solution = solve_conic(cost, slopes, constant, cones, {"chordal_decomposition_merge_method": "none"})
    if solution is None:
        return np.full(len(cost), np.nan)
    return None if "PrimalInfeasible" in str(solution.status) else np.array(solution.x)
