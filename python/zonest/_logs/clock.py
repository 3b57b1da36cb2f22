"""The times of a log's rows, kept exactly."""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array

Kind = Literal["seconds", "dates", "ambiguous dates", "times of day"]  # 04/03/2025 is ambiguous

DAY = 86_400


class Clock(NamedTuple):
    """Row k was taken at exactly ``ticks[k] * unit`` seconds."""

    ticks: NDArray[Any]  # int64, or finite float64
    unit: Fraction  # a whole number, or one over a whole number
    kind: Kind = "seconds"

    def intervals(self) -> Array:
        """Return the seconds from each row to the next. Only the difference and its scaling are rounded."""
        earlier, later = self.ticks[:-1], self.ticks[1:]
        if self.ticks.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return self._seconds(later - earlier)
        distance = (np.maximum(earlier, later) - np.minimum(earlier, later)).view(np.uint64).astype(np.float64)
        return self._seconds(np.where(later < earlier, -distance, distance))

    def elapsed(self, last: str | None) -> tuple[Array, str | None]:
        """Return the seconds from the row before to each row, within 4 ulps, and the stamp of the last row.

        `last` is the stamp that an earlier call returned. Without one, the first row gets 0. A stamp is short ASCII
        text, and any split of a log into calls gives the same intervals bit for bit.
        """
        if not len(self.ticks):
            return np.empty(0), last
        first = 0.0 if last is None else self._since(last)
        return np.append(first, self.intervals()), f"{self.kind}:{self._time(-1)}"

    def _since(self, last: str) -> float:
        kind, _, time = last.partition(":")
        if "ambiguous dates" in (kind, self.kind) and (
            kind != self.kind or self._time(0) // DAY != Fraction(time) // DAY
        ):
            raise ValueError(
                "the date has changed since the call before, and its day and month could be swapped; "
                "convert the times with pandas.to_datetime(..., dayfirst=...)"
            )
        if kind != self.kind:
            raise ValueError(
                f"these rows are timed in {self.kind}, but the earlier ones were timed in {kind}; "
                "use one clock throughout, or reset the estimator"
            )
        interval = self._time(0) - Fraction(time)
        if kind == "times of day":
            interval = (interval + DAY // 2) % DAY - DAY // 2
        if abs(interval / self.unit) > sys.float_info.max:
            raise ValueError("time overflows between the last row of the call before and row 0")
        if interval < 0:
            raise ValueError(
                f"time runs backwards at row 0, which is {float(-interval):g} s before the last row of the call "
                "before; feed the rows in order, or reset the estimator for a new log"
            )
        return float(self._seconds(float(interval / self.unit)))

    def _time(self, row: int) -> Fraction:
        return Fraction(self.ticks[row].item()) * self.unit

    def _seconds(self, ticks: Any) -> Any:
        return ticks * float(self.unit.numerator) / float(self.unit.denominator)


def plain_elapsed(last: str | None, t: object) -> tuple[float, str] | None:
    """Do the work of `Clock.elapsed` quickly for one row, or return None unless both times are floats in order."""
    if last is None or not isinstance(t, float) or not last.startswith("seconds:"):
        return None
    top, _, bottom = last.removeprefix("seconds:").partition("/")
    ratio = int(top), int(bottom or 1)
    before, now = ratio[0] / ratio[1], float(t)
    if before.as_integer_ratio() != ratio or not 0 <= now - before < math.inf:
        return None
    return now - before, "seconds:{}/{}".format(*now.as_integer_ratio()).removesuffix("/1")
