"""Finding the clock of a log, and checking it against the plant."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from zonest._base.arrays import as_vector, counted
from zonest._base.extras import require
from zonest._base.types import Array
from zonest._logs.clock import Clock
from zonest._logs.frames import is_pandas
from zonest._models.system import System

_JITTER = 0.5  # an interval off by this share of a period is nearer to another whole number of samples
_DRIFT = 0.05  # how far the mean interval may be from dt
_TIME_NAME = re.compile(r"time|\bsec|^t\b", re.IGNORECASE)


def of_log(system: System, tables: Mapping[str, Any], t: Any, rows: int) -> tuple[Any, Clock | None]:
    """Return the labels of the result's rows, and their clock if the plant is continuous."""
    owner, index = _shared_index(tables)
    if index is not None and t is None and not (system._continuous and _times(index)[1] and len(index) == rows):
        check_clock(owner, index, system)
    elif t is None and index is not None:
        t = index
    if index is not None and len(index) != rows:
        index = None
    if t is None:
        if system._continuous and system.dt is None:
            raise ValueError("a continuous plant needs the time of each row; pass t=, or give the system a dt")
        return index, None
    times = np.atleast_1d(np.asarray(t))
    if times.dtype.kind in "OU":
        pandas = require("pandas")
        times = pandas.to_datetime(times, utc=True).tz_localize(None).to_numpy()
    if times.shape != (rows,):
        raise ValueError(f"t must hold one time for each of {counted(rows, 'row')}, but has shape {times.shape}")
    if times.dtype.kind in "mM":
        if np.isnat(times).any():
            raise ValueError(f"t has no time in row {np.isnat(times).argmax()}")
        ticks = times.astype(f"{times.dtype.kind}8[ns]").view(np.int64)
        clock = Clock(ticks, Fraction(1, 10**9), "dates" if times.dtype.kind == "M" else "seconds")
    else:
        clock = Clock(as_vector("t", times), Fraction(1))
    if not system._continuous:
        check_clock("t", require("pandas").Index(times, name="time"), system)
    elif (backwards := clock.intervals() < 0).any():
        raise ValueError(f"time runs backwards at row {backwards.argmax() + 1}; sort the log")
    return times if index is None else index, clock if system._continuous else None


def of_sample(system: System, samples: Mapping[str, Any], t: Any) -> tuple[Any, Clock | None]:
    """Do the same for one sample."""
    return of_log(system, {}, t, 1)


def _shared_index(tables: Mapping[str, Any]) -> tuple[str, Any]:
    """Return the first index among the tables, with the name of its owner. Any others must agree with it."""
    indexes = [(name, table.index) for name, table in tables.items() if is_pandas(table)]
    owner, index = indexes[0] if indexes else ("", None)
    for name, other in indexes[1:]:
        if len(other) == len(index) and not index.equals(other):
            for row, (first, second) in enumerate(zip(index, other, strict=True)):
                if (first == second) is not True and str(first) != str(second):
                    raise ValueError(
                        f"{owner} and {name} must have the same index, but row {row} is {first} in {owner} and "
                        f"{second} in {name}; align them, or pass {name}.to_numpy() if the rows already match"
                    )
    return owner, index


def check_clock(name: str, index: Any, system: System) -> None:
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
