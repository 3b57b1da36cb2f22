"""Which modes of a plant the sensors see, whatever the units of its states and sensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


def balance(A: Array, C: Array, E: Array | None = None, weak: float = 1e-4) -> Balanced:
    """Choose units in which no coupling is large, and none on a state's best path to a sensor is below `weak`.

    A coupling as small as a rounding error is no path, unless it only looks so because its state is in small units.
    `E` tells the two apart: it is how the noise enters, and so gives each state a size.
    """
    from scipy.linalg.lapack import dgebal

    _require_finite(A, C)
    states = 1 / dgebal(np.abs(A) + np.eye(len(A)), scale=1, permute=0)[3]
    couplings = np.abs(A * states[:, None] / states)
    sensed = np.abs(C / states)
    sensed /= _power_of_two(sensed.max(axis=1))[:, None]
    carried, read = _felt(A, C, E)
    visibility = _strongest_paths(_strength(couplings, carried, weak), _strength(sensed, read, weak).max(0, initial=0))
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


def undetectable_modes(A: Array, C: Array, E: Array | None = None) -> list[complex]:
    """Return the eigenvalues on or outside the unit circle that reach no sensor, largest first; real ones as floats."""
    modes = np.concatenate([np.linalg.eigvals(T) for _, T in _hidden_parts(balance(A, C, E))])
    unstable = [complex(mode) if mode.imag else float(mode.real) for mode in modes if abs(mode) >= STABLE]
    return sorted(unstable, key=abs, reverse=True)


def require_detectable(A: Array, C: Array, E: Array | None = None, names: Sequence[str] = ()) -> None:
    """Raise a DesignError if a mode that does not decay reaches no sensor. It names the modes, and their states.

    `names` are those of the plant's states. Any further rows of A are delayed copies of them.
    """
    modes = undetectable_modes(A, C, E)
    if not modes:
        return
    cause = "the mode {} does not decay and reaches" if len(modes) == 1 else "the modes {} do not decay and reach"
    message = f"the plant is not detectable: {cause.format(format_modes(modes))} no sensor"
    if names and (states := sorted({i % len(names) for i in _unbounded_states(balance(A, C, E))})):
        message += f", which leaves {_listed([names[i] for i in states])} unbounded"
    raise DesignError(message)


def format_modes(modes: list[complex]) -> str:
    """Return the first few eigenvalues as text for a message."""
    return _listed([f"{mode:.6g}" if abs(mode.imag) > 1e-7 * abs(mode) else f"{mode.real:.6g}" for mode in modes])


def _listed(items: list[str]) -> str:
    return ", ".join(items[:6]) + (f" and {len(items) - 6} more" if len(items) > 6 else "")


def _require_finite(A: Array, C: Array) -> None:
    if not (np.isfinite(A).all() and np.isfinite(C).all()):
        raise np.linalg.LinAlgError("overflow")


def _power_of_two(sizes: Array) -> Array:
    """Round each size to a power of two, by which scaling is exact; zero gives one."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1))))


@np.errstate(all="ignore")
def _felt(A: Array, C: Array, E: Array | None) -> list[NDArray[np.bool_]]:
    """Return which entries of A and of C give their row more than a rounding error, with states at their sizes."""
    if E is None:
        return [np.zeros(matrix.shape, dtype=bool) for matrix in (A, C)]
    sizes = np.abs(E).max(axis=1, initial=0)
    while (reached := (sizes == 0) & (A[:, sizes > 0] != 0).any(axis=1)).any():
        sizes[reached] = np.maximum((np.abs(A[reached]) * sizes).max(axis=1), 1e-300)
    terms = [np.abs(matrix) * sizes for matrix in (A, C)]
    rows = [np.maximum(terms[0].max(axis=1), sizes), terms[1].max(axis=1)]
    # A state that no noise reaches has no size, so that any coupling may be felt.
    return [(sizes == 0) | (term > _ROUNDING * row[:, None]) for term, row in zip(terms, rows, strict=True)]


def _strength(couplings: Array, felt: NDArray[np.bool_], weak: float) -> Array:
    return np.where(felt | (couplings > _ROUNDING), np.minimum(couplings / weak, 1), 0)


def _strongest_paths(links: Array, ends: Array) -> Array:
    """Return each state's largest product of strengths on a path to a sensor, by Dijkstra's method."""
    best, waiting = ends.copy(), np.ones(len(ends), dtype=bool)
    for _ in ends:
        state = np.argmax(np.where(waiting, best, -1))
        waiting[state] = False
        best = np.maximum(best, max(best[state], 1e-200 * (best[state] > 0)) * links[state])
    return best


def _hidden_parts(pair: Balanced) -> list[tuple[Array, Array]]:
    """Return (U, T) with ``A U = U T``, for the states with no path to a sensor and for slow modes that cancel."""
    U, T = slow_part(pair)
    basis = _unobservable_subspace(T, pair.C @ U)
    unseen = np.eye(len(pair.A))[:, ~pair.seen], pair.A[np.ix_(~pair.seen, ~pair.seen)]
    return [unseen, (U @ basis, basis.T @ T @ basis)]


def _unbounded_states(pair: Balanced) -> list[int]:
    """Return the states that have a share in a hidden mode that does not decay."""
    from scipy.linalg import schur

    touched = np.zeros(len(pair.A), dtype=bool)
    for U, T in _hidden_parts(pair):
        if len(T):
            _, vectors, count = schur(T, output="complex", sort=lambda mode: abs(mode) >= 1 - 1e-7)
            touched |= np.abs(U @ vectors[:, :count]).max(axis=1, initial=0) > 1e-7
    return np.flatnonzero(touched).tolist()


def _unobservable_subspace(A: Array, C: Array) -> Array:
    """Deflate what the sensors see, by Van Dooren's staircase, and return an orthonormal basis of the rest."""
    rest, sensors, basis = A, C, np.eye(len(A))
    while len(rest):
        _, sizes, directions = np.linalg.svd(sensors)
        rank = np.count_nonzero(sizes > _HIDDEN)
        if rank == 0:
            return basis
        rotated = directions @ rest @ directions[rank:].T
        sensors, rest, basis = rotated[:rank], rotated[rank:], basis @ directions[rank:].T
    # A long staircase amplifies rounding until a hidden mode looks seen. Its eigenvector still gives it away.
    vectors = np.linalg.eig(A).eigenvectors
    hidden = vectors[:, np.linalg.norm(C @ vectors, axis=0) < _HIDDEN / 100]
    return np.linalg.svd(np.hstack([hidden.real, hidden.imag]))[0][:, : hidden.shape[1]]
