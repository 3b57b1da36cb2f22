"""The smallest noise bounds that explain a log."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_choice
from zonest._base.errors import warn
from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._base.types import Array
from zonest._fit.factors import NEGLIGIBLE, Flags, Solver, Unexplained, separate_factors, with_factors
from zonest._fit.linear import linear_solver
from zonest._fit.search import search_solver
from zonest._fit.truth import read_truth
from zonest._logs.signals import Log, read_log
from zonest._models.system import System, as_system, initial_sets, require_matrices
from zonest._models.traced import TracedSystem
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope

_System = TypeVar("_System", bound=System)


@dataclass(frozen=True, repr=False)
class NoiseFit(Generic[_System]):
    """The result of `fit_noise_bounds`.

    Attributes
    ----------
    factor : float
        The smallest factor that explains the log, rounded up. It is tiny, rather than zero, for a log that needs no
        noise. With a truth it is the largest ratio of a fitted half-width to the given one, where that is not zero.
    system : LinearSystem, NonlinearSystem or ContinuousSystem
        The plant with the fitted bounds.
    scale : str
        Which bounds were fitted: "W", "V" or "both".
    """

    factor: float
    system: _System
    scale: str

    def __repr__(self) -> str:
        return f"<NoiseFit: factor {self.factor:.6g} on {'W and V' if self.scale == 'both' else self.scale}>"


@in_default_mode
def fit_noise_bounds(
    system: _System,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike | Interval,
    u: ArrayLike | Interval | None = None,
    *,
    scale: str = "both",
    truth: ArrayLike | None = None,
    t: ArrayLike | None = None,
    progress: bool = False,
) -> NoiseFit[_System]:
    """Return the smallest noise bounds, about their centres, with which the plant explains a log.

    To explain a log is to have a trajectory that starts in `x0`, keeps to the plant's `limits` and gives the readings.

    With `truth`, the states from a reference in a calibration run, each entry of w and v gets its own bound, and the
    fitted `W` and `V` are boxes. This is the way to use where a reference exists. If the run shows each w and v, a
    bound is simply the largest value seen. Where gaps in the truth or an unknown input leave a choice of which entry to
    blame, the bounds keep the proportions of the given ones as far as they can, and none can fall unless another rises.

    Without `truth`, the result is one factor on the given bounds, and a factor above one shows that they are too small.
    It is a floor and not an estimate: the fit chooses the states that need the least noise, so the true noise may be
    several times larger. Either way the next log may need more, so add a margin before relying on the result.

    For a `LinearSystem` the fit is a sparse linear program over the whole log, however far apart the readings that
    decide it. Its time is in proportion to the log, and a long log gets the same as a short one: the exact answer,
    rounded up by a few parts in a million.

    For a `NonlinearSystem` or a `ContinuousSystem` the fit runs `MovingHorizonEstimator` about 15 times, or that often
    for each entry with a truth. It returns the least bounds at which no row alarms, to one part in 10,000. An alarm is
    a proof, so bounds that are any smaller are certainly wrong. But no alarm is not a proof: where the estimator's own
    bounds are loose, the true minimum is higher than the fitted one.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or ContinuousSystem
        Its `W` and `V` give the centres and shapes of the bounds. Their size does not matter.
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        It is not scaled.
    y : array_like, DataFrame or Interval, shape (steps, outputs)
        The measurements. NaN means that a sensor gave nothing at that step.
    u : array_like, DataFrame or Interval, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    scale : {"both", "W", "V"}
        The bounds to fit. The other one stays as given.
    truth : array_like or DataFrame, shape (steps, states), optional
        The true states, taken as exact. NaN means that a state is not known at that step. A DataFrame is matched to
        the states by name, and may hold only some of them.
    t : array_like, shape (steps,), optional
        The time of each row, as for `estimate`.
    progress : bool
        Show a progress bar.

    Returns
    -------
    NoiseFit
        With the `factor`, and the fitted `system`.

    Raises
    ------
    ValueError
        If no factor up to about 1e12 explains the log; the message names the rows. Also if a linear plant's matrices
        have over 10,000,000 non-zero entries, counted over all steps.

    Examples
    --------
    >>> constant, x0 = LinearSystem(1, C=1, V=1), Zonotope.from_bounds([-9], [9])
    >>> round(fit_noise_bounds(constant, x0, [1, 4, 2]).factor, 3)
    1.5
    >>> fit_noise_bounds(constant, x0, [1, 4, 2], truth=[2, 2, 2]).system.V.upper.round(3)
    array([2.])
    """
    as_system(system)
    scale = as_choice("scale", scale, ("W", "V", "both"))
    initial_sets(system, x0)
    log = read_log(system, y, u, t, whole=True)
    states = None if truth is None else read_truth(system, truth, len(log.y))
    sets = {name: getattr(system, name) for name in "WV" if scale in (name, "both")}
    names = [name for name, z in sets.items() if z.generators.any() or (truth is not None and z.center.size)]
    if not names:
        wanted = "W or V" if scale == "both" else scale
        raise ValueError(f"scale is {scale!r}, but the system has no {wanted} to scale; give it one, of any size but 0")
    if np.isnan(log.y).all() and states is None:
        raise ValueError("y holds no measurement, so there is nothing to fit the bounds to")
    require_matrices(system, len(log.y))

    with counter(progress, 100, "fit_noise_bounds") as move:
        report = _as_percent(move)
        try:
            if states is None:
                factor, fitted = _fit_together(system, x0, log, names, report)
            else:
                factor, fitted = _fit_entries(system, x0, log, names, states, report)
        except Unexplained as error:
            raise _explanation(error.args[0], system, names, states is not None) from None
        report(1)
    return NoiseFit(factor, fitted, scale)


def _fit_together(
    system: _System, x0: Any, log: Log, names: list[str], report: Callable[[float], None]
) -> tuple[float, _System]:
    chosen = _chosen(system, names)
    factor = float(_solver(system, x0, log, None)(np.ones(len(chosen)), chosen, report).factors[chosen].max())
    return factor, with_factors(system, np.where(chosen, factor, 1))


def _fit_entries(
    system: _System, x0: Any, log: Log, names: list[str], truth: Array, report: Callable[[float], None]
) -> tuple[float, _System]:
    """Fit a box to each named noise. An entry that was given as zero stays so, unless the run needs it."""
    given = {name: np.abs(getattr(system, name).generators).sum(axis=1) for name in names}
    widths = np.concatenate(list(given.values()))

    def fit(spare: float) -> _System:
        sides = {name: np.diag(np.where(half > 0, half, spare)) for name, half in given.items()}
        boxed = system._replace(**{name: Zonotope(getattr(system, name).center, sides[name]) for name in names})
        solve = _solver(boxed, x0, log, truth)
        return with_factors(boxed, separate_factors(solve, _chosen(boxed, names), report))

    try:
        fitted = fit(0.0 if widths.any() else 1.0)
    except Unexplained:
        if widths.all() or not widths.any():
            raise
        fitted = fit(1e-3 * widths[widths > 0].min())
    ratios = {
        f"{name.lower()}[{i}]": np.abs(getattr(fitted, name).generators[i]).sum() / half[i]
        for name, half in given.items()
        for i in np.flatnonzero(half)
    }
    if idle := [entry for entry, ratio in ratios.items() if ratio <= 10 * NEGLIGIBLE]:
        warn(
            f"this run needs no noise in {', '.join(idle)}, so the fitted bound is about zero there; "
            "if the run cannot show that noise, take its bound from elsewhere"
        )
    return float(max(ratios.values(), default=np.inf)), fitted


def _solver(system: System, x0: Any, log: Log, truth: Array | None) -> Solver:
    if isinstance(system, TracedSystem):
        return search_solver(system, x0, log, truth)
    return linear_solver(system, x0, log, truth)


def _chosen(system: System, names: list[str]) -> Flags:
    """Return whether each non-zero generator of W and then V belongs to a named set."""
    return np.repeat([name in names for name in "WV"], [z.generators.any(axis=0).sum() for z in (system.W, system.V)])


def _as_percent(move: Callable[[int], object] | None) -> Callable[[float], None]:
    """Return a function that takes the share of work done, and never moves the bar back."""
    shown = 0

    def report(share: float) -> None:
        nonlocal shown
        if move is not None and int(100 * share) > shown:
            move(shown := int(100 * share))

    return report


def _explanation(steps: Any, system: System, names: list[str], has_truth: bool) -> ValueError:
    """Say which rows contradict one another, from the steps of the equations to blame, of which x0's is -1."""
    first, last = max(min(steps), 0), max(max(steps), 0)
    where = f"row {last}" if first == last else f"rows {first} to {last}"
    ways = ["widen x0"] if min(steps) < 0 else []
    if system.limits is not None:
        ways.append("widen the limits")
    if len(names) == 1 and (system.V if names == ["W"] else system.W).generators.any():
        ways.append('use scale="both"')
    else:
        ways.append("give noise to the sensors and states that have none")
    return ValueError(
        f"no factor on {' and '.join(names)} explains the log: {'the truth or y' if has_truth else 'y'} in {where} "
        f"contradicts {'x0' if min(steps) < 0 else 'the plant'} in a way that this noise cannot reach; "
        f"{', '.join(ways)}, or write NaN for a faulty sample"
    )
