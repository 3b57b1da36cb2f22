"""The smallest noise bounds that explain a log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonest._arrays import as_choice, counted
from zonest._design.filtering import budget, kalman_engine
from zonest._design.plant import Plant
from zonest._exact.equations import Model, Stretch
from zonest._exact.hull import TOLERANCES
from zonest._exact.program import Program
from zonest._logs import Log, read_log
from zonest._lp import LinearProgram, Solution
from zonest._sets import Zonotope
from zonest._systems import LinearSystem
from zonest._types import Array

_WELL_SCALED = (1e-2, 1e2)  # a factor outside this range is found again, from bounds nearer to it
_LEAST_STEP = 1e-4
_MARGIN = 1e-6  # past the solver's tolerance, so that the fitted bounds do explain the log


@dataclass(frozen=True, repr=False)
class NoiseFit:
    """The result of `fit_noise_bounds`.

    Attributes
    ----------
    factor : float
        The smallest factor that explains the log, rounded up by about one part in a million.
    system : LinearSystem
        The plant with its bounds times that factor.
    scale : str
        Which bounds were scaled: "W", "V" or "both".
    """

    factor: float
    system: LinearSystem
    scale: str

    def __repr__(self) -> str:
        return f"<NoiseFit: factor {self.factor:.6g} on {'W and V' if self.scale == 'both' else self.scale}>"


def fit_noise_bounds(
    system: LinearSystem,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    scale: str = "both",
) -> NoiseFit:
    """Return the smallest factor on the noise bounds, about their centres, with which the plant explains a log.

    It is one sparse linear program over the whole log: minimise f, subject to the plant's equations, with the chosen
    noises within f times their sets. A factor above one shows that the given bounds are too small.

    A fitted bound is a floor, not an estimate. The true noise was at least this large, and the next log may need
    more, so add a margin before relying on it. Likewise a log that raises no alarm does not prove the bounds right.

    Parameters
    ----------
    system : LinearSystem
        Its `W` and `V` give the shapes of the bounds.
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        It is not scaled.
    y : array_like or DataFrame, shape (steps, outputs)
        The measurements. NaN means that a sensor gave nothing at that step.
    u : array_like or DataFrame, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    scale : {"both", "W", "V"}
        The bounds to scale. The other one stays as given.

    Returns
    -------
    NoiseFit
        With the `factor`, and the scaled `system`.

    Raises
    ------
    ValueError
        If no factor explains the log, or the program would have over 200,000 variables or 5,000,000 coefficients.

    Examples
    --------
    >>> constant = LinearSystem(1, C=1, V=1)
    >>> round(fit_noise_bounds(constant, Zonotope.from_bounds([-9], [9]), [1, 4, 2]).factor, 3)
    1.5
    """
    plant = Plant(system)
    plant.require_stackable()
    scale = as_choice("scale", scale, ("W", "V", "both"))
    log = read_log(system, y, u)
    names = [name for name in "WV" if scale in (name, "both") and getattr(system, name).generators.any()]
    if not names:
        wanted = "W or V" if scale == "both" else scale
        raise ValueError(f"scale is {scale!r}, but the system has no {wanted} to scale; give it one, of any size but 0")
    if np.isnan(log.y).all():
        raise ValueError("y holds no measurement, so there is nothing to fit the bounds to")
    if system._horizon is not None and len(log.y) > system._horizon:
        steps = counted(system._horizon, "step")
        raise ValueError(f"the plant's matrices vary over {steps}, but y reaches step {len(log.y) - 1}")

    unit, factor = 1.0, _least_factor(plant, x0, log, names)
    for _ in range(3):
        if _WELL_SCALED[0] <= factor <= _WELL_SCALED[1] or unit <= _LEAST_STEP**2:
            break
        unit *= max(factor, _LEAST_STEP)
        factor = _least_factor(Plant(_scaled(system, names, unit)), x0, log, names)
    factor = unit * (factor + _MARGIN * max(factor, 0.1))
    return NoiseFit(factor, _scaled(system, names, factor), scale)


def _scaled(system: LinearSystem, names: list[str], factor: float) -> LinearSystem:
    sets = {name: getattr(system, name) for name in names}
    return system._replace(**{name: Zonotope(old.center, factor * old.generators) for name, old in sets.items()})


def _least_factor(plant: Plant, x0: object, log: Log, names: list[str]) -> float:
    from scipy.sparse import block_array, eye_array

    model, initial = Model.of(plant), plant.initial_set(x0)
    model.require_room(len(log.y), "fit a part of the log")
    program = Program(model.equations(Stretch(0, log.y, log.u, *_rough_boxes(plant, x0, log), initial)))

    # The boxes on x and d only centre and scale the program, so those variables are free here.
    columns = len(program.center)
    first = columns - model.width * len(log.y) + plant.states
    noises = first + model.width * np.arange(len(log.y))[:, None] + np.arange(plant.noises)
    is_w = np.arange(plant.noises) < plant.system.W.generators.any(axis=0).sum()
    chosen = np.where(is_w, "W" in names, "V" in names)
    limit = np.full(columns, np.inf)
    limit[: initial.generators.shape[1]] = limit[noises[:, ~chosen]] = 1

    scaled = eye_array(columns, format="csr")[noises[:, chosen].ravel()]
    count = scaled.shape[0]
    matrix = block_array([[program.matrix, None], [scaled, -np.ones((count, 1))], [-scaled, -np.ones((count, 1))]])
    cost, lower, upper = np.append(np.zeros(columns), 1), np.append(-limit, 0), np.append(limit, np.inf)
    # Sensors with no noise agree with one another only to within rounding, which the second attempt allows.
    for slack in (0.0, program.slack + 1e-9):
        row_lower = np.append(program.target - slack, np.full(2 * count, -np.inf))
        row_upper = np.append(program.target + slack, np.zeros(2 * count))
        solution = LinearProgram(cost, matrix, row_lower, row_upper, lower, upper, options=TOLERANCES).solve()
        if solution.status == "optimal":
            return max(solution.value, 0.0)
    raise _unexplained(solution, plant, model.height, len(program.target), names)


def _rough_boxes(plant: Plant, x0: object, log: Log) -> tuple[Array, Array]:
    """Return finite boxes near the states, and about as wide as their uncertainty. They need not hold them."""
    initial, n = plant.initial_set(x0), plant.states
    lower, upper, _, _ = kalman_engine(plant, x0, budget(plant.stacked_states)).run(log.y, log.u)
    lower = np.vstack([initial.lower.reshape(-1, n)[:0:-1], lower])
    upper = np.vstack([initial.upper.reshape(-1, n)[:0:-1], upper])
    bounded = np.isfinite(lower)
    lower, upper = np.where(bounded, lower, 0), np.where(bounded, upper, 0)
    center, radius = lower / 2 + upper / 2, upper / 2 - lower / 2
    typical = [np.median(column[column > 0]) if column.any() else 1.0 for column in radius.T]
    radius = np.maximum(radius, typical)
    return center - radius, center + radius


def _unexplained(solution: Solution, plant: Plant, height: int, rows: int, names: list[str]) -> ValueError:
    """Say which samples contradict one another, from the rows that the proof of infeasibility uses."""
    if solution.ray is None:
        return ValueError("the solver failed on this log; fit a part of it, or start from bounds nearer to the truth")
    weights = np.abs(solution.ray[:rows])
    used = np.flatnonzero(weights > 1e-9 * weights.max()) - plant.stacked_states
    first, last = np.maximum(used[[0, -1]], 0) // height
    where = f"row {last}" if first == last else f"rows {first} to {last}"
    ways = ["widen x0"] if used[0] < 0 else []
    if len(names) == 1 and (plant.system.V if names == ["W"] else plant.system.W).generators.any():
        ways.append('use scale="both"')
    ways.append("give noise to the sensors and states that have none")
    return ValueError(
        f"no factor on {' and '.join(names)} explains the log: y in {where} contradicts "
        f"{'x0 or ' if used[0] < 0 else ''}the plant in a way that this noise cannot reach; "
        f"{', '.join(ways)}, or write NaN for a faulty sample"
    )
