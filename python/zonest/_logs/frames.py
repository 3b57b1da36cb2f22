"""Logs that come as pandas objects: columns matched by name, and the index checked as a clock.

Nothing here imports pandas. A user who holds a DataFrame has already done so.
"""

from __future__ import annotations

import re
import reprlib
import sys
from typing import Any, NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats, counted
from zonest._base.types import Array

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")

_listing = reprlib.Repr()
_listing.maxlist, _listing.maxstring = 20, 60


class Signal(NamedTuple):
    """What the plant says about one of its signals."""

    name: str
    noun: str
    size: int
    names: tuple[str, ...] | None = None
    rivals: tuple[str, ...] | None = None  # the names of the signal that this one could be swapped with
    has_gaps: bool = False
    may_be_infinite: bool = False


def is_pandas(value: object) -> bool:
    """Return whether `value` is a DataFrame or a Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_labelled(row: object) -> bool:
    """Return whether one sample carries names, as those from ``iterrows`` and ``itertuples`` do."""
    return is_pandas(row) or (isinstance(row, tuple) and hasattr(row, "_fields"))


def read_table(signal: Signal, table: Any) -> Array:
    """Return the signal's columns of a DataFrame, or a Series over time, with missing values as NaN."""
    frame = table.to_frame() if table.ndim == 1 else table
    headers = [*frame.index.names, *frame.columns]
    if frame.shape[1] < signal.size and (joined := [h for h in headers if re.search(r"[;\t]", str(h))]):
        raise ValueError(
            f"{signal.name} has several names in one header, {_listing.repr(joined[0])}; "
            "read the file with the right sep="
        )
    frame = frame.iloc[:, _match(signal, list(frame.columns))]
    _limits.require_within(f"the number of entries of {signal.name}", frame.size, _limits.RESULT_ENTRIES)
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return np.ascontiguousarray(frame.to_numpy(dtype=np.float64))
    array = np.empty(frame.shape)
    for i, label in enumerate(frame.columns):
        array[:, i] = _numbers(f"column {label!r} of {signal.name}", frame.iloc[:, i])
    return array


def read_row(signal: Signal, row: Any) -> Array:
    """Return one sample from a named tuple, a Series whose index holds the signals' names, or a DataFrame."""
    if isinstance(row, tuple):
        items = np.fromiter(row, object)[_match(signal, list(row._fields))]  # type: ignore[attr-defined]
        return as_floats(signal.name, items)
    if row.ndim == 2:
        return read_table(signal, row)
    return _numbers(signal.name, row.iloc[_match(signal, list(row.index))])


def _match(signal: Signal, labels: list[Any]) -> list[int] | slice:
    """Return where the signal's names are among `labels`; if none is there, all of them are taken in order."""
    wanted = [_bare(name) for name in signal.names or ()]
    known = {_bare(name).casefold() for name in (*wanted, *(signal.rivals or ()))}
    exact = {_bare(label) for label in labels}
    found = [_name_in(label, known, exact) for label in labels]
    if wanted and all(name in found for name in wanted):
        if repeated := [name for name in wanted if found.count(name) > 1]:
            raise ValueError(f"{signal.name} has more than one column named {repeated[0]!r}; keep one")
        return [found.index(name) for name in wanted]
    if {name.casefold() for name in wanted} & {label.casefold() for label in found}:
        raise ValueError(
            f"{signal.name} has the columns {_listing.repr(labels)} but the system's {signal.noun}s are "
            f"{_listing.repr(wanted)}; rename the columns, or pass {signal.name}.to_numpy() to take them in order"
        )
    if swapped := [name for name in signal.rivals or () if _bare(name) in found]:
        other = "input" if signal.noun == "output" else "output"
        raise ValueError(
            f"{signal.name} must hold the system's {counted(signal.size, signal.noun)}, but has the column "
            f"{swapped[0]!r}, which is an {other}; check that y and u are not swapped"
        )
    return slice(None)


def _name_in(label: object, known: set[str], exact: set[str]) -> str:
    """Return the known name that a label carries: whole, as one level of it, or before a unit in brackets."""
    parts = [_bare(part) for part in label] if isinstance(label, tuple) else []
    inner = [name for name in (*parts, _UNIT.sub("", _bare(label))) if name not in exact]
    return next((name for name in (_bare(label), *inner) if name.casefold() in known), _bare(label))


def _bare(label: object) -> str:
    """Strip what a CSV header often carries around a name: spaces and a byte-order mark."""
    return str(label).lstrip("\ufeff").strip()


def _numbers(name: str, series: Any) -> Array:
    present = series.notna().to_numpy()
    values = series[present].to_numpy()
    if values.dtype.kind == "O" and (texts := [item for item in values if isinstance(item, str)]):
        unreadable = np.isnan(np.asarray(sys.modules["pandas"].to_numeric(texts, errors="coerce"), dtype=float))
        raise TypeError(
            f"{name} holds text such as {reprlib.repr(texts[unreadable.argmax()])}, not numbers; "
            "read the file with the right decimal=, thousands= or na_values=, or leave that column out"
        )
    array = np.full(len(series), np.nan)
    if values.size:
        array[present] = as_floats(name, values, limit=_limits.RESULT_ENTRIES)
    return array
