"""What a call that returns a whole log's bounds tells its user about them."""

from __future__ import annotations

import numpy as np

from zonest._base.arrays import counted
from zonest._base.errors import warn
from zonest._models.traced import TracedSystem
from zonest._results.bounds import Bounds


def warn_of_trouble(bounds: Bounds) -> None:
    """Warn once if any row has an alarm, and once if the bounds of a nonlinear or continuous plant have blown up."""
    if bounds.alarm.any():
        count, first = counted(int(bounds.alarm.sum()), "step"), bounds.alarm.argmax()
        excuse = "" if bounds.faulty is None else ", and no one sensor can be to blame"
        warn(
            f"the model and its noise bounds cannot explain the data{excuse}: an alarm at {count}, first in row "
            f"{first}. The bounds are not guaranteed; see fit_noise_bounds"
        )
    if not isinstance(system := bounds._system, TracedSystem):
        return
    lost = np.isinf(bounds.lower) | np.isinf(bounds.upper)
    if system.limits is not None:
        # A state that starts anywhere within its limits has lost nothing until it has once been narrower.
        at_limits = (bounds.lower <= system.limits[0]) & (bounds.upper >= system.limits[1])
        lost |= at_limits & np.logical_or.accumulate(~at_limits)
    if lost.any():
        row, state = np.unravel_index(lost.argmax(), lost.shape)
        warn(
            f"the bounds on {bounds._names()[state]} blow up at row {row}: they still hold, but are infinite or the "
            "limits. Narrow x0, W or the parameters' ranges, give the plant limits, or read the sensors more often"
        )
