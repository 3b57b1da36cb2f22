"""The places in a table that may hold its clock: the index, the index's levels, and the columns."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from zonest._base.errors import warn
from zonest._logs.clock import DAY
from zonest._logs.names import key, words
from zonest._logs.stamps import LOOKS_LIKE_TIME, Stamps, Unreadable, joined, read_stamps
from zonest._logs.tables import Table, is_missing

_UNITS = {
    word: Fraction(str(seconds))
    for seconds, spellings in {
        "1/1000000000": "ns nsec nanos nanoseconds",
        "1/1000000": "us μs usec micros microseconds",
        "1/1000": "ms msec msecs millis millisec milliseconds",
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        3600: "h hr hrs hour hours",
        DAY: "d day days",
    }.items()
    for word in spellings.split()
}
_CLOCK_WORDS = {"time", "timestamp", "datetime", "date", "stamp", "elapsed", "millis", "micros", "zeit", "temps"}
_FILLERS = {"t", "ts", "epoch", "unix", "utc", "local", "sim", "in", "of", "hh", "mm", "ss"}
_SHORT_NAMES = {"t", "ts", "TS", "epoch", "sec", "secs", "seconds", "Seconds", "ms"}  # these may be something else
_TIME_NAME = re.compile(r"time|\bsec|^t\b", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A column of what may be time stamps.

    Its `trust` says how sure that is. "given" is for `t` and the index, "named" for a column with the name of a clock,
    "likely" for one with a short name such as t or with dates in it, and "possible" for a name such as run_time. A
    "counter" is an index that only numbers the rows.
    """

    name: str  # for messages
    way_out: str  # how to have it ignored
    column: Any
    trust: Literal["given", "named", "likely", "possible", "counter"]
    unit: Fraction | None = None
    dates: Source | None = None  # the dates that go with times of day

    @cached_property
    def readings(self) -> list[Stamps]:
        """The ways to read it, the likeliest first."""
        readings = read_stamps(self.column, self.unit)
        both = [joined(dates, readings[0]) for dates in self.dates.readings] if self.dates else []
        return [stamps for stamps in both if stamps] or readings

    def cell(self, row: int) -> Any:
        return (self.column.iloc if hasattr(self.column, "iloc") else self.column)[row]

    def kind(self) -> str | None:
        """Return the kind of its clock, or None if it cannot be read."""
        try:
            return self.readings[0].clock.kind
        except Unreadable:
            return None


def find_sources(owner: str, table: Table, signals: Collection[str]) -> list[Source]:
    """Return the most trusted clocks of a table, leaving out the columns that the plant names in `signals`."""
    index, found = table.index, []
    if index is not None and index.nlevels == 1:
        source = _from_index(owner, index)
        if source and source.trust == "given" and source.kind() not in (None, "times of day") and not _is_days(source):
            _warn_if_shifted(owner, table)
            return [source]
        found.append(source and source.trust != "counter" and replace(source, trust="named"))
    elif index is not None:
        way_out = f"pass {owner}.to_numpy() if the index is not the sampling time"
        for i, label in enumerate(index.names):
            name = f"level {i if label is None else label!r} of the index of {owner}"
            found.append(_from_column(name, way_out, label, index.get_level_values(i)))
    for i, label in enumerate(table.labels):
        trust = _trust_in_name(label)
        if trust == "named" or ((trust or not table.numeric[i]) and key(label) not in map(key, signals)):
            way_out = "drop that column if it is not the sampling time"
            found.append(_from_column(f"column {label!r} of {owner}", way_out, label, table.column(i)))
    sources = [source for source in found if source]

    days = next(filter(_is_days, sources), None)
    if days and any(source.kind() == "times of day" for source in sources):
        return [replace(s, dates=days, trust="named") for s in sources if s.kind() == "times of day"]
    if days and len(sources) == 1 and index is not None and days.column is index:
        return [replace(days, trust="given")]
    sources.sort(key=_is_days)
    for trusts in (["named", "likely"], ["possible"]):
        if best := [s for trust in trusts for s in sources if s.trust == trust and (trust == "named" or _advances(s))]:
            return best
    return []


