"""The matrix exponential and its integral, accurate entry by entry for stiff and defective matrices."""

from __future__ import annotations

import math

import numpy as np

from zonest._base.types import Array

_DEGREE = 14  # of the Taylor series, which for a norm of 1/8 leaves out less than 1e-26


@np.errstate(all="ignore")
def exponential_and_integral(A: Array, dt: float) -> tuple[Array, Array]:
    """Return exp(A dt) and the integral of exp(A t) from 0 to dt, rounded to nearest. Overflow leaves inf or NaN.

    This is scaling and squaring of a Taylor series. SciPy's `expm` will not serve: on a triangular matrix it divides
    differences of exponentials, and so loses the coupling between two nearly equal poles.
    """
    from scipy.linalg import matrix_balance

    # Balancing by powers of two keeps the small entries from underflowing when the states' units differ widely.
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    step, identity = balanced * dt, np.eye(len(A))
    norm = np.abs(step).sum(axis=0).max()
    if not np.isfinite(norm):
        return np.full_like(A, np.inf), np.full_like(A, np.inf)
    squarings = max(0, math.frexp(norm)[1] + 3)
    step = np.ldexp(step, -squarings)

    mean = identity  # of exp(A t) over the step
    for order in range(_DEGREE + 1, 1, -1):
        mean = identity + step @ mean / order
    exponential, mean = _doubled(step @ mean, mean, squarings)
    units = scale[:, None] / scale
    return exponential * units, mean * units * dt


def _doubled(change: Array, mean: Array, times: int) -> tuple[Array, Array]:
    """Double the step that many times, from the exponential less I, and return the exponential and its mean.

    Beside a fast pole the step is so short that a slow pole's entry would round to one. So each diagonal entry is
    carried both as itself and as its distance from one, and the smaller of the two gives the other.
    """
    excess = change.diagonal()
    diagonal, couplings = 1 + excess, change - np.diag(excess)
    for _ in range(times):
        mean = ((1 + diagonal)[:, None] * mean + couplings @ mean) / 2
        paths = couplings @ couplings
        loops = paths.diagonal()
        couplings = (diagonal[:, None] + diagonal) * couplings + (paths - np.diag(loops))
        diagonal, excess = diagonal * diagonal + loops, excess * (1 + diagonal) + loops
        near_one = np.abs(excess) < np.abs(diagonal)
        diagonal, excess = np.where(near_one, 1 + excess, diagonal), np.where(near_one, excess, diagonal - 1)
    return couplings + np.diag(diagonal), mean
