"""Logs that come as pandas objects: columns matched by name, and the index checked as a clock.

Nothing here imports pandas. A user who holds a DataFrame has already done so.
"""

from __future__ import annotations

import re
import reprlib
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats, counted
from zonest._base.types import Array

if TYPE_CHECKING:
    from zonest._logs.signals import Signal
    from zonest._models.linear import LinearSystem

_JITTER = 0.5  # an interval off by this share of a period is nearer to another whole number of samples
_DRIFT = 0.05  # how far the mean interval may be from dt
_TIME_NAME = re.compile(r"time|\bsec|^t\b", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")

_listing = reprlib.Repr()
_listing.maxlist, _listing.maxstring = 20, 60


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


def shared_index(y: Any, u: Any) -> tuple[str, Any]:
    """Return the index of y or else of u, with the name of its owner. If both have one, they must agree."""
    if not is_pandas(y):
        return "u", u.index if is_pandas(u) else None
    if is_pandas(u) and len(u) == len(y) and not y.index.equals(u.index):
        for row, (first, second) in enumerate(zip(y.index, u.index, strict=True)):
            if (first == second) is not True and str(first) != str(second):
                raise ValueError(
                    f"y and u must have the same index, but row {row} is {first} in y and {second} in u; "
                    "align them, or pass u.to_numpy() if the rows already match"
                )
    return "y", y.index


def check_clock(name: str, index: Any, system: LinearSystem) -> None:
    """Refuse an index that shows the rows not to be consecutive samples of this plant."""
    times, is_clock = _times(index)
    if times is None or len(times) == 0:
        return
    ignore = f"pass {name}.to_numpy() if the index is not the sampling time"
    if (unknown := ~np.isfinite(times)).any():
        raise ValueError(f"the index of {name} has no time in row {unknown.argmax()}; drop empty rows, or {ignore}")
    with np.errstate(all="ignore"):
        intervals = np.diff(times)
        forward = intervals[intervals > 0]
        period = float(np.quantile(forward, 0.5, method="lower")) if forward.size else 1.0
        dt = system.dt if is_clock else None
        if dt is not None and index.dtype.kind in "iu":  # whole numbers may count milli-, micro- or nanoseconds
            dt = min((dt * 1000.0**k for k in range(4)), key=lambda scaled: abs(np.log(scaled / period)))
        if dt is not None and abs(period - dt) < _JITTER * dt:
            period = dt
        even = system._horizon is None  # a plant that varies in time may be sampled unevenly
        bad = ~(np.abs(intervals - period) < _JITTER * period) if even else intervals <= 0

    if bad.any():
        row = int(bad.argmax()) + 1
        interval = intervals[row - 1]
        if interval == 0:
            fault, way_out = "repeats a sample", "drop the duplicate"
        elif interval < 0 or (row < len(intervals) and intervals[row] < 0):
            fault, way_out = "is out of order", "sort the log"
        elif interval > period:
            fault, way_out = "skips samples", "put back each missing row, with NaN in y"
        else:
            fault, way_out = "has a sample too early", "resample the log"
        raise ValueError(
            f"the index of {name} {fault} at row {row}: {index[row]} follows {index[row - 1]}, "
            f"where the usual interval is {period:g}; {way_out}, or {ignore}"
        )
    if even and dt is not None and intervals.size:
        mean = float(intervals.mean())
        if abs(mean - dt) > dt * max(_DRIFT, _JITTER / intervals.size):
            raise ValueError(
                f"the index of {name} has a sample every {mean:g} but the system has dt={system.dt:g}; "
                f"build the system for the log's period in seconds, or {ignore}"
            )


def _times(index: Any) -> tuple[Array | None, bool]:
    """Return an index as numbers (None for mere labels), and whether they tell the time rather than count rows."""
    pandas = sys.modules["pandas"]
    if isinstance(index, pandas.MultiIndex) or len(index) == 0:
        return None, False
    if isinstance(index, pandas.PeriodIndex):  # months differ in length, so count the periods
        return np.where(index.isna(), np.nan, index.asi8 - index.asi8[0]), False
    if index.inferred_type in ("string", "datetime"):  # timestamps that were read without parse_dates
        try:
            index = pandas.to_datetime(index, format="ISO8601", utc=True)
        except (ValueError, TypeError):
            return None, False
    kind = index.dtype.kind
    if kind in "mM":
        origin = index[int(index.notna().argmax())]
        if origin is pandas.NaT:
            return np.full(len(index), np.nan), True
        return np.asarray((index - origin) / pandas.Timedelta(seconds=1), dtype=np.float64), True
    if kind not in "fiu":
        return None, False
    is_clock = kind == "f" or bool(_TIME_NAME.search(str(index.name)))
    if isinstance(index, pandas.RangeIndex) and index.step > 0 and not is_clock:
        return None, False
    return index.to_numpy(dtype=np.float64, na_value=np.nan), is_clock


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
