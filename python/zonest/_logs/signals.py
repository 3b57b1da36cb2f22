"""A log: its measurements, its inputs and its times, checked against the plant."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import counted
from zonest._base.errors import warn
from zonest._base.types import Array
from zonest._logs.clock import Clock
from zonest._logs.names import Signal
from zonest._logs.tables import Table, as_row, as_rows, as_table, table_of
from zonest._logs.timing import time_rows
from zonest._logs.values import read_row, read_rows, read_sides, read_signal, sides_of
from zonest._models.system import System
from zonest._sets.interval import Interval

_FLOAT64 = np.dtype(np.float64)
_PLAIN_NUMBERS = (float, np.float64, int)
_PLAIN_RANGE = 2.0**53  # within it an integer converts exactly
_LONG = 20  # rows in which even a slow sensor is expected to give a second reading
_NOTHING = np.empty(0)
_NOTHING.setflags(write=False)


class Log(NamedTuple):
    """A checked log, with one row for each step."""

    y: Array  # the lower side of an Interval. A gap is NaN on both sides.
    u: Array
    index: Any = None  # labels for the result's rows: a pandas index, a NumPy array of times, or None
    y_upper: Array | None = None  # None unless y is an Interval
    u_upper: Array | None = None
    clock: Clock | None = None  # None unless the plant is continuous and the rows have times

    def without_intervals(self, reader: str) -> Log:
        """Return this log for a reader that needs plain values."""
        if self.y_upper is not None or self.u_upper is not None:
            name = "u" if self.y_upper is None else "y"
            raise TypeError(
                f"{reader} cannot take an Interval for {name}; "
                "pass plain values, or use estimate or MovingHorizonEstimator"
            )
        return self


def read_log(system: System, y: object, u: object, t: object = None, *, whole: bool = False) -> Log:
    """Return y and u with one row for each step, their index and their clock. Clean float64 arrays are not copied.

    `whole` says that no more rows will follow, so that a sensor with no readings earns a warning.
    """
    given = _with_tables(y)
    y, u = given, given if u is y else _with_tables(u)
    outputs, y_upper = read_sides(_outputs(system), y, read_signal)
    steps = len(outputs)
    _limits.require_within(
        "steps times states", steps * system._sizes.states, _limits.RESULT_ENTRIES, "feed the log in parts"
    )
    inputs, u_upper = _read_input_sides(system, u, steps, f"y has {steps:,}")
    tables = _tables(system, y, u, _as_whole_table)
    index, clock = time_rows(system, tables, t, outputs, steps)
    if steps > 1 and (whole or (isinstance(y, Table) and steps >= _LONG)):
        _warn_if_silent(system, outputs)
    return Log(outputs, inputs, index, y_upper, u_upper, clock)


def read_inputs(system: System, u: object, steps: int, t: object = None, *, rows: int | None = None) -> Log:
    """Return `steps` rows of u, and a y with no columns, for a call that takes no measurements.

    The index and the clock are those of the result, which has `rows` rows if that is not `steps`.
    """
    u, y = _with_tables(u), np.empty((steps, 0))
    inputs, u_upper = _read_input_sides(system, u, steps, f"steps is {steps:,}")
    index, clock = time_rows(system, _tables(system, None, u, _as_whole_table), t, y, steps if rows is None else rows)
    return Log(y, inputs, index, None, u_upper, clock)


def read_sample(system: System, y: object, u: object, t: object = None) -> Log:
    """Return one step's y and u as a log of one row."""
    _, inputs, outputs = system._sizes
    y_vector = _plain_sample(y, outputs)
    u_vector = _NOTHING if u is None and not inputs else _plain_sample(u, inputs)
    y_row, y_upper = read_sides(_outputs(system), y, read_row) if y_vector is None else (y_vector[None], None)
    u_row, u_upper = read_sides(_inputs(system), u, read_row) if u_vector is None else (u_vector[None], None)
    if t is None and not system._continuous:
        return Log(y_row, u_row, None, y_upper, u_upper)
    tables = _tables(system, y, u, _as_one_row) if t is None and (y_vector is None or u_vector is None) else {}
    index, clock = time_rows(system, tables, t, y_row, 1)
    return Log(y_row, u_row, index, y_upper, u_upper, clock)


def _with_tables(value: Any) -> Any:
    """Convert any frame once, since that may mean collecting a lazy one."""
    if isinstance(value, Interval):
        return Interval(as_table(value.lower) or value.lower, as_table(value.upper) or value.upper)
    return as_table(value) or value


def _tables(system: System, y: object, u: object, convert: Callable[[object], Table | None]) -> dict[str, Table]:
    """Return the tables among y and u. One that holds nothing but its signal keeps only its index."""
    tables = {}
    for signal, value in [(_outputs(system), y), (_inputs(system), u)][: 1 if u is y else 2]:
        for name, side in sides_of(signal.name, value).items():
            if table := convert(side):
                tables[name] = replace(table, labels=[]) if len(table.labels) == signal.size else table
    return tables


def _as_whole_table(value: object) -> Table | None:
    rows = as_rows(value)
    return table_of(rows) if rows else as_table(value)


def _as_one_row(value: object) -> Table | None:
    if row := as_row(value):
        return table_of([row])
    table = as_table(value)
    return table if table and table.rows == 1 else None


def _warn_if_silent(system: System, y: Array) -> None:
    silent = [
        int(i)
        for i in np.flatnonzero(np.isnan(y[-1]))
        if np.isnan(np.fmax.reduce(y[1:, i])) and (len(y) >= _LONG or np.isnan(y[0, i]))
    ]
    if silent:
        name = repr(system.outputs[silent[0]]) if system.outputs else silent[0]
        since = "" if np.isnan(y[0, silent[0]]) else " after row 0"
        others = f" The same goes for {counted(len(silent) - 1, 'other sensor')}" if silent[1:] else ""
        warn(
            f"sensor {name} has no readings{since} in {len(y):,} rows, so the bounds do without it; "
            f"if it should have some, check its column and any join or reindex on the times.{others}"
        )


def _read_input_sides(system: System, u: object, steps: int, reason: str) -> tuple[Array, Array | None]:
    return read_sides(_inputs(system), u, lambda signal, side: read_rows(signal, side, steps, reason), steps)


def _outputs(system: System) -> Signal:
    return Signal("y", "output", system._sizes.outputs, system.outputs, system.inputs, has_gaps=True)


def _inputs(system: System) -> Signal:
    return Signal("u", "input", system._sizes.inputs, system.inputs, system.outputs)


def _plain_sample(value: Any, size: int) -> Array | None:
    """Pass the usual forms of a finite sample quickly, and return None for whatever needs a closer look."""
    if type(value) is np.ndarray:
        plain = value.dtype is _FLOAT64 and value.shape == (size,) and value.flags.carray
        return value if plain and math.isfinite(sum(value.tolist())) else None
    items = value if type(value) in (list, tuple) else (value,)
    if len(items) != size:
        return None
    for item in items:
        if type(item) not in _PLAIN_NUMBERS or not -_PLAIN_RANGE < item < _PLAIN_RANGE:
            return None
    return np.array(items, _FLOAT64)
