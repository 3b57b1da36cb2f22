"""The times of a log's rows: a discrete plant has them checked, and a continuous one runs by them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from zonest._base.arrays import counted, describe_shape
from zonest._base.errors import warn
from zonest._base.extras import require
from zonest._base.types import Array
from zonest._logs.clock import DAY, Clock
from zonest._logs.sources import Source, find_counter, find_sources, stated_unit
from zonest._logs.spacing import DAYLIGHT_SAVING, EPOCH_TICKS, Fault, clock_changes, find_fault, unit_for, unread_cell
from zonest._logs.stamps import Stamps, Unreadable
from zonest._logs.tables import ROW_LABEL, Table, is_pandas
from zonest._models.system import System

_SECOND = Fraction(1)


def time_rows(system: System, tables: Mapping[str, Table], t: Any, y: Array, rows: int) -> tuple[Any, Clock | None]:
    """Return the labels of the result's `rows` rows, and their clock if the plant is continuous."""
    owner, index = _shared_index(tables)
    if type(t) is float and rows == 1 and math.isfinite(t) and index is None:  # as from most calls of `step`
        return np.array([t]), Clock(np.array([t]), _SECOND) if system._continuous else None
    found = _find(system, tables) if t is None else [[_given(t, rows)]]
    if system._continuous and not found and any(map(_has_bare_label, tables.values())):
        raise ValueError("the row's label in its frame may be its time, but does not say in which unit; pass t=")
    fits = t is not None or len(y) == rows
    runs_by_clock = system._continuous and bool(found) and fits
    if system._continuous and system.dt is None and not runs_by_clock:
        raise ValueError(
            f"a continuous plant needs the times of its {counted(rows, 'row')}, and there are none; pass t=, "
            f"{'give the log a time index or column, ' if fits else ''}or give the system a dt"
        )
    clock = _clock(system, found[0][0]) if runs_by_clock else None
    if clock is None:
        checked = [_check(system, sources, y) for sources in found]
        if not any(checked) and (counter := find_counter(owner, index)):
            _check(system, [counter], y)
    _warn_if_apart([sources[0] for sources in found])

    is_plain = index is None or (index.name is None and getattr(index, "step", 0) == 1) or len(index) != rows
    if is_plain and (t is not None or clock is not None):
        return _labels(found[0][0], clock), clock
    return index if fits else None, clock


def _find(system: System, tables: Mapping[str, Table]) -> list[list[Source]]:
    """Return the clocks of y, and those of u if it has its own."""
    signals = (*(system.outputs or ()), *(system.inputs or ()))
    found: dict[str, list[Source]] = {}
    for name, table in tables.items():
        if name[0] not in found and (sources := find_sources(name, table, signals)):
            found[name[0]] = sources
            if sources[0].trust == "given":  # the index, which all the tables share
                return [sources]
    return list(found.values())


def _has_bare_label(table: Table) -> bool:
    """Return whether rows come from a frame whose index holds floats."""
    return table.index is None and table.labels[-1:] == [ROW_LABEL] and table.column(-1).dtype.kind == "f"


def _given(t: Any, rows: int) -> Source:
    column = t if is_pandas(t) and t.ndim == 1 else np.asarray(t)
    if column.ndim == 0 or column.shape == (rows, 1):
        column = column.reshape(-1)
    if column.shape != (rows,):
        raise ValueError(
            f"t must hold one time for each of {counted(rows, 'row')}, but {describe_shape(np.asarray(t))}"
        )
    if column.dtype.kind in "bc":
        raise TypeError(f"t must hold seconds, datetimes or timedeltas, not {column.dtype} values")
    if column.dtype.kind in "iu" and stated_unit(getattr(t, "name", None)) not in (None, _SECOND):
        warn(f"t is taken as seconds, though its name is {t.name!r}; convert it, or leave t out")
    source = Source("t", "leave t out", column, "given", _SECOND)
    try:
        _ = source.readings
    except Unreadable as error:
        raise TypeError(f"t must hold seconds, datetimes or timedeltas, but {error}") from None
    return source


def _check(system: System, sources: Sequence[Source], y: Array) -> bool:
    """Return True if one of the sources shows the rows to be consecutive samples. Otherwise raise or warn."""
    faults: list[Fault] = []
    for source in sources:
        try:
            found = [find_fault(source, stamps, system.dt, system._horizon is None, y) for stamps in source.readings]
        except Unreadable as error:
            message = f"{source.name} is not checked for missing rows, because {error}; "
            found = [Fault(message + f"convert it to seconds or with pandas.to_datetime, or {source.way_out}", False)]
        if not all(found):
            return True
        faults += filter(None, found[:1])
    if proved := [fault for fault in faults if fault.is_proved]:
        raise ValueError(proved[0].message)
    warn(faults[0].message)
    return False


