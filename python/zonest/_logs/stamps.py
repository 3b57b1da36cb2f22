"""From a column of time stamps, however they are spelled, to a clock. pandas does the parsing."""

from __future__ import annotations

import re
import reprlib
import warnings
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.arrays import as_floats
from zonest._base.extras import require
from zonest._logs.clock import DAY, Clock, Kind
from zonest._logs.tables import is_missing, is_pandas

LOOKS_LIKE_TIME = re.compile(r"\d:\d\d|\d[-/. ](\d\d?|[^\W\d]{3,9})[-/. ]\d\d|\d{4}-\d\d|\d, \d{4}|\d{8}[T ]\d")

_TIME_OF_DAY = r"(?:[01]?\d|2[0-3]):\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_DURATION = r"(?:(?:-?\d+ days?,? \+?)?\d+:\d\d:\d\d(?:\.\d+)?|\d+(?:\.\d+)? ?(?:[mun]?s|sec|min|h))"
_ZONE = re.compile(r"(Z|UTC|GMT|:\d\d(\.\d+)? ?[-+]\d\d(:?\d\d)?)$")
_PACKED = {14: "%Y%m%d%H%M%S", 12: "%Y%m%d%H%M", 8: "%Y%m%d", 6: "%H%M%S", 5: "%H%M%S"}
_ONE_BY_ONE = 50_000  # cells that are worth parsing with no common format, at some 50 µs each
_SECONDS = {"W": 7 * DAY, "D": DAY, "h": 3600, "m": 60, "s": 1}
_TICKS_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}


class Unreadable(Exception):
    """The column cannot be read as times at all. The message says why."""


class Stamps(NamedTuple):
    """One way to read a column as times."""

    clock: Clock  # for the known rows
    known: NDArray[np.bool_]  # False where a cell is empty or unreadable
    has_unit: bool = True  # False for bare numbers
    is_local: bool = False  # dates with no time zone
    is_standard: bool = True  # False where a spelling had to be guessed


