"""One view of a table with named columns, whichever library it comes from.

Nothing here imports pandas or xarray. A user who holds one of their objects has already done so.
"""

from __future__ import annotations

import re
import reprlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats
from zonest._base.types import Array

ROW_LABEL = "row label"

_PLAIN = ("builtins", "numpy", "scipy", "zonest")
_SEPARATED = re.compile(r"\s*[-+]?\d+([.,' \xa0\u202f]\d+)+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Table:
    labels: list[Any]
    rows: int
    column: Callable[[int], Any]  # by position: a pandas Series or a NumPy array
    numeric: list[bool]  # whether each column's type is a number's
    index: Any = None  # only pandas has one

    def cells(self, position: int, count: int) -> list[Any]:
        """Return the first few cells of a column."""
        column = self.column(position)
        return (column.iloc if is_pandas(column) else column)[:count].tolist()

    def numbers(self, name: str, positions: list[int]) -> Array:
        """Return some columns as floats, with missing values as NaN."""
        _limits.require_within(f"the number of entries of {name}", self.rows * len(positions), _limits.RESULT_ENTRIES)
        array = np.empty((self.rows, len(positions)))
        for i, position in enumerate(positions):
            array[:, i] = as_numbers(f"column {self.labels[position]!r} of {name}", self.column(position))
        return array

    def empty_rows(self) -> Any:
        """Return which rows have no value in any column."""
        return np.logical_and.reduce([is_missing(self.column(i)) for i in range(len(self.labels))])


@dataclass(frozen=True)
class Row:
    """One sample that carries names."""

    labels: list[Any]
    cells: Any
    index: Any = None  # its label in the frame that it came from


def is_pandas(value: object) -> bool:
    """Return whether `value` is a DataFrame, a Series or an Index."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series | pandas.Index)


def as_table(value: Any) -> Table | None:
    """Return a frame, or a series over time, as a table. Return None for anything that has no named columns."""
    if isinstance(value, Table):
        return value
    if isinstance(value, np.ndarray):
        return _from_records(value) if value.dtype.names and value.ndim == 1 else None
    value = _without_xarray(value)
    if is_pandas(value):
        return _from_pandas(value) if hasattr(value, "iloc") else None
    return None if type(value).__module__.partition(".")[0] in _PLAIN else _from_narwhals(value)


def as_row(value: Any) -> Row | None:
    """Return a named tuple, a mapping or a Series over the signals as a row, and None for anything else."""
    value = _without_xarray(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        first = int(value._fields[:1] == ("Index",))  # as from itertuples
        return Row(list(value._fields[first:]), value[first:], value[0] if first else None)
    if isinstance(value, Mapping):
        return Row(list(value), list(value.values()))
    if is_pandas(value) and value.ndim == 1 and hasattr(value, "iloc"):
        return Row(list(value.index), value.tolist(), value.name)
    return None


def as_rows(value: Any) -> list[Row] | None:
    """Return a list of samples that all carry names as rows, and None for anything else."""
    if not isinstance(value, list | tuple) or not value or as_row(value[0]) is None:
        return None
    rows = [row for row in map(as_row, value) if row]
    return rows if len(rows) == len(value) else None


def table_of(rows: list[Row]) -> Table:
    """Put rows side by side, with their labels in the frame as a last column."""
    labels = [*rows[0].labels, ROW_LABEL]
    cells = [dict(zip(labels[-1:] + row.labels, [row.index, *row.cells], strict=True)) for row in rows]

    def column(position: int) -> Any:
        values = [row.get(labels[position]) for row in cells]
        return (
            np.array(values) if all(isinstance(value, int | float) for value in values) else np.fromiter(values, object)
        )

    return Table(labels, len(rows), column, [isinstance(cells[0][label], int | float) for label in labels])


def is_missing(column: Any) -> Any:
    """Return which cells of a column hold nothing."""
    if is_pandas(column):
        return np.asarray(column.isna())
    if column.dtype.kind != "O":
        return column != column
    pandas = sys.modules.get("pandas")
    return pandas.isna(column) if pandas else np.array([cell is None or cell != cell for cell in column], bool)


def as_numbers(name: str, column: Any) -> Array:
    """Return one column as floats, with missing values as NaN."""
    if column.dtype == np.float64:
        return np.asarray(column)
    present = ~is_missing(column)
    values = np.asarray(column[present])
    if values.dtype.kind in "OU" and any(isinstance(cell, str) for cell in values):
        raise TypeError(f"{name} {_describe_text(dict(zip(np.flatnonzero(present), values.tolist(), strict=True)))}")
    array = np.full(len(column), np.nan)
    if values.size:
        array[present] = as_floats(name, values, limit=_limits.RESULT_ENTRIES)
    return array


def _describe_text(cells: dict[int, Any]) -> str:
    """Say why a column came as text, given the cells that are not empty, by row."""
    words = [row for row, cell in cells.items() if isinstance(cell, str) and not _is_number(cell)]
    row = words[0] if words else next(row for row, cell in cells.items() if isinstance(cell, str))
    if not words:
        way_out = "convert the column with pandas.to_numeric"
    elif _SEPARATED.fullmatch(cells[row]):
        way_out = "read the file with the right decimal= or thousands="
    elif row == 0 and len(cells) > 1 and 1 not in words[1:2]:
        way_out = "read the file with skiprows=[1] if that row holds units, or with na_values= for a lost reading"
    elif len(words) == len(cells):
        way_out = "remove any unit from the cells, or choose another column"
    else:
        way_out = "list it in na_values= if it marks a lost reading, or drop the row if it is no sample"
    return f"holds text such as {reprlib.repr(cells[row])} in row {row}, not numbers; {way_out}"


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return text.isascii()


def _without_xarray(value: Any) -> Any:
    xarray = sys.modules.get("xarray")
    return value.to_pandas() if xarray and isinstance(value, xarray.Dataset | xarray.DataArray) else value


def _from_pandas(value: Any) -> Table:
    frame = value.to_frame() if value.ndim == 1 else value
    numeric = [dtype.kind in "fiub" for dtype in frame.dtypes]
    return Table(list(frame.columns), len(frame), lambda i: frame.iloc[:, i], numeric, frame.index)


def _from_records(array: Any) -> Table:
    names = list(array.dtype.names)
    return Table(names, len(array), lambda i: array[names[i]], [array.dtype[name].kind in "fiub" for name in names])


def _from_narwhals(value: Any) -> Table | None:
    import narwhals.stable.v2 as narwhals

    if isinstance(value, getattr(sys.modules.get("pyarrow"), "RecordBatch", ())):
        value = sys.modules["pyarrow"].table(value)
    frame = narwhals.from_native(value, pass_through=True, allow_series=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    elif isinstance(frame, narwhals.Series):
        frame = frame.to_frame()
    if not isinstance(frame, narwhals.DataFrame):
        return None
    labels, dtypes = frame.columns, frame.schema.dtypes()

    def column(position: int) -> Any:
        series, dtype = frame.get_column(labels[position]), dtypes[position]
        if series.null_count() and not (dtype.is_float() or dtype.is_temporal()):
            return np.fromiter(series.to_list(), object)  # to_numpy would round large integers
        return series.to_numpy()

    return Table(labels, len(frame), column, [dtype.is_numeric() for dtype in dtypes])
