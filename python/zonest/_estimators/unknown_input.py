"""The zonotopic unknown-input observer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_flag, as_positions
from zonest._base.errors import DesignError, or_else
from zonest._design.gains.decoupling import decoupling
from zonest._design.gains.modes import require_detectable
from zonest._design.observer import constant_gain, constant_observer, error_model, gain_choice, online_observer
from zonest._design.plant import Plant
from zonest._estimators.base import Estimator
from zonest._models.linear import LinearSystem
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

        prediction = plant.next_state().delayed(1)
        base, residual = prediction + K @ plant.residual(prediction), plant.residual(plant.state).delayed(1)
        model = error_model(base, residual)
        with or_else("use ZonotopicKalmanFilter", context="with the unknown input cancelled, "):
            require_detectable(model.A, model.C, model.E, plant.names)
        G = np.eye(plant.states) - K.mid @ system.C
        design: dict[str, Any] = {"gain": choice, "as_published": as_published, "K": K.mid, "G": G, "A1": model.A}
        if choice == "online":
            engine = online_observer(plant, x0, base, residual, as_published)
        else:
            L1 = constant_gain(model, choice, gain, poles, plant.names)
            engine = constant_observer(plant, x0, base + L1 @ residual, as_published)
            N = model.A - L1 @ model.C
            J = np.hstack([G @ system.E, -L1 @ system.F, -K.mid @ system.F])
            design |= {"L1": L1, "N": N, "L2": N @ K.mid, "L": L1 + N @ K.mid, "J": J}
        super().__init__(system, engine, design)
