"""The zonotopic Kalman filter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from zonest._design.filtering import budget, kalman_engine
from zonest._design.gains.decoupling import require_decouplable
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class ZonotopicKalmanFilter(Estimator):
    """The filter whose gain minimises the F-radius of its set at each step. Row k uses y[0..k].

    It needs no design, and serves every plant: time-varying, with delays, with unknown inputs, with gaps in the log.
    The gain is the Kalman gain with each set's ``G @ G.T`` in place of a covariance, constrained to cancel the unknown
    input. Where a gap leaves that input unobserved, the states that it reaches get infinite bounds.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    max_generators : int, optional
        The size of the set carried from step to step. The default is 20 for each state, delayed ones included, and at
        least 400.
    reduction : {"whitened", "box", "girard", "pca"}
        How it is kept to that size; see `Zonotope.reduce`. The others diverge on some plants.

    Raises
    ------
    DesignError
        If ``rank C H = rank H`` fails.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | Sequence[Zonotope],
        *,
        max_generators: int | None = None,
        reduction: str = "whitened",
    ) -> None:
        plant = Plant(system)
        plant.require_stackable()
        limit = budget(plant.stacked_states, max_generators, reduction)
        if system.C.ndim == system.H.ndim == 2:
            require_decouplable(system.C, system.H)
        self._build(system, x0, limit._asdict())

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        return kalman_engine(plant, x0, budget(plant.stacked_states, design["max_generators"], design["reduction"]))
