"""Sparse products in twice the working precision, for residuals that are far smaller than their terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.types import Array


def accurate_product(matrix: Any, vector: Array) -> Array:
    """Return ``matrix @ vector`` for a CSR array, as if it were summed with about 100 bits and then rounded.

    Dekker's product gives each term and its error. Adding and subtracting a power of two then cuts from the terms
    parts that sum with no rounding (Rump, Ogita and Oishi, 2008), and what remains is small.
    """
    count = matrix.shape[0]
    rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
    left, right = matrix.data, vector[matrix.indices]
    terms, (a, b), (c, d) = left * right, _halves(left), _halves(right)
    errors = b * d - (((terms - a * c) - b * c) - a * d)
    pivots = np.ldexp(2.0, np.frexp(np.bincount(rows, np.abs(terms), count))[1])[rows]
    leading = (pivots + terms) - pivots
    return np.add(np.bincount(rows, leading, count), np.bincount(rows, (terms - leading) + errors, count), dtype=float)


def _halves(values: Array) -> tuple[Array, Array]:
    """Split each number into two of at most 26 bits, whose products are exact."""
    spread = (2.0**27 + 1) * values
    high = spread - (spread - values)
    return high, values - high
