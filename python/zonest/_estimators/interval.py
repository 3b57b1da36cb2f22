"""The cooperative interval observer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.errors import DesignError
from zonest._design.assembly import fixed_engine
from zonest._design.delay_observer import choose_gains, corrected, designed_gains
from zonest._design.expression import Expression
from zonest._design.gains.lmi import cooperative_gains
from zonest._design.gains.stability import is_cooperative
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._models.system import initial_sets
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope


class IntervalObserver(Estimator):
    """The interval observer (9) of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri. Row k uses y[0..k-1].

    Its gains make every entry of ``A - L0 C``, and of each ``delays[h] - L C``, nonnegative, so that a lower and an
    upper estimate stay on their own sides of the state. The plant need have no delay. `design` holds `L0`, `L1`, ... in
    the order of the delays, and `gamma` for "hinf". The log can have no gaps.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        Only its interval hull is used.
    gain : list of array_like, or "hinf", optional
        ``[L0, L1, ...]``, or by default the gains of least gamma in the inequalities (14) to (18).

    Raises
    ------
    DesignError
        If the plant has an unknown input or varies in time, or no gains make the error cooperative and stable.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | Sequence[Zonotope],
        *,
        gain: ArrayLike | Sequence[ArrayLike] | str | None = None,
    ) -> None:
        plant = Plant(system)
        plant.require_no_unknown_input("IntervalObserver")
        plant.require_constant("IntervalObserver")
        matrices, way_out = (system.A, system.delays, system.C), "use DelayObserver or L1Filter"
        sensor_noise = np.hstack([system.Fw, system.F])
        gains, design = choose_gains(plant, gain, lambda: cooperative_gains(*matrices, sensor_noise), way_out)
        if not is_cooperative(*matrices, gains):
            raise DesignError(f"the gain is not cooperative: A - L C has a negative entry, for A or a delay; {way_out}")
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        gains = designed_gains(plant, design)
        boxes = [Zonotope.from_bounds(part.lower, part.upper) for part in initial_sets(system, x0)]
        # With nonnegative dynamics and each step's noise boxed, the explicit sum is the interval recursion.
        residual, estimate = plant.residual(plant.state), corrected(plant, gains, "q")
        noises = [estimate.noise(), *(L @ residual.noise() for L in gains[1:])]
        box = Ball.join([noise.coefficient(("noise", 0), plant.noises) for noise in noises], axis=-1).row_sums()
        estimate = estimate.without_noise() + Expression(plant.states, {("noise in a box", 0): Ball(np.diag(box))})
        signals = {"x": estimate.delayed(1), "q": residual.without_noise(), "r": residual}
        return fixed_engine(system._sizes, signals, plant.initial_set(boxes))
