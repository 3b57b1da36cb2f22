"""The equations of the interval filter that runs beside the weights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zonest._base.types import Array
from zonest._design.expression import ONE, Expression
from zonest._design.plant import Plant

_UNEXPLAINED = 0.1  # a sensor is redundant if the others leave less than this share of what it reads
_RIDGE = 1e-10


class RecursionParts(NamedTuple):
    """``[x[k+1]; checks] = map @ [x[k]; x[k-1]; ...; y; u; 1] + noise @ xi``, as the extension reads it."""

    map: tuple[Array, Array]
    noise: tuple[Array, Array]
    unbounded: list[bool]
    """Whether an unknown input moves each state."""
    center: Array
    generators: Array


def parity_checks(plant: Plant) -> Array:
    """Return a row for each redundant sensor, which takes from its reading what the other sensors predict for it.

    Such a combination of readings hardly depends on the state, so it shows an outlier that is too small to contradict
    the state's prediction. Any rows are valid. These come from least squares, with each sensor's noise as its unit.
    """
    C, noise = plant.system.C, np.abs(plant.noise_matrices()[1]).sum(axis=1)
    with np.errstate(all="ignore"):
        unit = noise if noise.all() else np.abs(C).max(axis=1, initial=0)
        scaled = np.nan_to_num(C / unit[:, None], posinf=0, neginf=0)
        scaled = np.nan_to_num(scaled / np.abs(scaled).max(axis=0, initial=0))
        inverse = np.linalg.inv(scaled @ scaled.T + _RIDGE * np.eye(len(C)))
        rows = inverse / inverse.diagonal()[:, None]
        rows[np.abs(rows) < np.sqrt(_RIDGE)] = 0  # so that a gap in an unrelated sensor does not void the check
        redundant = np.linalg.norm(rows @ scaled, axis=1) < _UNEXPLAINED * np.linalg.norm(scaled, axis=1)
        rows = np.where(rows == 0, 0, rows * unit[:, None] / unit)
    return rows[redundant & (np.abs(rows) < 1 / _RIDGE**2).all(axis=1)]


def recursion_parts(plant: Plant, x0: object, parity: Array) -> RecursionParts:
    """Return the plant's own equations, with the combinations `parity` of its residuals as further checks."""
    if parity.ndim != 2 or parity.shape[1] != plant.outputs:
        raise ValueError(f"parity has shape {parity.shape}, not (checks, {plant.outputs})")
    residual, initial = plant.residual(plant.state), plant.initial_set(x0)
    rows = Expression.stack([plant.next_state(), residual, parity @ residual])
    columns = {("x", lag): plant.states for lag in range(plant.stacked_states // plant.states)}
    operands = rows.matrix(columns | {("y", 0): plant.outputs, ("u", 0): plant.inputs, ONE: 1})
    noise = rows.coefficient(("noise", 0), plant.noises)
    unbounded = [bool(row.any()) for row in plant.system.H]
    return RecursionParts(
        (operands.mid, operands.rad), (noise.mid, noise.rad), unbounded, initial.center, initial.generators
    )
