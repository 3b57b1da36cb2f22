"""The one wrapper around HiGHS: a linear program that can be changed and solved again from its last basis."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonest._base.types import Array

Status = Literal["optimal", "infeasible", "unbounded", "failed"]

PRESCALED: dict[str, bool | int | float | str] = {"simplex_scale_strategy": 0}
"""The options for a program that is scaled already, on which the solver's own scaling doubles the pivots."""

_STATUS: dict[str, Status] = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
_OPTIONS = {"output_flag": False, "threads": 1, "solver": "simplex", "presolve": "off", "small_matrix_value": 1e-12}
_BRIEF_WORK = 2_000_000  # rows times entries of a program that ends too soon to need interrupting
_POLL_SECONDS = 0.1


class Solution(NamedTuple):
    """The outcome of one solve, right only to the solver's tolerances.

    `duals` and `ray` are positive on rows held at their lower bound and negative at their upper one. Unless the
    status is "optimal", `x` and `duals` are the solver's last iterate, or zero, and `value` is NaN.
    """

    status: Status
    value: float
    x: Array
    duals: Array
    """One for each row, so that ``cost - A.T @ duals`` holds the reduced costs."""
    ray: Array | None
    """If infeasible, row weights for which ``ray @ A @ x`` stays below the least value that the row bounds allow."""


class Basis(NamedTuple):
    """A code for each row and each column: 0 at its lower bound, 1 basic, 2 at its upper bound, 3 free and zero."""

    rows: NDArray[np.int8]
    columns: NDArray[np.int8]

    def extended(self, rows: int, columns: int) -> Basis:
        """Return the basis with that many more rows, all basic, and columns, all at their lower bounds."""
        return Basis(np.pad(self.rows, (0, rows), constant_values=1), np.pad(self.columns, (0, columns)))

    def last(self, rows: int, columns: int) -> Basis:
        """Return the codes of that many final rows and columns."""
        return Basis(self.rows[len(self.rows) - rows :], self.columns[len(self.columns) - columns :])


