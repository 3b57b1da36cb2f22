"""Whether a log's time stamps show its rows to be consecutive samples of a plant."""

from __future__ import annotations

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from zonest._base.types import Array
from zonest._logs.clock import DAY
from zonest._logs.sources import Source
from zonest._logs.stamps import Stamps
from zonest._logs.tables import is_missing

_JITTER = 0.5  # an interval off by this share of a period is nearer to another whole number of samples
_DRIFT = 0.05  # how far the mean interval may be from dt
_SMALL_UNITS = (1e-3, 1e-6, 1e-9)
_LARGE_UNITS = (60, 3600, DAY, 7 * DAY, 30.44 * DAY, 365.25 * DAY)
EPOCH_TICKS = 1e11  # as seconds, this would be thousands of years
DAYLIGHT_SAVING = "if the clocks changed for daylight saving, use tz_localize(zone, ambiguous='infer')"


class Fault(NamedTuple):
    message: str
    is_proved: bool  # if not, the log may be sound, and the fault earns only a warning


def unread_cell(source: Source, row: int) -> str:
    """Describe a row that has no time."""
    cell = source.cell(row)
    if not np.asarray(is_missing(source.column))[row] and str(cell).strip():
        what, way_out = (
            f"{reprlib.repr(str(cell))}, which is not a time,",
            "correct it, drop the row if it is no sample",
        )
    else:
        what, way_out = "no time", "drop empty rows and totals"
    return f"{source.name} has {what} in row {row}; {way_out}, or {source.way_out}"


def unit_for(stamps: Stamps, dt: float) -> float:
    """Return the seconds in a tick of bare numbers: 1, unless their kind and `dt` both point to another unit."""
    ticks, intervals = stamps.clock.ticks, stamps.clock.intervals()
    if stamps.has_unit or not (intervals > 0).any():
        return 1.0
    units = [1.0]
    if ticks.dtype.kind == "i" or abs(ticks[0]) > EPOCH_TICKS or not (stamps.known.all() or (ticks % 1).any()):
        units += _SMALL_UNITS
    if 20_000 < ticks[0] < 80_000:  # a spreadsheet's days since 1900
        units.append(DAY)
    return min(units, key=lambda unit: abs(math.log(_usual(intervals)) + math.log(unit) - math.log(dt)))


def find_fault(source: Source, stamps: Stamps, dt: float | None, is_even: bool, blank: Array) -> Fault | None:
    """Return the first thing that is wrong with the stamps.

    A plant that varies in time need not be sampled evenly. `blank` is y, which shows the rows that have no reading.
    """
    is_strict = source.trust in ("given", "counter") and stamps.is_standard
    rows = np.flatnonzero(stamps.known)
    doubt = None
    if len(rows) < len(stamps.known):
        # A row that was put back with no time is sound if its neighbours leave room for it, which is checked below.
        unread = ~stamps.known & ~is_missing(source.column)
        outside = ~stamps.known
        outside[slice(rows[0], rows[-1]) if len(rows) else slice(0)] = False
        if is_strict or unread.any() or outside.any():
            row = int((~stamps.known if is_strict else unread if unread.any() else outside).argmax())
            has_readings = blank.size and not np.isnan(blank[outside[: len(blank)]]).all()
            is_proved = is_strict or bool(len(rows) and source.trust != "possible" and (unread.any() or has_readings))
            doubt = Fault(unread_cell(source, row), is_proved)
    if len(rows) < 2 or (doubt and doubt.is_proved):
        return doubt
    dt = None if source.trust == "counter" or not is_even else dt
    with np.errstate(all="ignore"):
        intervals = stamps.clock.intervals() * (unit_for(stamps, dt) if dt else 1.0)
        fault = _Spacing(source, stamps, rows, intervals, dt, is_strict).fault(is_even)
    return fault if fault and (fault.is_proved or not doubt) else doubt


def clock_changes(stamps: Stamps, intervals: Array) -> list[int]:
    """Return the intervals that are an hour off, on a night when clocks change: a weekend in spring or autumn."""
    if not stamps.is_local:
        return []
    usual, changes = _usual(intervals), []
    for i in np.flatnonzero(np.abs(np.abs(intervals - usual) - 3600) < min(usual, 3600) / 2).tolist():
        seconds = math.floor(int(stamps.clock.ticks[i]) * stamps.clock.unit)
        when = np.datetime64(seconds + 7200, "s").item()  # two hours on, since some places change before midnight
        if when.month in (3, 4, 9, 10, 11) and when.weekday() >= 4 and when.hour < 6:
            changes.append(i)
    return changes


def _usual(intervals: Array) -> float:
    forward = intervals[intervals > 0]
    return float(np.quantile(forward, 0.5, method="lower")) if forward.size else 1.0


def _is_near(value: float, target: float) -> bool:
    return abs(value - target) <= _DRIFT * target


