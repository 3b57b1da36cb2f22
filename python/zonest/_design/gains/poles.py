"""Observer gains from poles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.gains.modes import balance, format_modes, require_detectable

_Poles = NDArray[np.complex128]

_ROBUST_STATES = 12  # SciPy's method takes seconds past this
_MOST_STATES = 400


def place(A: Array, C: Array, poles: ArrayLike, E: Array | None = None, names: Sequence[str] = ()) -> Array:
    """Return a gain L for which ``A - L C`` has the given poles, which may repeat.

    With several sensors the gain is not unique. A small plant gets the well-conditioned one of Tits and Yang where
    that exists. Otherwise the poles are assigned one at a time, each with the least gain, and deflated. `E` and
    `names` are as for `require_detectable`.

    Raises
    ------
    ValueError
        Unless there is one finite pole for each state, with the complex ones in conjugate pairs.
    DesignError
        If a pole is not inside the unit circle, or the eigenvalues of the result miss the poles.
    """
    wanted = _checked(poles, len(A))
    if len(A) > _MOST_STATES:
        raise DesignError(f"the plant has {len(A):,} states, past the limit of {_MOST_STATES} for placing poles")
    pair = balance(A, C, E)
    with np.errstate(all="ignore"):
        for gain in _candidates(pair.A, pair.C, wanted):
            L = pair.restore(gain)
            if _has_poles(A - L @ C, wanted):
                return L
    require_detectable(A, C, E, names)
    raise DesignError(
        f"no gain was found that gives the poles {format_modes(list(wanted))}: a mode that reaches no sensor cannot "
        "be moved, and one that barely does cannot be moved accurately"
    )


def _checked(poles: ArrayLike, count: int) -> _Poles:
    """Return the poles with exact conjugates."""
    given = np.atleast_1d(poles)
    if given.dtype.kind not in "iufc":
        raise TypeError(f"poles must be real or complex numbers, not {given.dtype}")
    if given.size != count or given.size != max(given.shape):
        raise ValueError(f"poles must be a vector of {count}, one for each state, but has shape {given.shape}")
    values = given.astype(np.complex128).ravel()
    if not np.isfinite(values).all():
        raise ValueError("poles must be finite, but holds NaN or infinity")
    if (np.abs(values) >= 1).any():
        outside = format_modes(list(values[np.abs(values) >= 1]))
        raise DesignError(f"poles must lie strictly inside the unit circle for the error to decay, unlike {outside}")
    above, below = values[values.imag > 1e-12], values[values.imag < -1e-12]
    if len(above) != len(below) or (_distances(above, below.conj()) > 1e-9).any():
        raise ValueError(f"complex poles must come in conjugate pairs, but poles is {format_modes(list(values))}")
    return np.concatenate([values[np.abs(values.imag) <= 1e-12].real, above, above.conj()])


def _distances(wanted: _Poles, found: _Poles) -> Array:
    """Return how far each wanted pole is from its partner in the best pairing."""
    from scipy.optimize import linear_sum_assignment

    distance = np.abs(wanted[:, None] - found)
    return distance[linear_sum_assignment(distance**2)]


def _has_poles(N: Array, wanted: _Poles) -> bool:
    if not np.isfinite(N).all():
        return False
    found = np.linalg.eigvals(N).astype(np.complex128)
    # Rounding splits an m-fold pole by its m-th root, but leaves the characteristic polynomial accurate.
    multiplicity = (np.abs(wanted[:, None] - wanted) < 0.02).sum(axis=1)
    polynomial = np.poly(wanted)
    return bool(
        np.abs(found).max() < 1
        and (_distances(wanted, found) <= np.maximum(1e-5, 1e-8 ** (1 / multiplicity))).all()
        and np.abs(np.poly(found) - polynomial).max() <= 1e-6 * np.abs(polynomial).max()
    )


def _candidates(A: Array, C: Array, poles: _Poles) -> Iterator[Array]:
    """Yield gains to be verified, the best conditioned first."""
    mix, sizes, sensors = np.linalg.svd(C, full_matrices=False)
    independent = sizes > 1e-11
    sensors, unmix = sensors[independent], (mix[:, independent] / sizes[independent]).T
    if len(sensors) > 1 and len(A) <= _ROBUST_STATES:
        from scipy.signal import place_poles

        try:  # a negative tolerance runs every iteration, and so never warns of stopping early
            robust = place_poles(A.T, sensors.T, poles if poles.imag.any() else poles.real, rtol=-1, maxiter=10)
        except ValueError:  # a pole repeats more often than there are sensors, or a mode is hidden
            pass
        else:
            if np.abs(robust.gain_matrix).max() < 1e10:
                yield robust.gain_matrix.T @ unmix
    feedback = _deflating_feedback(A.T, sensors.T, poles)
    if feedback is not None:
        yield feedback.T @ unmix


def _deflating_feedback(A: Array, B: Array, poles: _Poles) -> Array | None:
    """Return K for which ``A - B K`` has the poles, by building its real Schur vectors one pole at a time."""
    K, basis = np.zeros(B.T.shape), np.eye(len(A))
    modes = np.linalg.eigvals(A)
    # Poles that the plant already has go first, in case they cannot be moved.
    for pole in sorted(poles[poles.imag >= 0], key=lambda pole: np.abs(modes - pole).min()):
        assignment = _least_assignment(basis.T @ A @ basis, basis.T @ B, pole if pole.imag else pole.real)
        if assignment is None:
            return None
        vectors, gain = assignment
        K += gain @ basis.T
        basis = basis @ np.linalg.qr(vectors, mode="complete")[0][:, vectors.shape[1] :]
    return K


def _least_assignment(A: Array, B: Array, pole: complex) -> tuple[Array, Array] | None:
    """Return a real basis of an eigenspace that a small gain gives to `pole` and its conjugate, and that gain."""
    count = len(A)
    _, sizes, rows = np.linalg.svd(np.hstack([A - pole * np.eye(count), -B]))
    solutions = rows[np.count_nonzero(sizes > 1e-13 * max(1, sizes[0])) :].conj().T  # (A - pole) x = B u
    if solutions.size == 0:
        return None
    choices = list((solutions @ np.linalg.svd(solutions[:count])[2].conj().T).T[:2])  # the most x for the least u
    if pole.imag and len(choices) == 2:  # a complex pole needs independent real and imaginary parts
        choices += [choices[0] + choices[1], choices[0] + 1j * choices[1]]
    options = []
    for choice in choices:
        parts = np.column_stack([choice.real, choice.imag] if pole.imag else [choice])
        if np.linalg.svd(parts[:count], compute_uv=False)[-1] > 1e-13:
            options.append((parts[:count], parts[count:] @ np.linalg.pinv(parts[:count])))
    return min(options, key=lambda option: float(np.linalg.norm(option[1])), default=None)
