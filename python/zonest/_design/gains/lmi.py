"""The gains of the delay observers of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri, from their matrix inequalities.

The Lyapunov-Krasovskii function has one term ``e[k-j] @ Q_h @ e[k-j]`` for each j up to each delay h. Its difference
involves only e[k] and each e[k-h], so the inequalities do not depend on how long the delays are.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.gains.modes import balance
from zonest._design.gains.stability import is_cooperative, lagged
from zonest._numerics.lp import LinearProgram
from zonest._numerics.sdp import minimise

_MOST_WORK = 50_000  # about a minute in the solver
_MOST_ROWS = 250
_MARGINS = (1e-6, 1e-4, 1e-2)  # by which the solver must meet the inequality, in the order tried


class _Plant(NamedTuple):
    """The error ``e[k+1] = sum of (A_h - L_h C) e[k-h] + (E_h - L_h F_h) d_h[k]``, weighed as ``weights * e``."""

    A: list[Array]
    C: Array
    E: list[Array]
    F: list[Array]
    weights: Array
    cooperative: bool


class _Variables(NamedTuple):
    P: Array
    Q: list[Array]
    R: list[Array]
    """``P @ L_h`` for each gain."""
    gamma_squared: float


def hinf_gains(
    A: Array, delays: Mapping[int, Array], C: Array, E: Array, F: Array, Fw: Array
) -> tuple[list[Array], float]:
    """Return the gains [L0, one for each delay] that minimise gamma in the inequality (29), and that gamma.

    It bounds the energy gain to the error from w and v, with their delayed copies counted as further disturbances.

    Raises
    ------
    DesignError
        If the inequality is infeasible, or the plant is past the limit on size.
    """
    noise = np.hstack([E, np.zeros((len(A), F.shape[1]))]), np.hstack([Fw, F])
    return _design(A, delays, C, *noise, cooperative=False)


def cooperative_gains(A: Array, delays: Mapping[int, Array], C: Array, F: Array) -> tuple[list[Array], float]:
    """Return the gains [L0, one for each delay] that minimise gamma in (14-18), and that gamma.

    They make every entry of each ``A_h - L_h C`` nonnegative. `F` carries all the noise that reaches the sensors.

    Raises
    ------
    DesignError
        If no gains make the error cooperative and stable, or the plant is past the limit on size.
    """
    n, p = C.T.shape
    return _design(A, delays, C, np.eye(n, n + F.shape[1]), np.hstack([np.zeros((p, n)), F]), cooperative=True)


def _design(
    A: Array, delays: Mapping[int, Array], C: Array, E: Array, F: Array, *, cooperative: bool
) -> tuple[list[Array], float]:
    n, p = C.T.shape
    for measure, size, limit in (
        ("(states + outputs) * (delays + 2)", (n + p) * (len(delays) + 2), _MOST_ROWS),
        ("(states + outputs)^3 * (delays + 2)", (n + p) ** 3 * (len(delays) + 2), _MOST_WORK),
    ):
        if size > limit:
            raise DesignError(
                f"the plant is too large for matrix inequalities: {measure} is {size:,}, past the limit of {limit:,}"
            )
    matrices = lagged(A, delays)
    units = balance(np.abs(matrices).sum(axis=0), C, E, weak=0.25)
    states, outputs = units.states[:, None], units.outputs[:, None]
    present, delayed = _compressed(np.vstack([states * E, outputs * F])), _compressed(outputs * F)
    plant = _Plant(
        [states * matrix / states.T for matrix in matrices],
        units.C,
        [present[:n]] + [np.zeros((n, delayed.shape[1]))] * len(delays),
        [present[n:]] + [delayed] * len(delays),
        states.min() / units.states,
        cooperative,
    )
    noise = np.abs(present).max(initial=0) or 1.0
    with np.errstate(all="ignore"):
        found = _solve(plant, noise)
        # The solver's tolerances are absolute, so it is accurate only where gamma comes out near 1.
        if found and found[1] > 0 and not 0.1 < found[1] / noise < 30:
            found = min(found, _solve(plant, found[1]) or found, key=lambda design: design[1])
    if found is None:
        raise DesignError(
            "the matrix inequalities are infeasible: no gains were found that make the error decay"
            + (" whatever the lengths of the delays" if delays else "")
            + (" with every entry of its dynamics nonnegative" if cooperative else "")
        )
    return [units.restore(L) for L in found[0]], float(found[1] / states.min())


def _compressed(noise: Array) -> Array:
    """Return a matrix with the same ``noise @ noise.T``, which is all that gamma depends on, and few columns."""
    noise = noise[:, noise.any(axis=0)]
    return noise if noise.shape[1] <= len(noise) else np.linalg.qr(noise.T).R.T


def _solve(plant: _Plant, size: float) -> tuple[list[Array], float] | None:
    """Return checked gains and their gamma, solving with the noise divided by `size`; None if there are none."""
    plant = plant._replace(E=[E / size for E in plant.E], F=[F / size for F in plant.F])
    for margin in _MARGINS:
        solved = _minimise_gamma(plant, margin)
        if solved is None:
            return None
        try:
            gains = [np.asarray(np.linalg.solve(solved.P, R), dtype=np.float64) for R in solved.R]
            if plant.cooperative:
                gains = [_made_nonnegative(A, plant.C, L) for A, L in zip(plant.A, gains, strict=True)]
            gamma = _certified_gamma(plant, solved, gains)
        except np.linalg.LinAlgError:
            continue
        if gamma is not None:
            return gains, gamma * size
    return None


def _inequality(plant: _Plant, variables: _Variables) -> Array:
    """Return minus the matrix of (14) or (29), with the rows of the disturbances last."""
    P, Q, R, gamma_squared = variables
    n = len(P)
    last_row = np.hstack(
        [P @ A - R_h @ plant.C for A, R_h in zip(plant.A, R, strict=True)]
        + [P @ E - R_h @ F for E, F, R_h in zip(plant.E, plant.F, R, strict=True)]
    )
    matrix = gamma_squared * np.eye(n + last_row.shape[1])
    matrix[:n, n:], matrix[n:, :n] = -last_row, -last_row.T
    for index, block in enumerate([P, P - sum(Q) - np.diag(plant.weights**2), *Q]):
        matrix[index * n : (index + 1) * n, index * n : (index + 1) * n] = block
    return matrix


def _minimise_gamma(plant: _Plant, margin: float) -> _Variables | None:
    n, p = plant.C.T.shape
    count = len(plant.A)
    triangle = np.tril_indices(n)
    ends = np.cumsum([n if plant.cooperative else len(triangle[0])] + [len(triangle[0])] * (count - 1))
    movable = plant.C.any(axis=0)
    if plant.cooperative and any((A[:, ~movable] < 0).any() for A in plant.A):
        return None

    def symmetric(entries: Array) -> Array:
        matrix = np.zeros((n, n))
        matrix[triangle] = matrix.T[triangle] = entries
        return matrix

    def unpack(x: Array) -> _Variables:
        P, *Q, R = np.split(x[:-1], ends)
        P = np.diag(P) if plant.cooperative else symmetric(P)
        return _Variables(P, [symmetric(entries) for entries in Q], list(R.reshape(count, n, p)), x[-1])

    def constraints(x: Array) -> tuple[Array, Array]:
        variables = unpack(x)
        matrix = _inequality(plant, variables)
        matrix[np.diag_indices(n * (count + 1))] -= margin
        entries = [x[-1:]]
        if plant.cooperative:  # (17) and (18)
            pairs = zip(plant.A, variables.R, strict=True)
            entries += [(variables.P @ A - R @ plant.C)[:, movable].ravel() for A, R in pairs]
        return np.concatenate(entries), matrix

    # A small price on the trace of P keeps it finite where the least gamma is only approached.
    cost = np.zeros(ends[-1] + count * n * p + 1)
    cost[: ends[0]] = 1e-7 * (1 if plant.cooperative else triangle[0] == triangle[1])
    cost[-1] = 1
    x = minimise(cost, constraints)
    return None if x is None else unpack(x)


def _made_nonnegative(A: Array, C: Array, L: Array) -> Array:
    """Move each row of the gain just enough to clear what the solver's tolerance left negative in ``A - L C``."""
    movable = C.any(axis=0)
    L = L.copy()
    for gain, entries in zip(L, (A - L @ C)[:, movable], strict=True):
        if entries.min(initial=1) < 1e-13:
            # In units of the violation: the step, and then the smallest entry, which is 0 if the signs force that.
            unit = max(-entries.min(), 1e-13)
            bound = np.append(np.full(len(C), 100), 1)
            rows = np.column_stack([C.T[movable], np.ones(len(entries))])
            cost = np.append(np.zeros(len(C)), -1)
            gain += unit * LinearProgram(cost, rows, -np.inf, entries / unit, -bound, bound).solve().x[:-1]
            gain[np.abs(gain) < 1e-6 * unit] = 0
    return L


def _certified_gamma(plant: _Plant, solved: _Variables, gains: list[Array]) -> float | None:
    """Return the least gamma for which the final gains meet the inequalities with the solver's P and Q, if any."""
    if plant.cooperative and not is_cooperative(plant.A[0], dict(enumerate(plant.A[1:])), plant.C, gains):
        return None
    matrix = _inequality(plant, solved._replace(R=[solved.P @ L for L in gains], gamma_squared=0.0))
    errors = len(solved.P) * (len(gains) + 1)
    if not np.isfinite(matrix).all():
        return None
    # By Schur's complement, the inequality holds once gamma passes this norm, if the errors' block is definite.
    coupling = np.linalg.solve(np.linalg.cholesky(matrix[:errors, :errors]), matrix[:errors, errors:])
    gamma = float(np.linalg.svd(coupling, compute_uv=False).max(initial=0)) * (1 + 1e-6)
    matrix[errors:, errors:] = (gamma**2 or 1) * np.eye(len(matrix) - errors)
    scale = 1 / np.sqrt(matrix.diagonal())
    return gamma if np.linalg.eigvalsh(scale[:, None] * matrix * scale)[0] > 0 else None