def read_stamps(column: Any, unit: Fraction | None = None) -> list[Stamps]:
    """Return the ways to read a pandas or NumPy column as times, the likeliest first. `unit` is that of numbers."""
    known = ~is_missing(column)
    if column.dtype.kind in "mM":
        return [_from_dates(column, known)]
    if column.dtype.kind in "fiu":
        return _from_numbers(np.asarray(column[known]), known, unit)
    try:
        pandas = require("pandas")
    except ImportError:
        raise Unreadable("its text needs pandas, which is not installed") from None
    cells = pandas.Series(np.asarray(column, dtype=object)[known], dtype=object).infer_objects()
    if cells.dtype.kind in "mM":
        return [_from_dates(cells, np.ones(len(cells), bool))._replace(known=known)]
    if cells.dtype.kind in "fiu":
        return _from_numbers(cells.to_numpy(), known, unit)
    text = cells.astype(str).str.strip()
    readings = []
    for stamps in _from_text(pandas, text, unit):
        read = known.copy()
        read[known] = stamps.known
        readings.append(stamps._replace(known=read))
    # A few cells that cannot be read are mistakes in the log. Many are a spelling that pandas does not know.
    unread = np.flatnonzero(~readings[0].known[known] & (text != "").to_numpy())
    if len(unread) > min(max(3, len(text) // 20), len(text) // 2):
        raise Unreadable(f"{reprlib.repr(text.iloc[unread[0]])} is not a spelling of a time that can be recognised")
    return readings


def joined(dates: Stamps, times: Stamps) -> Stamps | None:
    """Return the stamps that a column of dates and a column of times of day make together, if that is what they are."""
    days, seconds = dates.clock, times.clock
    if "dates" not in days.kind or seconds.kind != "times of day" or not np.array_equal(dates.known, times.known):
        return None
    whole, part = np.divmod(days.ticks, max(1, int(DAY / days.unit)))
    if part.any():
        return None
    day = int(DAY / seconds.unit)
    return times._replace(clock=Clock(whole * day + seconds.ticks % day, seconds.unit, days.kind), is_local=True)


def _from_dates(column: Any, known: NDArray[np.bool_]) -> Stamps:
    is_date, is_local = column.dtype.kind == "M", True
    values = column[known]
    if is_pandas(values):
        pandas = require("pandas")
        values = (pandas.DatetimeIndex if is_date else pandas.TimedeltaIndex)(values)
        if is_date and values.tz is not None:
            values, is_local = values.tz_convert(None), False
        values = values.to_numpy()
    name, multiple = np.datetime_data(values.dtype)
    if multiple != 1 or name not in (*_SECONDS, *_TICKS_A_SECOND):
        name = name if name in _TICKS_A_SECOND else "s"
    ticks = values.astype(f"{values.dtype.kind}8[{name}]", copy=False).view(np.int64)
    unit = Fraction(_SECONDS.get(name, 1), _TICKS_A_SECOND.get(name, 1))
    return Stamps(Clock(ticks, unit, "dates" if is_date else "seconds"), known, is_local=is_date and is_local)


def _from_numbers(values: NDArray[Any], known: NDArray[np.bool_], unit: Fraction | None) -> list[Stamps]:
    if values.dtype.kind == "f":
        known, finite = known.copy(), np.isfinite(values)
        known[known] = finite
        ticks = as_floats("the times", values[finite], limit=len(values))
    elif values.dtype.kind == "O":
        raise Unreadable("its whole numbers do not fit in 64 bits; subtract the first time from each")
    else:
        ticks = values.astype(np.int64)
    plain = Stamps(Clock(ticks, unit or Fraction(1)), known, has_unit=unit is not None)
    packed = _from_packed(ticks, known) if unit is None and ticks.dtype.kind == "i" and ticks.size else None
    return [packed, plain] if packed else [plain]


def _from_packed(ticks: NDArray[Any], known: NDArray[np.bool_]) -> Stamps | None:
    """Read integers such as 115959, 120000 as digits of a date or a time, where that removes their jumps."""
    spelling, steps = _PACKED.get(len(str(ticks.max()))), np.diff(ticks)
    if spelling is None or (ticks % 100 >= 60).any() or not 0 < np.count_nonzero(np.abs(steps) > 40) < len(steps) / 2:
        return None
    try:
        pandas = require("pandas")
        dates = pandas.to_datetime(np.strings.zfill(ticks.astype(str), 6), format=spelling)
    except (ImportError, ValueError):
        return None
    stamps = _from_dates(dates, np.ones(len(dates), bool))._replace(known=known, is_standard=False)
    return stamps if "Y" in spelling else _as_times_of_day(stamps)


def _from_text(pandas: Any, text: Any, unit: Fraction | None) -> list[Stamps]:
    sample = text.iloc[:: max(1, len(text) // 20)]
    if pandas.to_numeric(sample, errors="coerce").notna().mean() >= 0.5:
        known = pandas.to_numeric(text, errors="coerce").notna().to_numpy()
        return _from_numbers(pandas.to_numeric(text[known]).to_numpy(), known, unit)
    if sample.str.fullmatch(_TIME_OF_DAY).mean() >= 0.5 and not text.str.match(r"(?:2[4-9]|[3-9]\d):\d\d:").any():
        padded = text.str.replace(r"^(\d):", r"0\1:", regex=True).str.replace(",", ".")
        return [_as_times_of_day(_from_spelling(pandas, "1970-01-01 " + padded, "ISO8601", False))]
    if sample.str.fullmatch(_DURATION).mean() >= 0.5:
        durations = pandas.to_timedelta(text.where(text.str.fullmatch(_DURATION)), errors="coerce")
        return [_from_dates(durations, durations.notna().to_numpy())._replace(is_standard=False)]
    examples = [cell for cell in sample if LOOKS_LIKE_TIME.search(cell)]
    if not examples or re.match(r"\d{4}", examples[0]):
        return [_from_spelling(pandas, text, "ISO8601", False)]

    spellings = {day_first: _guess(pandas, examples, day_first) for day_first in (False, True)}
    both = [_from_spelling(pandas, text, spelling, None) for spelling in spellings.values()]
    both = [stamps for stamps in both if stamps.known.all()]
    both = both or [_from_spelling(pandas, text, spelling, day_first) for day_first, spelling in spellings.items()]
    both.sort(key=lambda stamps: (-stamps.known.sum(), np.abs(stamps.clock.intervals()).sum()))
    if np.array_equal(both[0].clock.ticks, both[-1].clock.ticks):
        return both[:1]
    kind: Kind = "ambiguous dates"
    return [stamps._replace(clock=stamps.clock._replace(kind=kind)) for stamps in both]


def _guess(pandas: Any, examples: list[str], day_first: bool) -> str:
    """Return the format that pandas sees in the examples. It recognises a 12-hour clock only in the morning."""
    with warnings.catch_warnings(action="ignore"):  # it warns where an example contradicts dayfirst
        guesses = (pandas.tseries.api.guess_datetime_format(cell.replace("PM", "AM"), day_first) for cell in examples)
        return next(filter(None, guesses), "ISO8601")


def _from_spelling(pandas: Any, text: Any, spelling: str, day_first: bool | None) -> Stamps:
    """Parse the cells that have one spelling all at once. Unless `day_first` is None, try the rest one by one."""
    dates = pandas.to_datetime(text, format=spelling, utc=True, errors="coerce")
    rest = text[dates.isna() & (day_first is not None)]
    rest = rest[rest.map(LOOKS_LIKE_TIME.search).notna()]
    if 0 < len(rest) <= _ONE_BY_ONE:
        with warnings.catch_warnings(action="ignore"):  # older pandas warns as it drops an unknown time zone
            more = pandas.to_datetime(rest, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
        more = more[more.dt.year.between(1700, 2200)]
        dates = pandas.concat([dates.dropna(), more]).reindex(text.index) if len(more) else dates
    stamps = _from_dates(dates, dates.notna().to_numpy())
    is_local = not (len(text) and _ZONE.search(text.iloc[len(text) // 2]))
    return stamps._replace(is_local=is_local, is_standard=spelling == "ISO8601" and not len(rest))


def _as_times_of_day(stamps: Stamps) -> Stamps:
    """Add a day at each midnight, which is where the time falls by more than twelve hours."""
    ticks, unit, _ = stamps.clock
    day = int(DAY / unit)
    midnights = np.cumsum(np.diff(ticks, prepend=ticks[:1]) < -day // 2)
    clock = Clock(ticks % day + day * midnights, unit, "times of day")
    return stamps._replace(clock=clock, is_local=False, is_standard=False)
