"""Bounds from the readings before and after each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._estimators.horizon import MovingHorizonEstimator
from zonest._logs.signals import read_log
from zonest._models.system import System
from zonest._results.bounds import Bounds
from zonest._results.warnings import warn_of_trouble
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope


@in_default_mode
def smooth(
    system: System,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike | Interval,
    u: ArrayLike | Interval | None = None,
    *,
    window: int | None = None,
    t: Any = None,
    progress: bool = False,
) -> Bounds:
    """Bound the state at every row of a finished log, from the readings after that row as well as those before.

    It runs `MovingHorizonEstimator` forward and then works back through the log, so its time and memory grow in
    proportion to the log, and its bounds are never wider than that estimator's. It warns as `estimate` does.
    A state that a gap leaves unbounded, by hiding an unknown input, stays so in those rows.

    Parameters
    ----------
    system, x0, y, u, t, progress
        As for `estimate`.
    window : int, optional
        As for `MovingHorizonEstimator`. It reaches that far to each side of a row.

    Examples
    --------
    >>> constant = LinearSystem(1, C=1, V=1)
    >>> smooth(constant, Zonotope.from_bounds([-9], [9]), [2.1, 3.9, 3]).width.round(3).ravel()
    array([0.2, 0.2, 0.2])
    """
    estimator = MovingHorizonEstimator(system, x0, window=window)
    log = read_log(system, y, u, t, whole=True)
    with counter(progress, 2 * len(log.y), "smooth") as report:
        bounds = estimator._smooth(log, report)
    warn_of_trouble(bounds)
    return bounds
