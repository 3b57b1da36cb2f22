"""The zonotopic unknown-input observer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_flag, as_matrix, as_positions
from zonest._base.errors import DesignError, or_else
from zonest._design.expression import Expression
from zonest._design.gains.decoupling import cancelling_gain, decoupling
from zonest._design.gains.modes import require_detectable
from zonest._design.observer import constant_gain, constant_observer, error_model, gain_choice, online_observer
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope


class UnknownInputObserver(Estimator):
    """The unknown-input observer of Chen and Patton, with an explicit error set. Row k uses y[0..k]; row 0 is `x0`.

    ``z[k+1] = N z[k] + G B u[k] + L y[k]`` and ``x[k] = z[k] + K y[k]``, where ``K = H (C H)^+`` cancels the unknown
    input, ``G = I - K C``, ``A1 = G A``, ``N = A1 - L1 C``, ``L2 = N K`` and ``L = L1 + L2``. `design` holds these, and
    ``J = [G E, -L1 F, -K F]``. The log can have no gaps. With nothing to cancel K is zero, which leaves a
    predictor.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope
    gain : array_like, "steady" or "online", optional
        L1 itself; the constant gain of least published F-radius (the default); or that gain at each step.
    poles : array_like, optional
        The eigenvalues of N, in place of `gain`.
    decouple : sequence of int, optional
        Columns of E to cancel along with H. That is the set-theoretic observer (SUIO) of Xu et al.
    as_published : bool
        Count v[k] at step k and again at step k + 1 as two noises, as the papers do. That is valid, but wider.

    Raises
    ------
    DesignError
        If ``rank C H = rank H`` fails, (A1, C) is not detectable, or the plant has delays or varies in time.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope,
        *,
        gain: ArrayLike | str | None = None,
        poles: ArrayLike | None = None,
        decouple: Sequence[int] | None = None,
        as_published: bool = False,
    ) -> None:
        plant = Plant(system)
        plant.require_no_delay("UnknownInputObserver")
        plant.require_constant("UnknownInputObserver")
        choice, as_published = gain_choice(gain, poles, ("steady", "online")), as_flag("as_published", as_published)
        columns = [] if decouple is None else as_positions("decouple", decouple, system.E.shape[1])
        K = decoupling(system.C, system.H).K
        if columns:
            try:
                K = decoupling(system.C, np.hstack([system.H, system.E[:, columns]])).K
            except DesignError:
                raise DesignError(
                    f"decouple={columns} cannot be met: rank(C H) = rank(H) fails once those columns of E join H; "
                    "decouple fewer, or use GeneralizedUIO or L1Filter"
                ) from None

        model = error_model(*_structure(plant, K))
        with or_else("use ZonotopicKalmanFilter", context="with the unknown input cancelled, "):
            require_detectable(model.A, model.C, model.E, plant.names)
        G = np.eye(plant.states) - K.mid @ system.C
        design: dict[str, Any] = {"gain": choice, "as_published": as_published, "K": K.mid, "G": G, "A1": model.A}
        if choice != "online":
            L1 = constant_gain(model, choice, gain, poles, plant.names)
            with np.errstate(all="ignore"):  # an overflow is refused when the engine is compiled
                N = model.A - L1 @ model.C
                J = np.hstack([G @ system.E, -L1 @ system.F, -K.mid @ system.F])
                design |= {"L1": L1, "N": N, "L2": N @ K.mid, "L": L1 + N @ K.mid, "J": J}
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        shape = plant.states, plant.outputs
        # The columns of E in `decouple` are bounded, so they need not cancel exactly.
        base, residual = _structure(plant, cancelling_gain(as_matrix("K", design["K"], *shape), system.C, system.H))
        if design["gain"] == "online":
            return online_observer(plant, x0, base, residual, design["as_published"])
        estimate = base + as_matrix("L1", design["L1"], *shape) @ residual
        return constant_observer(plant, x0, estimate, design["as_published"])


def _structure(plant: Plant, K: Ball) -> tuple[Expression, Expression]:
    """Return the estimate of x[k] that is free of the unknown input, and the residual that L1 acts on."""
    prediction = plant.next_state().delayed(1)
    return prediction + K @ plant.residual(prediction), plant.residual(plant.state).delayed(1)