def find_counter(owner: str, index: Any) -> Source | None:
    """Return an index that numbers the rows, in which rows that were dropped leave their mark."""
    source = _from_index(owner, index) if index is not None and index.nlevels == 1 else None
    return source if source and source.trust == "counter" else None


def stated_unit(label: object) -> Fraction | None:
    """Return the seconds in the unit that a label such as "Time (min)" or "t_ms" states."""
    units = {_UNITS[word] for word in map(str.lower, words(label)) if word in _UNITS}
    return units.pop() if len(units) == 1 and "of day" not in " ".join(words(label)).lower() else None


def _warn_if_shifted(owner: str, table: Table) -> None:
    """Where only the data rows end in a separator, pandas makes the times the index and shifts every name by one."""
    has_time_column = table.index.name is None and table.labels and _trust_in_name(table.labels[0])
    if has_time_column and table.rows and is_missing(table.column(len(table.labels) - 1)).all():
        warn(
            f"{owner} has times in its index, a column {table.labels[0]!r} and an empty last column, so the names may "
            "have shifted; if the rows of the file end in a separator, read it with index_col=False"
        )


def _from_index(owner: str, index: Any) -> Source | None:
    name, way_out = f"the index of {owner}", f"pass {owner}.to_numpy() if the index is not the sampling time"
    if hasattr(index, "to_timestamp"):  # months differ in length, so count the periods
        return Source(name, way_out, np.where(index.isna(), np.nan, index.asi8), "counter")
    is_named = index.name is not None and bool(_TIME_NAME.search(str(index.name)) or _trust_in_name(index.name))
    if is_named or index.dtype.kind in "fmM" or _holds_times(index):
        return Source(name, way_out, index, "given", stated_unit(index.name))
    is_even = getattr(index, "step", 0) > 0  # a RangeIndex
    return Source(name, way_out, index, "counter") if index.dtype.kind in "iu" and not is_even else None


def _from_column(name: str, way_out: str, label: object, column: Any) -> Source | None:
    trust = _trust_in_name(label)
    if trust != "named" and _holds_times(column):
        trust = "likely"
    return trust and Source(name, way_out, column, trust, stated_unit(label))


def _trust_in_name(label: object) -> Literal["named", "likely", "possible"] | None:
    parts = words(label)
    lowered = set(map(str.lower, parts))
    if " ".join(parts) in _SHORT_NAMES:
        return "likely"
    if lowered <= _CLOCK_WORDS | _FILLERS | set(_UNITS):
        has_unit = stated_unit(label) and lowered & {"t", "ts", "epoch", "unix"}
        if lowered & _CLOCK_WORDS:
            return "named"
        if has_unit:  # T_min is a temperature
            return "likely" if "T" in parts or "Ts" in parts else "named"
    return "possible" if any("time" in word or word in _CLOCK_WORDS for word in lowered) else None


def _holds_times(column: Any) -> bool:
    if column.dtype.kind in "mMfiub":
        return column.dtype.kind in "mM"
    cells = (column.iloc if hasattr(column, "iloc") else column)[:5]
    kinds = (datetime.date, datetime.time, datetime.timedelta)
    count = sum(isinstance(c, kinds) or (isinstance(c, str) and bool(LOOKS_LIKE_TIME.search(c))) for c in cells)
    return 2 * count > len(cells)


def _is_days(source: Source) -> bool:
    """Return whether a source holds dates with no time of day."""
    if "dates" not in (source.kind() or ""):
        return False
    ticks, unit, _ = source.readings[0].clock
    day = max(1, int(DAY / unit))
    return not ((ticks[:2] % day).any() or (ticks % day).any())


def _advances(source: Source) -> bool:
    """Return whether a column moves one way nearly throughout, as a clock does and a measurement does not."""
    if source.kind() is None:
        return source.trust == "likely" and _holds_times(source.column) and ":" in str(source.cell(0))
    intervals = source.readings[0].clock.intervals()
    forward, backward = np.count_nonzero(intervals > 0), np.count_nonzero(intervals < 0)
    if source.readings[0].clock.kind != "seconds":
        return bool(not intervals.size or forward + backward)
    return bool(4 * forward >= 3 * intervals.size)
