"""Measurements and inputs, from whatever form they come in to float64 arrays with time first."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats, counted, describe_shape, first_not_finite
from zonest._base.types import Array
from zonest._logs import frames
from zonest._models.linear import LinearSystem

_FLOAT64 = np.dtype(np.float64)
_PLAIN_NUMBERS = (float, np.float64, int)
_PLAIN_RANGE = 2.0**53  # within it an integer converts exactly
_NOTHING = np.empty(0)
_NOTHING.setflags(write=False)


class Log(NamedTuple):
    y: Array
    u: Array
    index: Any  # the pandas index, or None


class Signal(NamedTuple):
    """What the plant says about one of its signals."""

    name: str
    noun: str
    size: int
    names: tuple[str, ...] | None = None
    rivals: tuple[str, ...] | None = None  # the names of the signal that this one could be swapped with
    has_gaps: bool = False


def read_log(system: LinearSystem, y: object, u: object) -> Log:
    """Return y and u with one row for each step, and their pandas index. Clean float64 arrays are not copied."""
    outputs = read_signal(_outputs(system), y)
    steps = len(outputs)
    _limits.require_within(
        "steps times states", steps * system._sizes.states, _limits.RESULT_ENTRIES, "feed the log in parts"
    )
    inputs = read_rows(_inputs(system), u, steps, f"y has {steps:,}")
    name, index = frames.shared_index(y, u)
    if index is not None:
        frames.check_clock(name, index, system)
    return Log(outputs, inputs, index)


def read_inputs(system: LinearSystem, u: object, steps: int) -> Array:
    """Return `steps` rows of u, for a call that takes no measurements."""
    inputs = read_rows(_inputs(system), u, steps, f"steps is {steps:,}")
    if frames.is_pandas(u):
        frames.check_clock("u", u.index, system)  # type: ignore[attr-defined]
    return inputs


def read_sample(system: LinearSystem, y: object, u: object) -> tuple[Array, Array]:
    """Return one step's y and u as vectors."""
    _, inputs, outputs = system._sizes
    y_vector = _plain_sample(y, outputs)
    u_vector = _NOTHING if u is None and not inputs else _plain_sample(u, inputs)
    return (
        _read_vector(_outputs(system), y) if y_vector is None else y_vector,
        _read_vector(_inputs(system), u) if u_vector is None else u_vector,
    )


def read_signal(signal: Signal, value: object) -> Array:
    """Return a signal with any number of rows."""
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    if frames.is_pandas(value):
        array = frames.read_table(signal, value)
    elif isinstance(value, list | tuple) and value and signal.names and all(map(frames.is_labelled, value)):
        array = as_floats(name, [frames.read_row(signal, row) for row in value], limit=_limits.RESULT_ENTRIES)
    else:
        array = as_floats(name, value, limit=_limits.RESULT_ENTRIES)
    if array.ndim == 1 and (size == 1 or array.size == 0):
        array = array.reshape(array.size, size)
    if array.ndim != 2:
        one_sample = f"; for a single sample pass [{name}]" if array.ndim < 2 and array.size == size else ""
        raise ValueError(
            f"{name} must have one row for each step and {counted(size, 'column')}, one for each {noun}, "
            f"but {describe_shape(array)}{one_sample}"
        )
    if array.shape[1] != size:
        way_out = f"; time goes first, so try {name}.T" if len(array) == size else ""
        raise ValueError(
            f"{name} has {counted(array.shape[1], 'column')} but the system has {counted(size, noun)}{way_out}"
        )
    if place := first_not_finite(array, allow_nan=signal.has_gaps):
        raise _not_finite(signal, array[place], f"row {place[0]}, ", place[1])
    return array


def read_rows(signal: Signal, value: object, steps: int, reason: str) -> Array:
    """Return exactly `steps` rows of a signal, which may be left out only if the plant has none of it."""
    if signal.size == 0:
        if value is not None and as_floats(signal.name, value).size:
            raise ValueError(f"{signal.name} was given but the system has no {signal.noun}s; leave it out")
        return np.empty((steps, 0))
    array = read_signal(signal, value)
    if len(array) != steps:
        raise ValueError(f"{signal.name} has {counted(len(array), 'row')} but {reason}; it needs one for each step")
    return array


def _outputs(system: LinearSystem) -> Signal:
    return Signal("y", "output", system._sizes.outputs, system.outputs, system.inputs, has_gaps=True)


def _inputs(system: LinearSystem) -> Signal:
    return Signal("u", "input", system._sizes.inputs, system.inputs, system.outputs)


def _plain_sample(value: Any, size: int) -> Array | None:
    """Pass the usual forms of a finite sample quickly, and return None for whatever needs a closer look."""
    if type(value) is np.ndarray:
        plain = value.dtype is _FLOAT64 and value.shape == (size,) and value.flags.carray
        return value if plain and math.isfinite(sum(value.tolist())) else None
    items = value if type(value) in (list, tuple) else (value,)
    if len(items) != size:
        return None
    for item in items:
        if type(item) not in _PLAIN_NUMBERS or not -_PLAIN_RANGE < item < _PLAIN_RANGE:
            return None
    return np.array(items, _FLOAT64)


def _read_vector(signal: Signal, value: object) -> Array:
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    array = frames.read_row(signal, value) if frames.is_labelled(value) else as_floats(name, value)
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        way_out = "; use run for several samples" if size and array.size > size else ""
        raise ValueError(f"{name} {describe_shape(array)} but the system has {counted(size, noun)}{way_out}")
    vector = array.reshape(size)
    if place := first_not_finite(vector, allow_nan=signal.has_gaps):
        raise _not_finite(signal, vector[place], "", place[0])
    return vector


def _missing(signal: Signal) -> ValueError:
    if signal.size == 0:
        return ValueError(f"{signal.name} is missing and the system has no {signal.noun}s; give it C, or use reach")
    way_out = "NaN marks a sensor that gave nothing" if signal.has_gaps else "pass zeros if they really are zero"
    return ValueError(f"{signal.name} is missing but the system has {counted(signal.size, signal.noun)}; {way_out}")


def _not_finite(signal: Signal, value: float, row: str, column: int) -> ValueError:
    label = repr(signal.names[column]) if signal.names else column
    way_out = "write NaN where a sensor gave nothing" if signal.has_gaps else "only y may have gaps"
    return ValueError(f"{signal.name} must be finite, but is {value} in {row}column {label}; {way_out}")
