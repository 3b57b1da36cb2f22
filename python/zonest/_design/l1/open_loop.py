"""The states of a stable plant that are bounded best by ignoring the sensors.

No finite window of weights undoes the predictor's gain entirely, so with poor sensors the best weights can still lose
to the model run alone. Such a state reports that run instead, and its steady bounds are then those of `reach`.
"""

from __future__ import annotations

import numpy as np

from zonest._base.types import Array
from zonest._design.expression import Expression
from zonest._design.gains.modes import STABLE, spectral_radius
from zonest._design.gains.riccati import ErrorModel
from zonest._design.response import impulse_response
from zonest._models.linear import LinearSystem
from zonest._numerics.ball import Ball

_TIE = 1e-5  # the sums that are compared are no more accurate than this


def better_in_open_loop(model: ErrorModel, half_widths: Array) -> Array:
    """Return 1 for each state that has a smaller steady half-width with no sensor than in `half_widths`, or else 0.

    `half_widths` is for the leading states of `model`. It is NaN where it is not known.
    """
    if np.isnan(half_widths).all() or spectral_radius(model.A) >= STABLE:
        return np.zeros(len(half_widths))
    to_beat = np.nan_to_num((1 - _TIE) * half_widths)
    enough = np.pad(to_beat, (0, len(model.A) - len(to_beat)))
    with np.errstate(all="ignore"):
        samples, _ = impulse_response(model.A, model.E[:, model.E.any(axis=0)], enough)
        return (np.abs(samples).sum(axis=(0, 1))[: len(to_beat)] < to_beat).astype(float)


def open_loop_offset(system: LinearSystem, name: str, corrections: Expression) -> Expression:
    """Return the equation of the signal `name`: the model run alone, less the predictor that adds `corrections`.

    It is driven by innovations alone, so its true value is zero and it may be added to any estimate.
    """
    matrices = {0: system.A, **system.delays}
    return Expression(len(system.A), {(name, lag + 1): Ball(matrix) for lag, matrix in matrices.items()}) - corrections
