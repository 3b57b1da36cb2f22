"""The L1 filter, zonest's default."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_count, as_matrix
from zonest._base.errors import or_else
from zonest._base.progress import tracker
from zonest._base.types import Array
from zonest._design.assembly import network
from zonest._design.expression import Expression
from zonest._design.filtering import budget, kalman_engine
from zonest._design.gains.decoupling import cancelling_gain, decoupling
from zonest._design.gains.riccati import steady_gain
from zonest._design.l1.open_loop import better_in_open_loop, open_loop_offset
from zonest._design.l1.predictor import predictor_model, pruned, revisions
from zonest._design.l1.recursion import parity_checks, recursion_parts
from zonest._design.l1.weights import innovation_weights
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope


class L1Filter(Estimator):
    """The steady Kalman predictor, plus the weights on its last innovations that minimise each state's half-width.

    Row k uses y[0..k]. As the window grows, each width tends to the least that any estimator can promise in advance.
    Delays and unknown inputs are served. A `ZonotopicKalmanFilter` runs beside it at start-up and while many readings
    are missing. The odd lost or rejected reading is replaced by its prediction instead, and the bounds allow for that.

    Where a state moves little between two readings, a plain interval filter runs too: it predicts from the last bounds
    and intersects with each reading, so the widths then depend on the data. The bounds are the intersection of all
    these, and a kept set may be wider than they are.

    A state of a stable plant whose steady bounds are narrower with no sensor at all follows the model alone, and has
    zero weights.

    `design` holds `window`, the `weights` (window + 1, states, outputs), the predictor's gain `L` (over the delayed
    states too), the gain `K` that cancels the unknown input, and `parity`, whose rows compare redundant sensors.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    window : int, optional
        How many earlier innovations are weighted. The default comes from the plant.
    progress : bool
        Show a progress bar during the design, which solves one linear program a state.

    Raises
    ------
    DesignError
        If the plant varies in time, ``rank C H = rank H`` fails, or there is no stable steady predictor.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | Sequence[Zonotope],
        *,
        window: int | None = None,
        progress: bool = False,
    ) -> None:
        plant = Plant(system)
        plant.require_constant("L1Filter")
        plant.require_stackable()
        window = None if window is None else as_count("window", window, limit=_limits.WINDOW)
        track, n = tracker(progress, "L1Filter design"), plant.states
        plant.initial_set(x0)  # a wrong x0 is refused before the design, which may be long

        K, rest = cancelling = decoupling(system.C, system.H)
        with or_else("use ZonotopicKalmanFilter", "with the unknown input cancelled, " if system.H.any() else ""):
            model, feedthrough = predictor_model(plant, cancelling)
            gain = steady_gain(model, plant.names)
            report, delay = np.eye(n, plant.stacked_states), system._longest_delay
            weights, widths = innovation_weights(model, gain, report, feedthrough, window, least=delay, track=track)
            open_loop = np.zeros(n) if system.H.any() else better_in_open_loop(model, widths)
            weights = (weights * (1 - open_loop[:, None])) @ rest
            weights, L = pruned(weights) if delay else weights, gain @ rest
        design = {"window": len(weights) - 1, "weights": weights, "L": L, "K": K.mid, "parity": parity_checks(plant)}
        design["_open_loop"] = open_loop
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        n, p, weights = plant.states, plant.outputs, design["weights"]
        online = kalman_engine(plant, x0, budget(plant.stacked_states), narrows_to_readings=True)
        K = cancelling_gain(as_matrix("K", design["K"], n, p), system.C, system.H)
        L = as_matrix("L", design["L"], plant.stacked_states, p)
        if weights.shape[1:] != (n, p):
            raise ValueError(f"the weights have shape {weights.shape}, not (window + 1, {n}, {p})")
        taps = revisions(plant, L, np.eye(n) - K.mid @ system.C)
        prediction, residual = plant.next_state().delayed(1), plant.residual(plant.state)
        signals = {
            "x": prediction + K @ plant.residual(prediction) + L[:n] @ residual.delayed(1) + _on_innovations(taps),
            "r": residual,
        }
        weighted, open_loop = plant.state + _on_innovations(weights), np.diag(design.get("_open_loop", np.zeros(n)))
        if open_loop.any():
            corrections = _on_innovations(L[None, :n]).delayed(1) + _on_innovations(taps)
            signals["offset"] = open_loop_offset(system, "offset", corrections)
            weighted += open_loop @ Expression.signal("offset", n)
        signals["weighted"] = weighted
        compiled = network(system._sizes, signals, report="weighted", check="r")
        if "parity" not in design:  # a design saved in format 1 goes on giving the bounds that it gave
            return _core.paired_engine(compiled, online, None, False)
        return _core.paired_engine(compiled, online, recursion_parts(plant, x0, design["parity"]), not system.H.any())


def _on_innovations(taps: Array) -> Expression:
    return Expression(taps.shape[1], {("r", lag): Ball(tap) for lag, tap in enumerate(taps)})
