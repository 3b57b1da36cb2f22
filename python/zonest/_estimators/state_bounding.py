"""Combastel's state bounding observer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_array, as_matrix, as_vector
from zonest._base.errors import warn
from zonest._base.types import Array
from zonest._design.expression import Expression
from zonest._design.filtering import budget, filter_engine
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._models.system import initial_sets
from zonest._sets.zonotope import Zonotope


class StateBoundingObserver(Estimator):
    """The predict, reduce and correct observer of Combastel (2003). Row k uses y[0..k].

    The correction splits the generators' coefficients by a singular value decomposition, and intersects two boxes in
    the part that the measurement sees, so the widths depend on the data. The plant may vary in time and have delays,
    and the log may have gaps. Noise that reaches both the state and the sensors is counted as two noises.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    max_generators : int, optional
        The size of the set carried from step to step. The default is 20 for each state, delayed ones included, and at
        least 400.
    reduction : {"whitened", "box", "girard", "pca"}
        The paper's is "box", which diverges on the paper's own example without `state_bounds`.
    state_bounds : array_like or float, optional
        Physical limits ``|x| <= state_bounds``, used as artificial measurements. They must hold at every step.
        These are half-widths, one for each state: a range goes in the system's `limits`.

    Raises
    ------
    DesignError
        If the plant has an unknown input.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | Sequence[Zonotope],
        *,
        max_generators: int | None = None,
        reduction: str = "whitened",
        state_bounds: ArrayLike | None = None,
    ) -> None:
        plant = Plant(system)
        plant.require_no_unknown_input("StateBoundingObserver")
        plant.require_stackable()
        design = budget(plant.stacked_states, max_generators, reduction)._asdict()
        if state_bounds is not None:
            design["L"] = np.diag(_half_widths(state_bounds, initial_sets(system, x0)[0]))
        self._build(system, x0, design)

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        n, checks = plant.states, plant.residual(plant.state)
        if "L" in design:
            slack = as_matrix("L", design["L"], n, n) @ Expression.signal("noise of the limits", n)
            checks = Expression.stack([checks, slack - plant.state])
        limit = budget(plant.stacked_states, design["max_generators"], design["reduction"])
        return filter_engine(plant, x0, limit, checks, correction="svd")


def _half_widths(state_bounds: ArrayLike, x0: Zonotope) -> Array:
    """Return one half-width for each state, and point to `limits` if a range seems to be meant."""
    given, states = as_array("state_bounds", state_bounds), len(x0.center)
    way_out = "for a range, give the system limits=(lower, upper)"
    try:
        half_widths = as_vector("state_bounds", given if given.ndim else np.full(states, given), states)
    except ValueError as error:
        raise ValueError(f"{error}; it holds one half-width for each state, and {way_out}") from None
    if (half_widths < 0).any():
        raise ValueError(
            f"state_bounds holds half-widths, which cannot be negative, but has {half_widths.min()}; {way_out}"
        )
    if states == 2 and half_widths[0] < half_widths[1]:
        pinned = half_widths[0] == 0 and x0.generators[0].any()
        if pinned or abs(x0.center[0]) > half_widths[0]:
            warn(
                f"state_bounds holds half-widths, so it says |x[0]| <= {half_widths[0]:g} and |x[1]| <= "
                f"{half_widths[1]:g}, which leaves out most of x0; {way_out}"
            )
    return half_widths
