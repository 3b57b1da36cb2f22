"""What the two observers of Sehli et al. share: one gain for the present residual, and one for each delay."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from zonest._base.arrays import as_array, as_matrix, counted
from zonest._base.errors import DesignError, or_else
from zonest._base.types import Array
from zonest._design.expression import Expression
from zonest._design.gains.modes import require_detectable
from zonest._design.gains.stability import is_stable
from zonest._design.observer import gain_choice
from zonest._design.plant import Plant
from zonest._numerics.ball import Ball


def choose_gains(
    plant: Plant, gain: object, solve: Callable[[], tuple[list[Array], float]], way_out: str
) -> tuple[list[Array], dict[str, Any]]:
    """Return the gains that the user gave or that `solve` finds, and their entries for `design`."""
    design: dict[str, Any] = {"gain": gain_choice(gain, None, ("hinf",))}
    if design["gain"] == "given":
        gains = _read(plant, gain)
        if not is_stable(plant.system.A, plant.system.delays, plant.system.C, gains):
            raise DesignError('the gain leaves the error unstable; choose another, or gain="hinf", or use L1Filter')
    else:
        with or_else(way_out):
            if not plant.system.delays:
                require_detectable(plant.system.A, plant.system.C, plant.noise_matrices()[0], plant.names)
            gains, design["gamma"] = solve()
    return gains, design | {f"L{index}": L for index, L in enumerate(gains)}


def designed_gains(plant: Plant, design: Mapping[str, Any]) -> list[Array]:
    """Return the gains whose entries `choose_gains` gave."""
    names = (f"L{index}" for index in range(len(plant.system.delays) + 1))
    return [as_matrix(name, design[name], plant.states, plant.outputs) for name in names]


def corrected(plant: Plant, gains: list[Array], earlier: str) -> Expression:
    """Return x[k+1] plus each gain times its residual. The delayed ones are read from the signal `earlier`."""
    taps = {(earlier, lag): Ball(L) for lag, L in zip(plant.system.delays, gains[1:], strict=True)}
    return plant.next_state() + gains[0] @ plant.residual(plant.state) + Expression(plant.states, taps)


def _read(plant: Plant, gain: Any) -> list[Array]:
    count, shape = len(plant.system.delays) + 1, (plant.states, plant.outputs)
    if count == 1 and (single := as_array("gain", gain)).shape in (shape, shape[:1], ()):
        gain = [single]
    if not (isinstance(gain, list | tuple) or getattr(gain, "shape", None)) or len(gain) != count:
        raise ValueError(
            f"gain must be a list of {counted(count, 'gain')}, [L0] and one more for each delay, each of shape {shape}"
        )
    return [as_matrix(f"gain[{index}]", L, *shape) for index, L in enumerate(gain)]