class LinearProgram:
    """Minimise ``cost @ x`` subject to ``row_lower <= A @ x <= row_upper`` and ``lower <= x <= upper``.

    `A` is dense or sparse, and a number stands for a whole vector. HiGHS has absolute tolerances (1e-7), drops entries
    below 1e-12, refuses those above 1e15 and reads bounds above 1e20 as infinite, so scale the problem first. Data that
    it refuses make every later solve end as "failed". `options` are HiGHS's own. Use an instance from one thread at
    a time.
    """

    def __init__(
        self,
        cost: ArrayLike,
        A: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        options: dict[str, bool | int | float | str] | None = None,
    ) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._refused = False
        for name, value in (_OPTIONS | (options or {})).items():
            if self._highs.setOptionValue(name, value).name == "kError":
                raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
        self.add_columns(_filled(cost, A.shape[1]), lower, upper)
        rows = A.shape[0]
        self._note(self._highs.addRows(rows, _filled(row_lower, rows), _filled(row_upper, rows), *_by_rows(A)))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._highs.getNumRow(), self._highs.getNumCol()

    def set_cost(self, cost: ArrayLike) -> None:
        """Replace the whole cost vector."""
        index = np.arange(self.shape[1], dtype=np.int32)
        self._note(self._highs.changeColsCost(index.size, index, _filled(cost, index.size)))

    def set_bounds(self, lower: ArrayLike, upper: ArrayLike, columns: ArrayLike) -> None:
        """Replace the bounds of the columns with the given indices."""
        index = np.array(columns, dtype=np.int32)
        count = index.size
        self._note(self._highs.changeColsBounds(count, index, _filled(lower, count), _filled(upper, count)))

    def add_columns(self, cost: Array, lower: ArrayLike, upper: ArrayLike, A: Any = None) -> None:
        """Append one variable for each entry of `cost`; `A` holds their coefficients in the present rows."""
        count = len(cost)
        entries = _by_rows(np.zeros((count, 0)) if A is None else A.T)
        self._note(
            self._highs.addCols(count, _filled(cost, count), _filled(lower, count), _filled(upper, count), *entries)
        )

    def basis(self) -> Basis | None:
        """Return the basis at which the last solve stopped, if there is one."""
        found = self._highs.getBasis()
        if not found.valid:
            return None
        return Basis(*(np.fromiter(map(int, codes), np.int8) for codes in (found.row_status, found.col_status)))

    def set_basis(self, basis: Basis) -> None:
        """Start the next solve from this basis. HiGHS repairs one that is singular or has the wrong count."""
        import highspy

        statuses = [highspy.HighsBasisStatus(code) for code in range(5)]
        given = highspy.HighsBasis()
        given.row_status, given.col_status = ([statuses[code] for code in codes.tolist()] for codes in basis)
        given.alien = True
        self._highs.setBasis(given)

    def solve(self) -> Solution:
        """Solve by the simplex method, from the last basis if there is one. Ctrl-C stops it."""
        rows, columns = self.shape
        if self._refused:
            return Solution("failed", np.nan, np.zeros(columns), np.zeros(rows), None)
        if self._highs.getNumNz() == 0:
            return self._solve_without_entries()
        brief = rows * (self._highs.getNumNz() + columns) <= _BRIEF_WORK
        if brief or threading.current_thread() is not threading.main_thread():  # only the main thread sees Ctrl-C
            return self._run()
        return self._run_interruptibly()

    def _note(self, status: Any) -> None:
        self._refused |= status.name == "kError"

    def _solve_without_entries(self) -> Solution:
        # HiGHS gives no ray here, and calls a model with no columns empty whatever its rows ask for.
        rows, columns = self.shape
        model = self._highs.getLp()
        ray = (np.array(model.row_lower_) > 0) * 1.0 - (np.array(model.row_upper_) < 0)
        if ray.any():
            return Solution("infeasible", np.nan, np.zeros(columns), np.zeros(rows), ray)
        return self._run() if columns else Solution("optimal", 0.0, np.zeros(0), np.zeros(rows), None)

    def _run(self) -> Solution:
        # HiGHS keeps a scheduler for each calling thread, and refuses to run on one made for another thread count.
        # Dropping it before and after leaves this solve and the user's own independent, and leaves no worker behind
        # to deadlock a thread that is about to end.
        highs = self._highs
        reset_scheduler = getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler
        reset_scheduler(False)
        try:
            highs.run()
            return self._read_solution()
        finally:
            reset_scheduler(False)

    def _run_interruptibly(self) -> Solution:
        # The simplex method reads its time limit at every iteration. An interrupt callback would take the GIL instead.
        with ThreadPoolExecutor(1) as pool:
            try:
                future = pool.submit(self._run)
                while True:
                    try:
                        return future.result(_POLL_SECONDS)
                    except TimeoutError:
                        if future.done():
                            return future.result()
            except BaseException:
                self._highs.setOptionValue("time_limit", 0.0)
                pool.shutdown()
                self._highs.setOptionValue("time_limit", np.inf)
                raise

    def _read_solution(self) -> Solution:
        highs = self._highs
        rows, columns = self.shape
        status = _STATUS.get(highs.getModelStatus().name, "failed")
        found = highs.getSolution()
        x = np.array(found.col_value) if found.value_valid else np.zeros(columns)
        duals = np.array(found.row_dual) if found.dual_valid else np.zeros(rows)
        value = highs.getObjectiveValue() if status == "optimal" else np.nan
        return Solution(status, value, x, duals, self._read_ray() if status == "infeasible" else None)

    def _read_ray(self) -> Array | None:
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) if exists else None


def _filled(values: ArrayLike, count: int) -> Array:
    return np.full(count, values, dtype=np.float64)


def _by_rows(A: Any) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Array]:
    """Return the count of entries, the start of each row, the column indices and the values."""
    if isinstance(A, np.ndarray):
        rows, columns = np.nonzero(A)
        starts, values = np.searchsorted(rows, np.arange(len(A))), A[rows, columns]
    else:
        A = A.tocsr(copy=True)
        A.sum_duplicates()
        starts, columns, values = A.indptr[:-1], A.indices, A.data
    return values.size, starts.astype(np.int32), columns.astype(np.int32), values.astype(np.float64)
