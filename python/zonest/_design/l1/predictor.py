"""The steady Kalman predictor of a plant with delays and unknown inputs."""

from __future__ import annotations

import numpy as np

from zonest._base.types import Array
from zonest._design.gains.decoupling import Decoupling
from zonest._design.gains.riccati import ErrorModel
from zonest._design.gains.stability import companion, lagged
from zonest._design.plant import Plant

_NEGLIGIBLE = 1e-5


def predictor_model(plant: Plant, cancelling: Decoupling) -> tuple[ErrorModel, Array]:
    """Return the error model of ``[z[k]; x[k-1]; ...]``, and the matrix by which the noise turns z[k] into x[k].

    ``z = (I - K C) x`` is the part of the state that the unknown input cannot reach. Without one it is x.
    """
    system, n, (K, rest) = plant.system, plant.states, cancelling
    E, F = plant.noise_matrices()
    G, feedthrough = np.eye(n) - K.mid @ system.C, -K.mid @ F
    A = companion(np.array([G @ matrix for matrix in lagged(system.A, system.delays)]), [0, *system.delays])
    first = np.eye(plant.stacked_states, n)
    return ErrorModel(A, rest @ system.C @ first.T, first @ G @ E + A[:, :n] @ feedthrough, rest @ F), feedthrough


def revisions(plant: Plant, L: Array, G: Array) -> Array:
    """Return the taps on past innovations that stand for the predictor's revisions of the delayed states.

    Block i of `L` revises the estimate that is i steps old. Summing the revisions only where a delayed state is used
    keeps the delay a line of taps, rather than a dense matrix.
    """
    blocks = L.reshape(plant.system._longest_delay + 1, plant.states, plant.outputs)
    taps = np.zeros((len(blocks) + 1, *blocks.shape[1:]))
    for lag, matrix in plant.system.delays.items():
        taps[2 : lag + 2] += G @ matrix @ blocks[lag:0:-1]
    return pruned(taps)


def pruned(taps: Array) -> Array:
    """Zero the smallest taps of each state on each innovation, up to a negligible share of their sum.

    Around a long delay the taps that matter lie near its multiples, and the engine skips the zeros between them.
    """
    sizes = np.abs(taps)
    ordered = np.sort(sizes, axis=0)
    spent = np.cumsum(ordered, axis=0)
    least_kept = np.where(spent > _NEGLIGIBLE * spent[-1], ordered, np.inf).min(axis=0)
    return np.where(sizes < least_kept, 0, taps)
