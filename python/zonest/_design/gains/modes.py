"""Which modes of a plant the sensors see, whatever the units of its states and sensors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zonest._base.errors import DesignError
from zonest._base.types import Array

STABLE = 1 - 1e-9
"""A pole of this modulus or more counts as on or outside the unit circle."""

_SLOW = 0.9873  # keeps together a multiple pole at 1 that rounding has split, and is no plant's round number
_ROUNDING = 1e-15
_HIDDEN = 1e-11


class Balanced(NamedTuple):
    """A pair (A, C) with state i multiplied by ``states[i]`` and output j by ``outputs[j]``, both powers of two."""

    A: Array
    C: Array
    states: Array
    outputs: Array
    seen: np.ndarray
    """Whether any chain of couplings leads from each state to a sensor."""

    def restore(self, L: Array) -> Array:
        """Return a gain for this pair in the plant's own units."""
        return L * self.outputs / self.states[:, None]


def spectral_radius(N: Array) -> float:
    """Return the largest modulus of an eigenvalue, or infinity if `N` has overflowed."""
    if not np.isfinite(N).all():
        return np.inf
    return float(np.abs(np.linalg.eigvals(N)).max(initial=0))


def balance(A: Array, C: Array, weak: float = 1e-4) -> Balanced:
    """Choose units in which no coupling is large, and none on a state's best path to a sensor is below `weak`."""
    from scipy.linalg.lapack import dgebal

    _require_finite(A, C)
    states = 1 / dgebal(np.abs(A) + np.eye(len(A)), scale=1, permute=0)[3]
    couplings = np.abs(A * states[:, None] / states)
    sensed = np.abs(C / states)
    sensed /= _power_of_two(sensed.max(axis=1))[:, None]
    visibility = _strongest_paths(_strength(couplings, weak), _strength(sensed.max(axis=0, initial=0), weak))
    seen = visibility > 0
    states = states * _power_of_two(np.maximum(visibility, 1e-100) * seen)
    outputs = 1 / _power_of_two(np.abs(C / states).max(axis=1))
    pair = Balanced(A * states[:, None] / states, C * outputs[:, None] / states, states, outputs, seen)
    _require_finite(pair.A, pair.C)
    return pair


def slow_part(pair: Balanced) -> tuple[Array, Array]:
    """Return (U, T) with ``A U = U T`` on the seen states, for the modes that are unstable or nearly so."""
    from scipy.linalg import schur

    if not pair.seen.any():
        return np.zeros((len(pair.A), 0)), np.zeros((0, 0))
    T, vectors, count = schur(pair.A[np.ix_(pair.seen, pair.seen)], sort=lambda x, y: np.hypot(x, y) > _SLOW)
    U = np.zeros((len(pair.A), count))
    U[pair.seen] = vectors[:, :count]
    return U, T[:count, :count]


def undetectable_modes(A: Array, C: Array) -> list[complex]:
    """Return the eigenvalues on or outside the unit circle that reach no sensor, largest first; real ones as floats."""
    pair = balance(A, C)
    U, T = slow_part(pair)
    modes = [*np.linalg.eigvals(A[np.ix_(~pair.seen, ~pair.seen)]), *_unobservable_modes(T, pair.C @ U)]
    unstable = [complex(mode) if mode.imag else float(mode.real) for mode in modes if abs(mode) >= STABLE]
    return sorted(unstable, key=abs, reverse=True)


def require_detectable(A: Array, C: Array) -> None:
    """Raise a DesignError that names the modes, if any that does not decay reaches no sensor."""
    modes = undetectable_modes(A, C)
    if len(modes) == 1:
        raise DesignError(
            f"the plant is not detectable: the mode {format_modes(modes)} does not decay and reaches no sensor"
        )
    if modes:
        raise DesignError(
            f"the plant is not detectable: the modes {format_modes(modes)} do not decay and reach no sensor"
        )


def format_modes(modes: list[complex]) -> str:
    """Return the first few eigenvalues as text for a message."""
    names = [f"{mode:.6g}" if abs(mode.imag) > 1e-7 * abs(mode) else f"{mode.real:.6g}" for mode in modes[:6]]
    return ", ".join(names) + (f" and {len(modes) - 6} more" if len(modes) > 6 else "")


def _require_finite(A: Array, C: Array) -> None:
    if not (np.isfinite(A).all() and np.isfinite(C).all()):
        raise np.linalg.LinAlgError("overflow")


def _power_of_two(sizes: Array) -> Array:
    """Round each size to a power of two, by which scaling is exact; zero gives one."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1))))


def _strength(couplings: Array, weak: float) -> Array:
    return np.where(couplings > _ROUNDING, np.minimum(couplings / weak, 1), 0)


def _strongest_paths(links: Array, ends: Array) -> Array:
    """Return each state's largest product of strengths on a path to a sensor, by Dijkstra's method."""
    best, waiting = ends.copy(), np.ones(len(ends), dtype=bool)
    for _ in ends:
        state = np.argmax(np.where(waiting, best, -1))
        waiting[state] = False
        best = np.maximum(best, max(best[state], 1e-200 * (best[state] > 0)) * links[state])
    return best


def _unobservable_modes(A: Array, C: Array) -> list[complex]:
    """Deflate what the sensors see, by Van Dooren's staircase, and return the eigenvalues of the rest."""
    rest, sensors = A, C
    while len(rest):
        _, sizes, directions = np.linalg.svd(sensors)
        rank = np.count_nonzero(sizes > _HIDDEN)
        if rank == 0:
            return list(np.linalg.eigvals(rest))
        rotated = directions @ rest @ directions[rank:].T
        sensors, rest = rotated[:rank], rotated[rank:]
    # A long staircase amplifies rounding until a hidden mode looks seen. Its eigenvector still gives it away.
    modes, vectors = np.linalg.eig(A)
    return list(modes[np.linalg.norm(C @ vectors, axis=0) < _HIDDEN / 100])
