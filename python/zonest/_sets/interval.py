"""Values that are known only to lie in a range."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Interval:
    """Values that are each known only to lie between `lower` and `upper`.

    An interval may stand for y or u. It describes a saturated or quantised sensor, an accuracy that comes with each
    reading, or an input that is noisy or was not logged. For y, the sensor noise V applies on top. The entries of
    `Bounds.parameters` are intervals too.

    Parameters
    ----------
    lower, upper : array_like or DataFrame
        Each side takes whatever y and u take, and is checked when it is used. A side that is one number, or one
        number for each signal, holds at every step. For y, a side may be infinite, and NaN on either side is a gap.

    Examples
    --------
    >>> Interval([0.5, 10.0], [0.6, float("inf")])  # the second reading is saturated
    Interval([0.5, 10.0], [0.6, inf])
    """

    __module__ = "zonest"

    lower: Any
    upper: Any

    def __repr__(self) -> str:
        lower, upper = (
            f"<{type(side).__name__} of shape {side.shape}>" if getattr(side, "ndim", 0) > 1 else _short.repr(side)
            for side in (self.lower, self.upper)
        )
        return f"Interval({lower}, {upper})"


_short = reprlib.Repr()
_short.maxother = 70
