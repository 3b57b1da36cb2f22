"""The known and unknown constants of a traced plant."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from zonest._base.arrays import as_array, frozen
from zonest._base.types import Array
from zonest._sets.interval import Interval

Unknown = Mapping[str, tuple[Array, Array]]


def as_parameters(parameters: object) -> dict[str, Any]:
    """Return each known parameter as a number or a read-only array, and each unknown one as a tuple of two arrays."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        raise TypeError(f'parameters must be a dict by name, such as {{"g": (9, 11)}}, not {reprlib.repr(parameters)}')
    return {name: _parameter(f"parameters[{name!r}]", value) for name, value in parameters.items()}


def true_values(unknown: Unknown, given: object) -> Array:
    """Return the entries of the unknown parameters end to end: those given, and the midpoints of the others."""
    values = {name: lower / 2 + upper / 2 for name, (lower, upper) in unknown.items()}
    if not isinstance(given, Mapping | None):
        raise TypeError(f"parameters must be a dict of true values by name, not {type(given).__name__}")
    for name, value in (given or {}).items():
        if name not in unknown:
            raise ValueError(f"parameters has {name!r}, but the plant's unknown parameters are {list(unknown)}")
        array = as_array(f"parameters[{name!r}]", value)
        if array.shape not in ((), values[name].shape):
            raise ValueError(f"parameters[{name!r}] must be one value of shape {values[name].shape}, not {array.shape}")
        values[name] = np.broadcast_to(array, values[name].shape)
    return np.concatenate([np.empty(0), *map(np.ravel, values.values())])


def _parameter(name: str, value: Any) -> Any:
    if isinstance(value, Interval):
        value = (value.lower, value.upper)
    if not isinstance(value, tuple):
        array = as_array(name, value)
        if array.ndim == 0:
            return int(value) if isinstance(value, numbers.Integral) else float(array)
        whole = np.asarray(value)
        return frozen(whole if whole.dtype.kind in "ib" else array)  # these may serve as indices
    if len(value) != 2:
        raise ValueError(
            f"{name} is a tuple, which must be (lower, upper), but has {len(value)} items; "
            "give a known vector as a list or an array"
        )
    lower, upper = (
        as_array(f"the {side} side of {name}", end) for side, end in zip(("lower", "upper"), value, strict=True)
    )
    if lower.ndim and upper.ndim and lower.shape != upper.shape:
        raise ValueError(f"the two sides of {name} must have one shape, but have {lower.shape} and {upper.shape}")
    if (lower > upper).any():
        raise ValueError(f"the lower side of {name} exceeds its upper side; the order is (lower, upper)")
    return tuple(frozen(side) for side in np.broadcast_arrays(lower, upper))
