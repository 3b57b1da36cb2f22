"""Observers of the form ``x[k] = base + gain @ residuals``, with a constant gain or the optimal one at each step.

`base` and `residuals` read the estimate at step k - 1. The residuals are truly zero, so every gain is valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from zonest import _core
from zonest._base.arrays import as_matrix
from zonest._base.errors import DesignError, or_else
from zonest._base.types import Array
from zonest._design.assembly import fixed_engine, online_engine
from zonest._design.expression import Expression, aligned, is_noise, widths
from zonest._design.filtering import budget
from zonest._design.gains.modes import spectral_radius
from zonest._design.gains.poles import place
from zonest._design.gains.riccati import ErrorModel, steady_gain
from zonest._design.plant import Plant
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope

WAY_OUT = 'use gain="online" or ZonotopicKalmanFilter'


def error_model(base: Expression, residuals: Expression, lag: int = 1) -> ErrorModel:
    """Return the error dynamics as the papers write them, in which a noise at each lag is a new noise."""
    state = {("x", lag): base.rows}
    noises = {key: width for key, width in widths([base, residuals]).items() if is_noise(key)}
    parts = [base.matrix(state), -residuals.matrix(state), base.matrix(noises), -residuals.matrix(noises)]
    return ErrorModel(*(part.mid for part in aligned(parts)))


def gain_choice(gain: object, poles: object, choices: Sequence[str]) -> str:
    """Return which of `choices`, "given" or "poles" the options ask for."""
    if poles is not None:
        if gain is not None:
            raise ValueError("gain and poles both set the gain; give one of them")
        return "poles"
    if gain is None:
        return choices[0]
    if not isinstance(gain, str):
        return "given"
    if gain not in choices:
        raise ValueError(f"gain must be numbers or {' or '.join(map(repr, choices))} for this estimator, not {gain!r}")
    return gain


def constant_gain(model: ErrorModel, choice: str, gain: object, poles: ArrayLike | None, names: Sequence[str]) -> Array:
    """Return the gain for a `gain_choice` of "given", "poles" or "steady". It makes the error decay."""
    if choice != "given":
        with or_else(WAY_OUT):
            return steady_gain(model, names) if poles is None else place(model.A, model.C, poles, model.E, names)
    L = as_matrix("gain", gain, *model.C.T.shape)
    with np.errstate(all="ignore"):
        radius = spectral_radius(model.A - L @ model.C)
    if radius >= 1:
        raise DesignError(
            f"the gain leaves the error unstable, with a pole of modulus {radius:.6g}; change it, {WAY_OUT}"
        )
    return L


def constant_observer(plant: Plant, x0: object, estimate: Expression, as_published: bool = False) -> _core.Engine:
    """Return the engine for x[k] = `estimate`. With `as_published`, a noise at each lag counts as a new one."""
    signals = {"x": estimate.with_independent_lags() if as_published else estimate, "r": plant.residual(plant.state)}
    return fixed_engine(plant.system._sizes, signals, plant.initial_set(x0))


def online_observer(
    plant: Plant, x0: object, base: Expression, residuals: Expression, as_published: bool
) -> _core.Engine:
    """Return the engine for the gain that minimises the published F-radius at each step.

    The engine's state is the previous estimate, beside the previous noise unless that counts as a new one. At step 0
    the estimate is `x0` itself.
    """
    n, initial = plant.states, plant.initial_set(x0)
    computed = base.from_step(1, before=plant.state.delayed(1))
    # The second block of checks lets y[k] raise an alarm at step k, even if it reaches the gain only a step later.
    checks = -Expression.stack([residuals.from_step(1), plant.residual(computed)])
    carried = 0 if as_published else plant.noises
    rows = np.eye(n + carried)
    previous = {("x", 1): Expression(n, {("x", 0): Ball(rows[:n])})}
    if carried:
        previous["noise", 1] = Expression(carried, {("x", 0): Ball(rows[n:])})
        computed = Expression.stack([computed, Expression.signal("noise", carried)])
    for key, value in previous.items():
        computed, checks = computed.substituted(key, value), checks.substituted(key, value)
    padded = Zonotope._trusted(np.pad(initial.center, (0, carried)), np.pad(initial.generators, ((0, carried), (0, 0))))
    return online_engine(
        plant.system._sizes,
        computed,
        checks,
        padded,
        guide=(error_model(base, residuals), 1),
        reports_computed=True,
        **budget(n + carried)._asdict(),
    )
