"""The matrix T of the finite-window estimator, by each criterion."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.finite_window.support import independent_columns, sizes
from zonest._numerics.ball import Ball, exact_solution_near
from zonest._numerics.lp import PRESCALED, LinearProgram

_NEGLIGIBLE = 1e-13  # a singular value, among rows of about unit size


def cancelling_weights(observability: Ball, power: Ball, noise: Array, forced: Array, criterion: str) -> Ball | None:
    """Enclose a T with ``T @ observability == power`` exactly, that makes each row of ``forced + T @ noise`` small.

    Every solution is one solution plus multiples of the parity relations, which span the left null space of the
    observability matrix. Fitting those multiples is the program (16) of Wang et al., without its equality constraint.
    Return None unless the observability matrix provably has full column rank.
    """
    count, rank = observability.shape
    if count < rank:
        return None
    if criterion == "pinv":
        noise, forced = np.eye(count), np.zeros((power.shape[0], count))
    columns = sizes(observability.mid, axis=0)
    for rows in (_noise_levels(observability.mid / columns, noise), sizes(observability.mid / columns, axis=1)):
        scaled = observability.mid / columns / rows[:, None]
        if not np.isfinite(scaled).all():
            continue
        scaled /= sizes(scaled, axis=0)
        pivots = independent_columns(scaled.T, rank)
        T = _completed(np.zeros((power.shape[0], count)), pivots, observability, power)
        if T is not None:
            parity = np.linalg.qr(scaled, mode="complete")[0][:, rank:].T / rows
            parity /= sizes(np.abs(parity) @ np.abs(noise), axis=1).max(initial=0.0) or 1.0
            better = T.mid + _fit(parity @ noise, forced + T.mid @ noise, criterion) @ parity
            return _completed(better, pivots, observability, power) or T
    return None


def free_weights(noise: Array, forced: Array, criterion: str) -> Array:
    """Return any T that makes each row of ``forced + T @ noise`` small."""
    rows = sizes(noise, axis=1)
    return _fit(noise / rows[:, None], forced, criterion) / rows


def _noise_levels(observability: Array, noise: Array) -> Array:
    """Return the size of each sample's noise. One without any counts as being as good as the best of the others."""
    levels, gains = np.abs(noise).max(axis=1, initial=0.0), sizes(observability, axis=1)
    noisy = levels > 0
    return np.where(noisy, levels, gains * ((levels / gains)[noisy].min() if noisy.any() else 1.0))


def _completed(T: Array, pivots: NDArray[np.intp], observability: Ball, power: Ball) -> Ball | None:
    """Enclose the exact solution that agrees with T outside the columns `pivots`."""
    result = Ball(T.copy())
    result.mid[:, pivots] = 0
    square, rest = observability[pivots], power - result @ observability
    columns = sizes(square.mid, axis=0)
    try:
        guess = np.linalg.solve((square.mid / columns).T, (rest.mid / columns).T).T.astype(np.float64)
        solved = exact_solution_near(guess, square, rest)
    except np.linalg.LinAlgError:
        return None
    if solved is None or not np.isfinite(solved.magnitude()).all():
        return None
    result.mid[:, pivots], result.rad[:, pivots] = solved.mid, solved.rad
    return result


def _fit(basis: Array, offset: Array, criterion: str) -> Array:
    """Return the Z that minimises each row of ``offset + Z @ basis``: its 1-norm for "l1", and else its 2-norm."""
    if not (np.isfinite(basis).all() and np.isfinite(offset).all()):
        return np.zeros((len(offset), len(basis)))
    left, values, right = np.linalg.svd(basis, full_matrices=False)
    kept = values > _NEGLIGIBLE
    weights = -offset @ right[kept].T
    if criterion == "l1" and kept.any():
        weights += _least_absolute(right[kept], offset + weights @ right[kept])
    return (weights / values[kept]) @ left[:, kept].T


def _least_absolute(basis: Array, offset: Array) -> Array:
    """Solve each row's dual program, whose multipliers are the weights. A row that the solver fails on gets zeros."""
    weights = np.zeros((len(offset), len(basis)))
    program = LinearProgram(0, basis, 0, 0, -1, 1, options=PRESCALED)
    for row, size, best in zip(offset, sizes(offset, axis=1), weights, strict=True):
        program.set_cost(row / size)
        found = -size * program.solve().duals
        if np.abs(row + found @ basis).sum() < np.abs(row).sum():
            best[:] = found
    return weights
