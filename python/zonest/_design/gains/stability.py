"""Tests on the error dynamics of an observer with one gain for the present and one for each delay."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from zonest._base.types import Array
from zonest._design.gains.modes import STABLE, spectral_radius

_ROUNDING = 1e-14
_EIGENVALUE_STATES = 300
_SWEEP_ENTRIES = 20_000_000


def lagged(A: Array, delays: Mapping[int, Array]) -> list[Array]:
    """Return A and then the matrix of each delay, in the order of the gains."""
    return [A, *(delays[lag] for lag in sorted(delays))]


def is_cooperative(A: Array, delays: Mapping[int, Array], C: Array, gains: Sequence[Array]) -> bool:
    """Return whether every entry of each ``A_h - L_h C`` is nonnegative, but for the rounding of that difference."""
    return all(
        (matrix - L @ C >= -_ROUNDING * (np.abs(L) @ np.abs(C))).all()
        for matrix, L in zip(lagged(A, delays), gains, strict=True)
    )


def is_stable(A: Array, delays: Mapping[int, Array], C: Array, gains: Sequence[Array]) -> bool:
    """Return False if the error is shown not to decay. A large case that no quick test decides gives True."""
    lags = [0, *sorted(delays)]
    with np.errstate(all="ignore"):
        terms = np.array([matrix - L @ C for matrix, L in zip(lagged(A, delays), gains, strict=True)])
        if not np.isfinite(terms).all():
            return False
        if spectral_radius(np.abs(terms).sum(axis=0)) < STABLE:  # enough for any delays, and needed if cooperative
            return True
        if (terms >= 0).all():
            return False
        if not delays or len(A) * (lags[-1] + 1) <= _EIGENVALUE_STATES:
            return spectral_radius(companion(terms, lags)) < STABLE
        return not any(_has_pole_outside(terms, lags, 1 + excess / (lags[-1] + 1)) for excess in (0, 0.5))


def companion(terms: Array, lags: list[int]) -> Array:
    """Return the matrix that moves ``[x[k]; x[k-1]; ...]`` on a step, given one term for each of the sorted lags."""
    n = terms.shape[1]
    N = np.eye(n * (lags[-1] + 1), k=-n)
    for term, lag in zip(terms, lags, strict=True):
        N[:n, lag * n : (lag + 1) * n] = term
    return N


def _has_pole_outside(terms: Array, lags: list[int], radius: float) -> bool:
    """Return whether the argument principle shows a root of ``det(I - sum of G_h z^-(h+1))`` outside a circle."""
    n = terms.shape[1]
    count = 16 * n * (lags[-1] + 1)
    if count * max(n * n, len(lags)) > _SWEEP_ENTRIES:
        return False
    logarithms = np.log(radius) + 1j * np.linspace(0, np.pi, count)  # the lower half of the circle mirrors the upper
    powers = np.exp(-np.outer(logarithms, np.add(lags, 1)))
    phases = np.linalg.slogdet(np.eye(n) - np.tensordot(powers, terms, 1))[0]
    if phases[0].real <= 0:  # the determinant tends to 1 along the real axis
        return True
    turns = np.angle(phases[1:] * phases[:-1].conj())
    unclear = np.count_nonzero(np.abs(turns) > 2)  # a root close to the circle, which may be on either side
    return bool(-turns.sum() / np.pi > 2 * unclear + 0.5)