class _Spacing:
    """The intervals between the rows that have a time."""

    def __init__(
        self, source: Source, stamps: Stamps, rows: Any, intervals: Array, dt: float | None, is_strict: bool
    ) -> None:
        self.source, self.stamps, self.rows, self.intervals = source, stamps, rows, intervals
        self.dt, self.is_strict = dt, is_strict
        self.steps = np.diff(rows)
        self.usual = _usual(intervals / self.steps)
        self.period = dt if dt and abs(self.usual - dt) < _JITTER * dt else self.usual

    def fault(self, is_even: bool) -> Fault | None:
        intervals, period = self.intervals, self.period
        excess = intervals - self.steps * period
        bad = ~(np.abs(excess) < period * np.maximum(_JITTER, _DRIFT * self.steps)) if is_even else intervals <= 0
        if not bad.any():
            return self._rate_fault(float(intervals.sum() / self.steps.sum()))
        if self._is_coarse():
            bad &= (intervals < 0) | (intervals > (1 + _JITTER) * self.usual * self.steps)
            if not bad.any():
                return Fault(
                    f"{self.source.name} repeats its values, as a clock coarser than the sampling period does, so it "
                    "cannot show whether rows are missing or doubled; log finer times, or " + self.source.way_out,
                    False,
                )
        changes = [i for i in clock_changes(self.stamps, intervals) if bad[i]]
        bad[changes] = False
        if not bad.any():
            return Fault(self._message("jumps by an hour", changes[0], DAYLIGHT_SAVING), self.is_strict)
        return self._row_fault(int(bad.argmax()))

    def _row_fault(self, i: int) -> Fault:
        intervals, steps, period = self.intervals, self.steps, self.period
        if steps[i] > 1 and 0 <= intervals[i] < steps[i] * period:
            return Fault(unread_cell(self.source, int(self.rows[i]) + 1), self.source.trust != "possible")
        is_skip = False
        if intervals[i] == 0:
            fault, way_out = "repeats a sample", "drop the duplicate"
        elif (intervals[i : i + 2] < 0).any():
            fault, way_out = "is out of order", "correct the time or sort the log"
        elif intervals[i] > period:
            fault, way_out, is_skip = "skips samples", "put back each missing row, with NaN in y", True
        else:
            fault, way_out = "has a sample too early", "resample the log"
        # Stamps that are taken late, as by a busy computer, catch up again, and then the rows add up.
        spans = (np.round(intervals / period).sum(), round(intervals.sum() / period, 0))
        catches_up = steps.sum() in spans and not (intervals < 0).any()
        is_regular = 4 * int((np.abs(intervals / steps - period) < period / 5).sum()) >= 3 * (len(steps) - 1)
        is_clock = self.source.trust in ("given", "named") or (
            is_regular and (self.source.trust == "likely" or (is_skip and period == self.dt))
        )
        return Fault(self._message(fault, i, way_out), self.is_strict or (is_clock and not catches_up))

    def _rate_fault(self, mean: float) -> Fault | None:
        dt, stamps = self.dt, self.stamps
        if dt is None or abs(mean - dt) <= dt * max(_DRIFT, _JITTER / self.steps.sum()):
            return None
        ticks = float(stamps.clock.intervals().sum() / self.steps.sum())
        if stamps.has_unit:  # the plant may count its time in another unit, or the name may have outlived a conversion
            is_excused = any(_is_near(ticks, dt * unit) for unit in (*_LARGE_UNITS, 1e-3)) and not self.is_strict
            is_excused |= self.source.unit is not None and _is_near(ticks / float(stamps.clock.unit), dt)
        else:  # the numbers may have another unit, or count the samples
            is_excused = ticks == 1 or any(_is_near(ticks * unit, dt) for unit in _SMALL_UNITS + _LARGE_UNITS)
            is_excused &= not self.is_strict
        unit, way_out = (" s", "") if stamps.has_unit else ("", "state the unit in its name, as in 'time (min)', ")
        return Fault(
            f"{self.source.name} has a sample every {ticks:g}{unit} but the system has dt={dt:g}; "
            f"build the system for the log's period in seconds, {way_out}or {self.source.way_out}",
            not is_excused and self.source.trust != "possible" and (self.source.trust != "likely" or stamps.has_unit),
        )

    def _is_coarse(self) -> bool:
        """Return whether several samples fall in one tick of the clock."""
        repeats = int((self.intervals == 0).sum())
        if self.dt is None or repeats == len(self.intervals):
            return 2.2 * repeats >= len(self.intervals) and not self.is_strict
        span = self.steps.sum() * self.dt
        fits = abs(self.intervals.sum() - span) <= self.usual + _DRIFT * span
        return bool(repeats and fits and self.dt < 0.9 * self.usual)

    def _message(self, fault: str, i: int, way_out: str) -> str:
        source, (before, row) = self.source, self.rows[i : i + 2]
        return (
            f"{source.name} {fault} at row {row}: {source.cell(row)} follows {source.cell(before)}, where the usual "
            f"interval is {self.period:g}{' s' if self.stamps.has_unit else ''}; {way_out}, or {source.way_out}"
        )
