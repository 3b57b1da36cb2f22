"""The set-valued observer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from zonest._base.arrays import as_matrix
from zonest._base.errors import or_else
from zonest._design.filtering import budget, filter_engine
from zonest._design.gains.lmi import hinf_gains
from zonest._design.observer import WAY_OUT, constant_gain, constant_observer, error_model, gain_choice
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class SetValuedObserver(Estimator):
    """A Luenberger predictor with its exact error set. Row k uses y[0..k-1].

    ``x[k+1] = A x[k] + B u[k] + L (y[k] - C x[k] - D u[k])``, as in equation (8) of Wang, Chen, Liu and Xu. With a
    constant gain, `design` holds `L` and ``N = A - L C``, and `gamma` for "hinf".

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope
    gain : array_like, "steady", "online" or "hinf", optional
        L itself; the constant gain of least F-radius (the default); the gain of least F-radius at each step; or the
        gain of least H-infinity norm. Only "online" takes gaps and plants that vary in time.
    poles : array_like, optional
        The eigenvalues of N, in place of `gain`.

    Raises
    ------
    DesignError
        If the plant has delays or an unknown input, or no such gain makes the error decay.
    """

    __module__ = "zonest"

    def __init__(
        self, system: LinearSystem, x0: Zonotope, *, gain: ArrayLike | str | None = None, poles: ArrayLike | None = None
    ) -> None:
        plant = Plant(system)
        plant.require_no_unknown_input("SetValuedObserver")
        plant.require_no_delay("SetValuedObserver")
        choice = gain_choice(gain, poles, ("steady", "online", "hinf"))
        design: dict[str, Any] = {"gain": choice}
        if choice != "online":
            plant.require_constant('SetValuedObserver, unless gain="online",')
            model = error_model(plant.next_state(), plant.residual(plant.state), lag=0)
            if choice == "hinf":
                with or_else(WAY_OUT):
                    (L,), design["gamma"] = hinf_gains(system.A, {}, system.C, system.E, system.F, system.Fw)
            else:
                L = constant_gain(model, choice, gain, poles, plant.names)
            design |= {"L": L, "N": model.A - L @ model.C}
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        prediction, residual = plant.next_state(), plant.residual(plant.state)
        if design["gain"] == "online":
            guide = error_model(prediction, residual, lag=0), 0
            return filter_engine(plant, x0, budget(plant.states), -residual, guide=guide)
        L = as_matrix("L", design["L"], plant.states, plant.outputs)
        return constant_observer(plant, x0, (prediction + L @ residual).delayed(1))
