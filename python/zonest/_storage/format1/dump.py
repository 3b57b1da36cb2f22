"""The values in a dump: CBOR maps from field names to numbers, lists and more maps."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.types import Array

Dump = dict[str, Any]


def decode(data: bytes) -> tuple[str, Dump]:
    """Return the kind of an engine, and its fields."""
    import cbor2

    try:
        ((kind, fields),) = cbor2.loads(data).items()
    except cbor2.CBORError as error:
        raise ValueError(f"its engine is not CBOR: {error}") from error
    return kind, fields


def vector(entries: list[float]) -> Array:
    return np.array(entries, dtype=np.float64)


def matrix(fields: list[Any]) -> Array:
    """Read a matrix, which is its entries by columns, then its numbers of rows and of columns."""
    entries, rows, columns = fields
    return np.ascontiguousarray(vector(entries).reshape(columns, rows).T)


def span(fields: Dump) -> slice:
    return slice(fields["start"], fields["end"])


def series_at(fixed: Dump, index: int, times: range) -> Array:
    """Return one series of a fixed-gain engine at these times on its tape, where 0 is the tape's first step."""
    series = fixed["network"]["series"][index]
    width = series["channels"]["end"] - series["channels"]["start"]
    values = fixed["tape"]["values"][series["start"] + times.start * width : series["start"] + times.stop * width]
    return vector(values).reshape(len(times), width)
