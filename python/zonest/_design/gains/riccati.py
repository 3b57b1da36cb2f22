"""The steady Kalman gain, with each noise set's ``G @ G.T`` in place of a covariance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.gains.modes import (
    STABLE,
    balance,
    format_modes,
    require_detectable,
    slow_part,
    spectral_radius,
)

_DOUBLINGS = 48
_NEWTON_STEPS = 100
_LEAST_GAP = 1e-7  # rounding stops a pole that is bound for the unit circle about 1e-8 short of it
_SINGULAR = 1e-13  # a variance this far below its terms' is rounding


class ErrorModel(NamedTuple):
    """The error ``e[k+1] = (A - L C) e[k] + (E - L F) xi[k]`` of a predictor with innovation ``C e[k] + F xi[k]``.

    xi lies in the unit box. Process and sensor noise share its columns, so a noise may enter both.
    """

    A: Array
    C: Array
    E: Array
    F: Array


def steady_gain(model: ErrorModel, names: Sequence[str] = ()) -> Array:
    """Return the constant predictor gain L that minimises the F-radius of the error, with ``A - L C`` stable.

    The Riccati equation is solved by Hewer's form of Newton's method. That inverts neither A nor the sensor noise,
    and is blind to units. An innovation that is always zero keeps the stabilising gain that it started with.

    Raises
    ------
    DesignError
        If an unstable mode reaches no sensor, or the optimal gain leaves a pole on the unit circle. The message names
        the mode, and for the first cause its states, from `names`.
    """
    A, C, E, _ = model
    with np.errstate(all="ignore"):
        L = _stabilising_gain(A, C, E, names)
        gap = np.inf
        for _ in range(_NEWTON_STEPS):
            step, settled = _newton_step(model, L)
            if not np.isfinite(step).all():
                break
            L = L + step
            if settled:
                # A pole bound for the unit circle closes its gap by a fixed factor a step, long after the cost settles.
                previous, gap = gap, 1 - spectral_radius(A - L @ C)
                if gap > 1e-3 or gap <= _LEAST_GAP or abs(gap - previous) < 0.01 * gap:
                    break
        poles = np.linalg.eigvals(A - L @ C)
    if 1 - np.abs(poles).max() <= _LEAST_GAP:
        raise DesignError(
            "no steady gain exists: the optimal one leaves a pole on the unit circle, at "
            f"{format_modes([poles[np.abs(poles).argmax()]])}, as happens when no process noise drives that mode "
            "or the sensors cannot see the noise at its frequency"
        )
    return L


def error_covariance(model: ErrorModel, L: Array) -> Array:
    """Return ``G @ G.T`` for the generators G of the steady error set under the gain `L`, by Smith's doubling."""
    power, J = model.A - L @ model.C, model.E - L @ model.F
    P = J @ J.T
    for doubling in range(_DOUBLINGS):
        added = power @ P @ power.T
        P = P + added
        # Until the horizon passes the number of states, a response may only be waiting in a delay line.
        if 2**doubling >= len(P) and not (np.abs(added.diagonal()) > 1e-17 * np.abs(P.diagonal())).any():
            break
        power = power @ power
    return (P + P.T) / 2


def whitening(model: ErrorModel, L: Array, P: Array) -> Array:
    """Return the matrix that takes the innovation to unit covariance, less the directions that hold only rounding."""
    A, C, E, F = model
    spread, sensor = np.sqrt(np.abs(P.diagonal())), np.linalg.norm(F, axis=1)
    uncancelled = np.abs(A) @ spread + np.linalg.norm(E, axis=1) + np.abs(L) @ (np.abs(C) @ spread + sensor)
    sizes = np.abs(C) @ (spread + 1e-5 * uncancelled) + sensor
    scale = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)[:, None]
    C, F = scale * C, scale * F
    variances, directions = np.linalg.eigh(C @ P @ C.T + F @ F.T)
    kept = variances > _SINGULAR
    return (scale * directions[:, kept] / np.sqrt(variances[kept])).T


def _newton_step(model: ErrorModel, L: Array) -> tuple[Array, bool]:
    """Return the change that is optimal for the error covariance of `L`, and whether it hardly lowers that."""
    A, C, E, F = model
    P = error_covariance(model, L)
    if not np.isfinite(P).all():
        return np.full_like(L, np.nan), False
    white = whitening(model, L, P)
    correlation = (A - L @ C) @ P @ (white @ C).T + (E - L @ F) @ (white @ F).T
    rounding = 1e-14 * (np.linalg.norm(E, axis=1) + np.abs(A) @ np.sqrt(np.abs(P.diagonal())))
    settled = np.linalg.norm(correlation, axis=1) <= 1e-6 * np.sqrt(np.abs(P.diagonal())) + rounding
    return correlation @ white, bool(settled.all())


def _stabilising_gain(A: Array, C: Array, E: Array, names: Sequence[str]) -> Array:
    """Return any gain that makes ``A - L C`` stable, moving only the modes that need it."""
    if spectral_radius(A) < 1 - 1e-4:
        return np.zeros(C.T.shape)
    require_detectable(A, C, E, names)
    pair = balance(A, C, E)
    U, T = slow_part(pair)
    for noise in (1.0, 1e-6, 1e6):
        try:
            L = pair.restore(U @ _doubling_gain(T, pair.C @ U, noise))
        except np.linalg.LinAlgError:
            continue
        if spectral_radius(A - L @ C) < STABLE:
            return L
    raise DesignError("the plant is too nearly undetectable: no gain that makes its error decay survives rounding")


def _doubling_gain(A: Array, C: Array, noise: float) -> Array:
    """Return the Kalman gain for covariances ``noise * I`` and I, by the doubling algorithm of Anderson."""
    identity = np.eye(len(A))
    power, information, P = A, C.T @ C, noise * identity
    for _ in range(_DOUBLINGS):
        damping = np.linalg.inv(identity + P @ information)
        P = P + power @ damping @ P @ power.T
        information = information + power.T @ information @ damping @ power
        power = power @ damping @ power
        if not np.abs(power).max(initial=0) > 1e-10:
            break
    return A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + np.eye(len(C)))
