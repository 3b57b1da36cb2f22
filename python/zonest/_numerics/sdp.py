"""Semidefinite programs through Clarabel, written as plain functions of the variables."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from zonest._base.types import Array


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
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.chordal_decomposition_merge_method = "none"
    cones = [clarabel.NonnegativeConeT(len(vector)), clarabel.PSDTriangleConeT(len(matrix))]
    solver = clarabel.DefaultSolver(sparse.csc_matrix((len(cost), len(cost))), cost, slopes, constant, cones, settings)

    # Clarabel swallows an exception raised in its callback, so it runs beside the thread that Ctrl-C reaches.
    stop = threading.Event()
    solver.set_termination_callback(lambda _: stop.is_set())
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(solver.solve)
        while not future.done():
            wait([future], 0.1)
    finally:
        stop.set()
        pool.shutdown(wait=False)  # an interrupted solver ends with its present iteration
    if future.exception() is not None:  # Clarabel panics where a factorisation breaks down
        return np.full(len(cost), np.nan)
    solution = future.result()
    return None if "PrimalInfeasible" in str(solution.status) else np.array(solution.x)
