"""The least noise that explains the log of a linear plant, by a linear program at the scale of its own answer."""

from __future__ import annotations

from functools import partial

import numpy as np

from zonest._base.types import Array
from zonest._design.plant import Plant
from zonest._fit.anchor import Anchor
from zonest._fit.equations import Equations, equations
from zonest._fit.factors import GREATEST, NEGLIGIBLE, Flags, Least, Report, Solver, Unexplained
from zonest._fit.program import optimum
from zonest._logs.signals import Log
from zonest._models.system import System

_STRIDE = 1e6  # the most by which one pass changes the scale
_PASSES = 8
_MARGIN = 1e-6  # past the solver's tolerance, so that the fitted bounds do explain the log
_ROUNDING = 1e-14  # of the noises' scale: the error of one that is truly zero


def linear_solver(system: System, x0: object, log: Log, truth: Array | None) -> Solver:
    """Return the exact solver for this log."""
    plant = Plant(system)
    plant.require_stackable("fit a plant with shorter delays")
    return partial(_least, equations(plant, x0, log, truth))


def _least(equations: Equations, factors: Array, chosen: Flags, report: Report) -> Least:
    """Solve from the given scale, or else from others: a noise that is lost beside the rest may yet explain the log."""
    failures = []
    for start, guesses in ((1, 2), (1, 0), (_STRIDE, 0), (1 / _STRIDE, 0), (GREATEST, 0)):
        try:
            return _from_scale(start * factors[chosen].max(), guesses, equations, factors, chosen, report)
        except (Unexplained, RuntimeError) as error:
            failures.append(error)
    if isinstance(failures[0], Unexplained):
        raise failures[0]
    raise ValueError("the solver failed on this log; fit a part of it, or start from bounds nearer to the truth")


def _from_scale(
    unit: float, guesses: int, equations: Equations, factors: Array, chosen: Flags, report: Report
) -> Least:
    """Solve the program, which is accurate only if its answer is near one, rescaling the noises until it is.

    The first few scales may be guessed from least squares, which is far quicker.
    """
    rough = None
    for _ in range(_PASSES):
        try:
            anchor = None
            anchor = Anchor(equations, np.where(chosen, unit, factors))
            if guesses and not 0.1 < (guess := _guess(anchor, chosen)) < 30 and unit * guess > NEGLIGIBLE:
                unit, guesses = unit * min(max(guess, 1 / _STRIDE), _STRIDE), guesses - 1
                continue
            shared, floors, binding = optimum(anchor, chosen, report)
        except (Unexplained, RuntimeError) as error:
            # Equations that contradict one another may have passed for rounding at the coarser scale.
            if rough is None or (anchor is None and isinstance(error, Unexplained)):
                raise
            return rough
        factor, guesses = max(shared, floors.max()), 0
        held = chosen & (floors >= max(shared, 1e-2 * factor))
        found = unit * (np.maximum(floors, shared) * (1 + _MARGIN) + _ROUNDING * max(factor, 1e-2))
        least = Least(np.where(chosen, found, factors), (held if held.any() else binding).copy)
        if 1e-2 <= factor <= 1e3 or unit * max(factor, 1 / _STRIDE) <= NEGLIGIBLE:
            return least
        if unit * max(factor, 1 / _STRIDE) <= _MARGIN * factors[chosen].max():
            rough = least  # so near zero that it will serve if the solver can do no better
        unit *= max(factor, 1 / _STRIDE)
    raise RuntimeError("no scale was found")


def _guess(anchor: Anchor, chosen: Flags) -> float:
    """Return the factor that the least-squares solution needs, or one if it is no guide as it breaks another bound."""
    scaled = np.append(chosen, False)[anchor.generator]
    factor = float(np.abs(anchor.lower[scaled] + anchor.upper[scaled]).max()) / 2
    return factor if factor > 1 or ((anchor.lower <= 0) & (anchor.upper >= 0))[~scaled].all() else 1.0
