"""One signal, from whatever form it comes in to a float64 array with time first."""

from __future__ import annotations

import os
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats, counted, describe_shape, first_not_finite
from zonest._base.types import Array
from zonest._logs.names import Signal, match
from zonest._logs.tables import Row, Table, as_numbers, as_row, as_rows, as_table
from zonest._sets.interval import Interval


def read_signal(signal: Signal, value: object) -> Array:
    """Return a signal with any number of rows."""
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    if isinstance(value, Interval):
        raise TypeError(f"{name} must hold plain values, not an Interval")
    if isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must hold real numbers, not text; zonest reads no files, so use pandas.read_csv")
    if table := as_table(value):
        array = _read_table(signal, table)
    elif signal.names and (rows := as_rows(value)):
        array = as_floats(name, [_read_cells(signal, row) for row in rows], limit=_limits.RESULT_ENTRIES)
    else:
        array = as_floats(name, value, limit=_limits.RESULT_ENTRIES, has_gaps=signal.has_gaps)
    if array.ndim == 1 and (size == 1 or array.size == 0):
        array = array.reshape(array.size, size)
    if array.ndim != 2:
        one_sample = f"; for a single sample pass [{name}]" if array.ndim < 2 and array.size == size else ""
        raise ValueError(
            f"{name} must have one row for each step and {counted(size, 'column')}, one for each {noun}, "
            f"but {describe_shape(array)}{one_sample}"
        )
    if array.shape[1] != size:
        way_out = f"; time goes first, so try {name}.T" if len(array) == size else ""
        raise ValueError(
            f"{name} has {counted(array.shape[1], 'column')} but the system has {counted(size, noun)}{way_out}"
        )
    return _checked(signal, array)


def read_rows(signal: Signal, value: object, steps: int, reason: str) -> Array:
    """Return exactly `steps` rows of a signal, which may be left out only if the plant has none of it."""
    if signal.size == 0:
        if value is not None and (isinstance(value, Interval) or _has_entries(value)):
            raise ValueError(f"{signal.name} was given but the system has no {signal.noun}s; leave it out")
        return np.empty((steps, 0))
    array = read_signal(signal, value)
    if len(array) != steps:
        raise ValueError(f"{signal.name} has {counted(len(array), 'row')} but {reason}; it needs one for each step")
    return array


def read_row(signal: Signal, value: object) -> Array:
    """Return one sample of a signal, as an array of one row."""
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    if row := as_row(value):
        array = _read_cells(signal, row)
    elif (table := as_table(value)) and (len(table.labels) > 1 or table.rows == 1):
        array = _read_table(signal, table)
    else:
        array = as_floats(name, value, has_gaps=signal.has_gaps)
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        way_out = "; use run for several samples" if size and array.size > size else ""
        raise ValueError(f"{name} {describe_shape(array)} but the system has {counted(size, noun)}{way_out}")
    return _checked(signal, array.reshape(1, size))


def read_sides(
    signal: Signal, value: object, read: Callable[[Signal, object], Array], steps: int | None = None
) -> tuple[Array, Array | None]:
    """Return the two sides of an Interval, or plain values and None."""
    if not isinstance(value, Interval) or signal.size == 0:
        return read(signal, value), None
    sides = sides_of(signal.name, value)
    signals = {name: signal._replace(name=name, may_be_infinite=signal.has_gaps) for name in sides}
    constant = [name for name, side in sides.items() if _is_constant(side, signal.size)]
    if len(constant) == 2 and steps is None:
        constant = constant[:1] if np.ndim(value.lower) == 0 else constant[1:]  # the other side says how many rows
    arrays = {name: read(signals[name], side) for name, side in sides.items() if name not in constant}
    shape = next(iter(arrays.values())).shape if arrays else (steps or 0, signal.size)
    for name in constant:
        arrays[name] = _checked(signals[name], np.full(shape, as_floats(name, sides[name])))
    lower, upper = (arrays[name] for name in sides)
    if len(lower) != len(upper):
        raise ValueError(
            f"{signal.name}.lower has {counted(len(lower), 'row')} but {signal.name}.upper has {len(upper):,}"
        )
    if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        row, column = np.argwhere(empty)[0]
        raise ValueError(
            f"{signal.name}.lower must not exceed {signal.name}.upper, and a real number must lie between them, but "
            f"they are {lower[row, column]} and {upper[row, column]} in {_place(signal, row, column)}"
        )
    if (gaps := np.isnan(lower) | np.isnan(upper) | (np.isinf(lower) & np.isinf(upper))).any():
        lower, upper = np.where(gaps, np.nan, lower), np.where(gaps, np.nan, upper)
    return lower, upper


def sides_of(name: str, value: object) -> dict[str, object]:
    """Return the sides of an Interval, or else the value itself, under the names that messages use."""
    if isinstance(value, Interval):
        return {f"{name}.lower": value.lower, f"{name}.upper": value.upper}
    return {name: value}


def _has_entries(value: Any) -> bool:
    table = as_table(value)
    return bool(table.labels and table.rows if table else np.size(value))


def _is_constant(side: Any, size: int) -> bool:
    """Return whether a side of an Interval is one number, or an unlabelled one for each signal."""
    if type(side) in (list, tuple):
        return len(side) == size and all(isinstance(item, Real) for item in side)
    return isinstance(side, Real) or (type(side) is np.ndarray and side.shape in ((), (size,)))


def _missing(signal: Signal) -> ValueError:
    if signal.size == 0:
        return ValueError(f"{signal.name} is missing and the system has no {signal.noun}s; give it C, or use reach")
    way_out = "NaN marks a sensor that gave nothing" if signal.has_gaps else "pass zeros if they really are zero"
    return ValueError(f"{signal.name} is missing but the system has {counted(signal.size, signal.noun)}; {way_out}")


def _checked(signal: Signal, array: Array) -> Array:
    place = None if signal.may_be_infinite else first_not_finite(array, allow_nan=signal.has_gaps)
    if place is None:
        return array
    if signal.has_gaps:
        way_out = "write NaN where a sensor gave nothing"
    elif signal.name == "u":
        way_out = "only y may have gaps, so give an input that was not logged its range, with Interval(lower, upper)"
    else:
        way_out = "only y may have gaps or be unbounded"
    raise ValueError(f"{signal.name} must be finite, but is {array[place]} in {_place(signal, *place)}; {way_out}")


def _place(signal: Signal, row: int, column: int) -> str:
    return f"row {row}, column {repr(signal.names[column]) if signal.names else column}"


def _read_table(signal: Signal, table: Table) -> Array:
    positions = match(signal, table.labels, table)
    if len(positions) > signal.size != table.rows:
        raise ValueError(
            f"{signal.name} has {counted(len(positions), 'column')} but the system has "
            f"{counted(signal.size, signal.noun)}; select the right ones in order, or give the system their names"
        )
    array = table.numbers(signal.name, positions)
    if not signal.has_gaps and np.isnan(array).any() and (empty := table.empty_rows()).any() and len(table.labels) > 1:
        raise ValueError(
            f"{signal.name} has {counted(int(empty.sum()), 'empty row')}, from row {empty.argmax()}; drop those that "
            "are no samples with dropna(how='all'), and give the others their inputs, or a range with Interval"
        )
    return array


def _read_cells(signal: Signal, row: Row) -> Array:
    return as_numbers(signal.name, np.fromiter((row.cells[i] for i in match(signal, row.labels)), object))
