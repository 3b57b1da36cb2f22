"""The impulse response of a stable system, laid out for sums of absolute values over all time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array

_ENTRIES = 1_600_000
_NEGLIGIBLE = 1e-6


class Response(NamedTuple):
    """Samples of ``N^t J``, each multiplied by the number of steps that it stands for."""

    samples: Array
    """Of shape (times, noises, states)."""
    times: NDArray[np.int64]
    """Increasing from 0."""


def impulse_response(N: Array, J: Array, enough: Array | None = None) -> Response:
    """Return ``N^t J`` until it has died away in every state, by doubling the horizon.

    Every step is kept while memory allows. Later doublings keep one step, drawn with a fixed seed, from each of a
    fixed number of equal stretches, since even spacing could miss an oscillation. It stops early once every state's
    absolute sum has reached `enough`.
    """
    most = int(np.clip(_ENTRIES // (4 * max(J.size, 1)), 16, 4096))
    rng = np.random.default_rng(0)
    cover, times, power = J.T[None], np.zeros(1, dtype=np.int64), N.T  # `cover` stands for the whole horizon so far
    parts = [Response(cover, times)]
    total = np.abs(cover).sum(axis=(0, 1))
    for doubling in range(40):
        if enough is not None and (total >= enough).all():
            break
        later = Response(
            (cover.reshape(len(cover) * J.shape[1], len(N)) @ power).reshape(cover.shape), times + 2**doubling
        )
        added = np.abs(later.samples).sum(axis=(0, 1))
        if (added <= _NEGLIGIBLE * total).all():
            break
        parts.append(later)
        total += added
        cover, times, power = np.concatenate([cover, later.samples]), np.append(times, later.times), power @ power
        if len(times) > most:
            kept = np.arange(0, len(times), 2) + rng.integers(2, size=len(times) // 2)
            cover, times = 2 * cover[kept], times[kept]
    return Response(np.concatenate([part.samples for part in parts]), np.concatenate([part.times for part in parts]))


def markov_parameters(N: Array, J: Array, rows: Array, direct: Array, last: int) -> tuple[Array, Array]:
    """Return the response of ``rows @ e + direct @ xi`` at times 0 to `last`, and ``rows @ N^t`` at the same times."""
    observed = np.empty((last + 1, *rows.shape))
    observed[0] = rows
    for time in range(last):
        observed[time + 1] = observed[time] @ N
    return np.concatenate([direct[None], observed[:-1] @ J]), observed


def block_toeplitz(first: Array, block: int) -> Array:
    """Return the block upper triangular matrix with this first block row."""
    rows, columns = first.shape
    result = np.zeros((columns // block, rows, columns))
    for lag, part in enumerate(result):
        part[:, lag * block :] = first[:, : columns - lag * block]
    return result.reshape(-1, columns)
