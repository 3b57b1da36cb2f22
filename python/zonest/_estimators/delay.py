"""The zonotopic observer for plants with delays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from zonest._base.arrays import as_flag
from zonest._design.assembly import fixed_engine
from zonest._design.delay_observer import choose_gains, corrected, designed_gains
from zonest._design.expression import total
from zonest._design.filtering import budget, filter_engine
from zonest._design.gains.lmi import hinf_gains
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class DelayObserver(Estimator):
    """The H-infinity observer (26) of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri. Row k uses y[0..k-1].

    The prediction is corrected by `L0` times the present residual, and by one more gain for each delay times the
    residual of that many steps ago. Its cost does not grow with the length of a delay. `design` holds `L0`, `L1`, ...
    in the order of the delays, and `gamma` for "hinf". The log can have no gaps.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    gain : list of array_like, or "hinf", optional
        ``[L0, L1, ...]``, or by default the gains of least gamma in the inequality (29).
    as_published : bool
        Use recursion (42), which treats the delayed errors and noises as unrelated and boxes its generators. That is
        valid, but wider than the exact error set, and slower.
    max_generators : int, optional
        The q of recursion (42), by default 20 for each state. The exact error set needs none.

    Raises
    ------
    DesignError
        If the plant has an unknown input or varies in time, or no gains make the error decay.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | Sequence[Zonotope],
        *,
        gain: ArrayLike | Sequence[ArrayLike] | str | None = None,
        as_published: bool = False,
        max_generators: int | None = None,
    ) -> None:
        plant = Plant(system)
        plant.require_no_unknown_input("DelayObserver")
        plant.require_constant("DelayObserver")
        as_published, limit = (
            as_flag("as_published", as_published),
            budget(plant.states, max_generators, "box", least=0),
        )
        matrices = system.A, system.delays, system.C, system.E, system.F, system.Fw
        _, design = choose_gains(plant, gain, lambda: hinf_gains(*matrices), "use L1Filter")
        self._build(system, x0, design | {"as_published": as_published, "_max_generators": limit.max_generators})

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        gains, residual = designed_gains(plant, design), plant.residual(plant.state)
        if not design["as_published"]:
            signals = {"x": corrected(plant, gains, "r").delayed(1), "r": residual}
            return fixed_engine(system._sizes, signals, plant.initial_set(x0))
        plant.require_stackable("leave as_published out")
        lags = zip([0, *system.delays], gains, strict=True)
        corrections = (L @ (residual.delayed(lag).from_step(lag) if lag else residual) for lag, L in lags)
        estimate = total(plant.states, [plant.next_state(), *corrections])
        limit = budget(plant.states, design["_max_generators"], "box", least=0)
        return filter_engine(plant, x0, limit, residual, computed=estimate, separate_blocks=True)
