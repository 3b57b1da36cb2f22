"""Combinations of equations in which the free variables cancel exactly."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LONGEST = 64  # equations in one combination; the fractions grow with it, and giving one up costs only tightness
_MOST_BITS = 10_000  # of a fraction, which entries of wildly different sizes reach in a few equations

_Row = dict[int, Fraction]


def cancelling_weights(free: Any, exponents: NDArray[np.intc]) -> Any:
    """Return a square sparse T, rounded to nearest from one for which ``T @ diag(2**exponents) @ free`` is zero.

    This is Gaussian elimination in rational arithmetic. A row spent as a pivot is zero in T, and a row of `free` that
    is zero keeps its place with weight one.
    """
    from scipy.sparse import csr_array

    rows: dict[int, _Row] = defaultdict(dict)
    touching: dict[int, set[int]] = defaultdict(set)
    entries = free.tocoo()
    for i, j, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        if value:
            rows[i][j] = Fraction(value) * Fraction(2) ** int(exponents[i])
            touching[j].add(i)
    weights = {i: {i: Fraction(1)} for i in rows}
    untouched = [(i, i, 1.0) for i in range(len(exponents)) if i not in rows]

    for column in sorted(touching):
        sizes = {i: abs(rows[i][column]) for i in sorted(touching[column]) if i in weights and column in rows[i]}
        if not sizes:
            continue
        pivot = max(sizes, key=sizes.__getitem__)
        spent = weights.pop(pivot)
        for i in sizes.keys() - {pivot}:
            ratio = rows[i][column] / rows[pivot][column]
            _subtract(rows[i], ratio, rows[pivot])
            _subtract(weights[i], ratio, spent)
            for j in rows[i]:
                touching[j].add(i)
            if len(weights[i]) > _LONGEST or ratio.denominator.bit_length() > _MOST_BITS:
                del weights[i]

    combined = [(i, j, float(weight)) for i, row in weights.items() for j, weight in row.items()]
    table = np.array(untouched + combined).reshape(-1, 3)
    return csr_array((table[:, 2], table[:, :2].T.astype(np.int64)), (len(exponents), len(exponents)))


def _subtract(row: _Row, ratio: Fraction, other: _Row) -> None:
    for key, value in other.items():
        row[key] = row.get(key, 0) - ratio * value
        if not row[key]:
            del row[key]