def _clock(system: System, source: Source) -> Clock:
    """Return the clock by which a continuous plant runs."""
    try:
        stamps, *others = source.readings
    except Unreadable as error:
        raise ValueError(f"{source.name} cannot give the rows their times, because {error}; pass t=") from None
    if not stamps.known.all():
        raise ValueError(unread_cell(source, int(stamps.known.argmin())))
    clock = stamps.clock if stamps.has_unit else stamps.clock._replace(unit=_guess_unit(system, source, stamps))
    intervals = clock.intervals()
    if (bad := (intervals < 0) | np.isinf(intervals)).any():
        row = int(bad.argmax()) + 1
        way_out = DAYLIGHT_SAVING if row - 1 in clock_changes(stamps, intervals) else "sort the log"
        raise ValueError(
            f"time {'runs backwards' if intervals[row - 1] < 0 else 'overflows'} at row {row} of {source.name}: "
            f"{source.cell(row)} follows {source.cell(row - 1)}; {way_out}"
        )
    rivals = [other.clock.intervals() for other in others if other.known.all()]
    if source.trust == "possible":
        warn(f"{source.name} is taken as the time of each row; pass t= to be sure")
    elif any((rival >= 0).all() and not np.array_equal(rival, intervals) for rival in rivals):
        warn(f"{source.name} can be read in two ways, and is taken to span {intervals.sum():g} s; pass t= to be sure")
    elif changes := clock_changes(stamps, intervals):
        warn(f"{source.name} jumps by an hour at row {changes[0] + 1}; {DAYLIGHT_SAVING}")
    return clock


def _guess_unit(system: System, source: Source, stamps: Stamps) -> Fraction:
    """Return the unit of bare numbers: seconds, unless their size or the plant's `dt` says otherwise."""
    first = abs(float(stamps.clock.ticks[0])) if len(stamps.clock.ticks) else 0.0
    if first > EPOCH_TICKS:
        unit = Fraction(1, 1000 ** min(3, round(math.log(first / 2e9, 1000))))
    else:
        seconds = unit_for(stamps, system.dt) if system.dt else 1.0
        unit = Fraction(DAY) if seconds == DAY else Fraction(1, round(1 / seconds))
    if unit != 1:
        warn(
            f"{source.name} states no unit, and is taken to count units of {float(unit):g} s; "
            "put the unit in its name, as in 'time (ms)', or pass t= in seconds"
        )
    return unit


def _labels(source: Source, clock: Clock | None) -> Any:
    """Return a source's times as labels for the rows of a result: dates, durations, or else seconds."""
    column, stamps = source.column, source.readings[0]
    ticks, unit, kind = clock or stamps.clock
    if column.dtype.kind == "O" and source.name == "t":
        column = require("pandas").Index(column.tolist())
    if column.dtype.kind in "mM":
        return require("pandas").Index(column, copy=True) if is_pandas(column) else column.copy()
    if kind == "ambiguous dates":  # the date may be wrong, but the time of day is not
        ticks = ticks - ticks[:1] + ticks[:1] % max(1, int(DAY / unit))
    seconds = ticks * float(unit.numerator) / float(unit.denominator)
    return np.round(seconds * 1e6).astype("M8[us]") if kind == "dates" else seconds


def _warn_if_apart(sources: Sequence[Source]) -> None:
    """Warn if y and u come in two tables whose clocks disagree."""
    if len(sources) != 2 or sources[0].kind() != sources[1].kind() or sources[0].kind() is None:
        return
    stamps = [source.readings[0] for source in sources]
    if len(stamps[0].known) > 1 and all(each.known.all() and each.has_unit == stamps[0].has_unit for each in stamps):
        first, second = (each.clock.ticks * float(each.clock.unit) for each in stamps)
        if (apart := np.abs(first - second) > np.ptp(first) / (len(first) - 1) / 2).any():
            row = int(apart.argmax())
            warn(
                f"row {row} is at {sources[0].cell(row)} in {sources[0].name} but at {sources[1].cell(row)} in "
                f"{sources[1].name}; rows are paired by position, so join the two tables on their times first"
            )


def _shared_index(tables: Mapping[str, Table]) -> tuple[str, Any]:
    """Return the first index among the tables, with the name of its owner. Any others must agree with it."""
    indexes = [(name, table.index) for name, table in tables.items() if table.index is not None]
    if not indexes:
        return "", None
    owner, index = indexes[0]
    for name, other in indexes[1:]:
        if len(other) == len(index) and not index.equals(other):
            for row, (first, second) in enumerate(zip(index, other, strict=True)):
                if (first == second) is not True and str(first) != str(second):
                    raise ValueError(
                        f"{owner} and {name} must have the same index, but row {row} is {first} in {owner} and "
                        f"{second} in {name}; align them, or pass {name}.to_numpy() if the rows already match"
                    )
    return owner, index
