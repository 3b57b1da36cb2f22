"""The one wrapper around Clarabel's interior-point method."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from zonest._base.types import Array


def solve_conic(
    cost: Array,
    matrix: Any,
    constant: Array,
    cones: list[Any],
    options: dict[str, Any],
    watch: Callable[[Any], object] = lambda _: None,
) -> Any:
    """Minimise ``cost @ x`` with ``constant - matrix @ x`` in the cones. Ctrl-C stops the solve.

    Return Clarabel's solution, which the caller must check, or None if a factorisation broke down. `options` are its
    settings, and `watch` is shown its figures at each iteration.
    """
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False, "max_threads": 1} | options).items():
        setattr(settings, name, value)
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    solver = clarabel.DefaultSolver(quadratic, cost, sparse.csc_matrix(matrix), constant, cones, settings)

    # Clarabel swallows an exception raised in its callback, so it runs beside the thread that Ctrl-C reaches.
    stop = threading.Event()

    def should_stop(figures: Any) -> bool:
        if not stop.is_set():
            watch(figures)
        return stop.is_set()

    solver.set_termination_callback(should_stop)
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(solver.solve)
        while not future.done():
            wait([future], 0.1)
    finally:
        stop.set()
        pool.shutdown(wait=False)  # an interrupted solver ends with its present iteration
    return None if future.exception() is not None else future.result()
