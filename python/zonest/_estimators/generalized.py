"""The generalised set-theoretic unknown-input observer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_array, as_flag, as_matrix
from zonest._design.expression import Expression
from zonest._design.observer import constant_gain, constant_observer, error_model, gain_choice, online_observer
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class GeneralizedUIO(Estimator):
    """The observer (GSUIO) of Wang, Chen, Liu and Xu. Row k uses y[0..k]; row 0 is `x0`.

    It has the structure of an unknown-input observer, but both gains are free: H on the residual of the prediction,
    and K1 on that of the previous estimate. So it weighs bounded noise, and cancels no unbounded input. With a
    constant gain, `design` holds `H`, `K1`, `K2`, `K`, `N` and `T` of equations (10) and (11).

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope
    gain : array_like, "steady" or "online", optional
        ``[H, K1]``, side by side or as a pair; the constant gain (22), which is the default; or the gain (21) at each
        step. Only "online" takes gaps and plants that vary in time.
    as_published : bool
        Count each sensor noise twice, as recursion (13) does. That is valid, but wider.

    Raises
    ------
    DesignError
        If the plant has delays or an unknown input, or no such gain makes the error decay.
    """

    __module__ = "zonest"

    def __init__(
        self, system: LinearSystem, x0: Zonotope, *, gain: ArrayLike | str | None = None, as_published: bool = False
    ) -> None:
        plant = Plant(system)
        plant.require_no_unknown_input("GeneralizedUIO")
        plant.require_no_delay("GeneralizedUIO")
        choice, as_published = gain_choice(gain, None, ("steady", "online")), as_flag("as_published", as_published)
        design: dict[str, Any] = {"gain": choice, "as_published": as_published}
        if choice != "online":
            plant.require_constant('GeneralizedUIO, unless gain="online",')
            if choice == "given" and (given := as_array("gain", gain)).ndim == 3:
                gain = np.hstack(list(given))
            model = error_model(*_structure(plant))
            L = constant_gain(model, choice, gain, None, plant.names)
            with np.errstate(all="ignore"):  # an overflow is refused when the engine is compiled
                (H, K1), N = np.hsplit(L, 2), model.A - L @ model.C
                design |= {
                    "H": H,
                    "K1": K1,
                    "K2": N @ H,
                    "K": K1 + N @ H,
                    "N": N,
                    "T": system.B - H @ system.C @ system.B,
                }
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        prediction, residuals = _structure(plant)
        if design["gain"] == "online":
            return online_observer(plant, x0, prediction, residuals, design["as_published"])
        L = np.hstack([as_matrix(name, design[name], plant.states, plant.outputs) for name in ("H", "K1")])
        return constant_observer(plant, x0, prediction + L @ residuals, design["as_published"])


def _structure(plant: Plant) -> tuple[Expression, Expression]:
    """Return the prediction of x[k], and the residuals that H and K1 act on."""
    prediction = plant.next_state().delayed(1)
    return prediction, Expression.stack([plant.residual(prediction), plant.residual(plant.state).delayed(1)])
