"""The engine that runs a finite-window design, and the checks behind its alarms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zonest import _core
from zonest._design.assembly import fixed_engine, online_engine
from zonest._design.expression import ONE, Expression, total
from zonest._design.finite_window.designer import Estimate
from zonest._design.finite_window.equations import Windows
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope

_UNBOUNDED = 1e306  # a radius past which the online engine reports a row as infinite


def window_engine(windows: Windows, estimates: Sequence[Estimate], x0: Zonotope | None) -> _core.Engine:
    """Return the engine that gives each estimate at its own step, and the last one from then on.

    It checks y[k] twice: against the prediction from the estimate before, which shows a jump, and against the present
    estimate, which shows sensors that disagree. The first reaches one step further back than the window does.
    """
    plant = windows.plant
    steady = _expression(windows, estimates[-1].padded(len(estimates) * windows.block))
    checks = Expression.stack([plant.residual(plant.next_state().delayed(1)), plant.residual(plant.state)])
    signals = {"empty": Expression(0), "x": steady, "r": checks}
    fixed = fixed_engine(plant.system._sizes, signals, Zonotope._trusted(np.zeros(0), np.zeros((0, 0))))
    return _core.windowed_engine(_opening(windows, estimates, x0), fixed, len(estimates))


def packed(windows: Windows, estimates: Sequence[Estimate]) -> dict[str, Any]:
    """Return the estimates as entries of a design: arrays with the step first, in pairs of midpoints and radii."""
    samples = _over_time([estimate.padded(len(estimates) * windows.block) for estimate in estimates])
    initial = _over_time([estimate.initial for estimate in estimates])
    bounded = np.array([estimate.bounded for estimate in estimates])
    return {"_samples": (samples.mid, samples.rad), "_initial": (initial.mid, initial.rad), "_bounded": bounded}


def unpacked(windows: Windows, design: Mapping[str, Any]) -> list[Estimate]:
    """Return the estimates that `packed` was given."""
    samples, initial, bounded = Ball(*design["_samples"]), Ball(*design["_initial"]), design["_bounded"]
    steps, n = len(bounded), windows.plant.states
    if samples.shape != (steps, n, steps * windows.block) or not initial.shape[:2] == bounded.shape == (steps, n):
        raise ValueError("the estimates of the window do not have the shapes that the plant calls for")
    return [Estimate(samples[step], initial[step], bounded[step]) for step in range(steps)]


def _opening(windows: Windows, estimates: Sequence[Estimate], x0: Zonotope | None) -> _core.Engine:
    """Return the engine for the first steps. Its state, which only the checks read, is the estimate before."""
    plant, system = windows.plant, windows.plant.system
    n, outputs = plant.states, plant.outputs
    samples = _over_time([estimate.padded(len(estimates) * windows.block) for estimate in estimates])
    initial = _over_time([estimate.initial for estimate in estimates])
    state = _expression(windows, samples) + Expression(n, {("noise of x0", 0): initial})

    unbounded = ~np.array([estimate.bounded for estimate in estimates])[:, :, None]
    predicted = plant.residual(system.A @ plant.state + plant.drive.delayed(1))
    predicted = predicted.from_step(1, before=None if x0 is None else plant.residual(plant.state))
    present = (np.eye(outputs) * ~((system.C != 0) @ unbounded)) @ plant.residual(state)
    unknown = Expression(n, {ONE: Ball(np.zeros(unbounded.shape), _UNBOUNDED * unbounded)})
    return online_engine(
        system._sizes,
        state + unknown,
        Expression.stack([predicted, present]),
        x0 or Zonotope._trusted(np.zeros(n), np.zeros((n, 0))),
        reports_computed=True,
        max_generators=20 * (n + outputs),
        reduction="whitened",
    )


def _expression(windows: Windows, samples: Ball) -> Expression:
    """Return the expression that a matrix on the blocks of samples stands for."""
    rows, column, parts = samples.shape[-2], 0, []
    for lag in range(samples.shape[-1] // windows.block):
        for key, width in windows.layout.items():
            parts.append(
                Expression(rows, {key if key == ONE else (key[0], lag): samples[..., column : column + width]})
            )
            column += width
    return total(rows, parts)


def _over_time(balls: Sequence[Ball]) -> Ball:
    return Ball(np.array([ball.mid for ball in balls]), np.array([ball.rad for ball in balls]))
