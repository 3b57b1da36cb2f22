"""Measurements and inputs, from whatever form they come in to float64 arrays with time first."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_floats, counted, describe_shape, first_not_finite
from zonest._base.types import Array
from zonest._logs import frames, timing
from zonest._logs.clock import Clock
from zonest._logs.frames import Signal as Signal
from zonest._models.system import System
from zonest._sets.interval import Interval

_FLOAT64 = np.dtype(np.float64)
_PLAIN_NUMBERS = (float, np.float64, int)
_PLAIN_RANGE = 2.0**53  # within it an integer converts exactly
_NOTHING = np.empty(0)
_NOTHING.setflags(write=False)


class Log(NamedTuple):
    """A checked log, with one row for each step."""

    y: Array  # the lower side of an Interval. A gap is NaN on both sides.
    u: Array
    index: Any = None  # labels for the result's rows: a pandas index, a NumPy array of times, or None
    y_upper: Array | None = None  # None unless y is an Interval
    u_upper: Array | None = None
    clock: Clock | None = None  # None unless the plant is continuous and the rows have times

    def without_intervals(self, reader: str) -> Log:
        """Return this log for a reader that needs plain values."""
        if self.y_upper is not None or self.u_upper is not None:
            name = "u" if self.y_upper is None else "y"
            raise TypeError(
                f"{reader} cannot take an Interval for {name}; "
                "pass plain values, or use estimate or MovingHorizonEstimator"
            )
        return self


def read_log(system: System, y: object, u: object, t: object = None) -> Log:
    """Return y and u with one row for each step, their index and their clock. Clean float64 arrays are not copied."""
    outputs, y_upper = _read_sides(_outputs(system), y, read_signal)
    steps = len(outputs)
    _limits.require_within(
        "steps times states", steps * system._sizes.states, _limits.RESULT_ENTRIES, "feed the log in parts"
    )
    inputs, u_upper = _read_input_sides(system, u, steps, f"y has {steps:,}")
    index, clock = timing.of_log(system, _sides("y", y) | _sides("u", u), t, steps)
    return Log(outputs, inputs, index, y_upper, u_upper, clock)


def read_inputs(system: System, u: object, steps: int, t: object = None, *, rows: int | None = None) -> Log:
    """Return `steps` rows of u, and a y with no columns, for a call that takes no measurements.

    The index and the clock are those of the result, which has `rows` rows if that is not `steps`.
    """
    inputs, u_upper = _read_input_sides(system, u, steps, f"steps is {steps:,}")
    index, clock = timing.of_log(system, _sides("u", u), t, steps if rows is None else rows)
    return Log(np.empty((steps, 0)), inputs, index, None, u_upper, clock)


def read_sample(system: System, y: object, u: object, t: object = None) -> Log:
    """Return one step's y and u as a log of one row."""
    _, inputs, outputs = system._sizes
    y_vector = _plain_sample(y, outputs)
    u_vector = _NOTHING if u is None and not inputs else _plain_sample(u, inputs)
    y_row, y_upper = _read_sides(_outputs(system), y, _read_row) if y_vector is None else (y_vector[None], None)
    u_row, u_upper = _read_sides(_inputs(system), u, _read_row) if u_vector is None else (u_vector[None], None)
    if t is None and not system._continuous:
        return Log(y_row, u_row, None, y_upper, u_upper)
    index, clock = timing.of_sample(system, _sides("y", y) | _sides("u", u), t)
    return Log(y_row, u_row, index, y_upper, u_upper, clock)


def read_signal(signal: Signal, value: object) -> Array:
    """Return a signal with any number of rows."""
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    if isinstance(value, Interval):
        raise TypeError(f"{name} must hold plain values, not an Interval")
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
    return _checked(signal, array)


def read_rows(signal: Signal, value: object, steps: int, reason: str) -> Array:
    """Return exactly `steps` rows of a signal, which may be left out only if the plant has none of it."""
    if signal.size == 0:
        if value is not None and (isinstance(value, Interval) or np.size(value)):
            raise ValueError(f"{signal.name} was given but the system has no {signal.noun}s; leave it out")
        return np.empty((steps, 0))
    array = read_signal(signal, value)
    if len(array) != steps:
        raise ValueError(f"{signal.name} has {counted(len(array), 'row')} but {reason}; it needs one for each step")
    return array


def _read_input_sides(system: System, u: object, steps: int, reason: str) -> tuple[Array, Array | None]:
    return _read_sides(_inputs(system), u, lambda signal, side: read_rows(signal, side, steps, reason), steps)


def _read_sides(
    signal: Signal, value: object, read: Callable[[Signal, object], Array], steps: int | None = None
) -> tuple[Array, Array | None]:
    """Return the two sides of an Interval, or plain values and None."""
    if not isinstance(value, Interval) or signal.size == 0:
        return read(signal, value), None
    sides = _sides(signal.name, value)
    signals = {name: signal._replace(name=name, may_be_infinite=signal.has_gaps) for name in sides}
    constant = [name for name, side in sides.items() if _is_constant(side, signal.size)]
    if len(constant) == 2 and steps is None:
        constant = constant[:1] if np.ndim(value.lower) == 0 else constant[1:]  # the other side says how many rows
    arrays = {name: read(signals[name], side) for name, side in sides.items() if name not in constant}
    shape = next(iter(arrays.values())).shape if arrays else (steps or 0, signal.size)
    for name in constant:
        arrays[name] = _checked(signals[name], np.full(shape, as_floats(name, sides[name])))
    lower, upper = (arrays[name] for name in sides)
    if len(lower) != len(upper):
        raise ValueError(
            f"{signal.name}.lower has {counted(len(lower), 'row')} but {signal.name}.upper has {len(upper):,}"
        )
    if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        row, column = np.argwhere(empty)[0]
        raise ValueError(
            f"{signal.name}.lower must not exceed {signal.name}.upper, and a real number must lie between them, but "
            f"they are {lower[row, column]} and {upper[row, column]} in {_place(signal, row, column)}"
        )
    if (gaps := np.isnan(lower) | np.isnan(upper) | (np.isinf(lower) & np.isinf(upper))).any():
        lower, upper = np.where(gaps, np.nan, lower), np.where(gaps, np.nan, upper)
    return lower, upper


def _sides(name: str, value: object) -> dict[str, object]:
    if isinstance(value, Interval):
        return {f"{name}.lower": value.lower, f"{name}.upper": value.upper}
    return {name: value}


def _is_constant(side: Any, size: int) -> bool:
    """Return whether a side of an Interval is one number, or an unlabelled one for each signal."""
    if type(side) in (list, tuple):
        return len(side) == size and all(isinstance(item, Real) for item in side)
    return isinstance(side, Real) or (type(side) is np.ndarray and side.shape in ((), (size,)))


def _outputs(system: System) -> Signal:
    return Signal("y", "output", system._sizes.outputs, system.outputs, system.inputs, has_gaps=True)


def _inputs(system: System) -> Signal:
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


def _read_row(signal: Signal, value: object) -> Array:
    name, noun, size = signal[:3]
    if value is None:
        raise _missing(signal)
    array = frames.read_row(signal, value) if frames.is_labelled(value) else as_floats(name, value)
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        way_out = "; use run for several samples" if size and array.size > size else ""
        raise ValueError(f"{name} {describe_shape(array)} but the system has {counted(size, noun)}{way_out}")
    return _checked(signal, array.reshape(1, size))


def _missing(signal: Signal) -> ValueError:
    if signal.size == 0:
        return ValueError(f"{signal.name} is missing and the system has no {signal.noun}s; give it C, or use reach")
    way_out = "NaN marks a sensor that gave nothing" if signal.has_gaps else "pass zeros if they really are zero"
    return ValueError(f"{signal.name} is missing but the system has {counted(signal.size, signal.noun)}; {way_out}")


def _checked(signal: Signal, array: Array) -> Array:
    place = None if signal.may_be_infinite else first_not_finite(array, allow_nan=signal.has_gaps)
    if place is None:
        return array
    if signal.has_gaps:
        way_out = "write NaN where a sensor gave nothing"
    elif signal.name == "u":
        way_out = "only y may have gaps, so give an input that was not logged its range, with Interval(lower, upper)"
    else:
        way_out = "only y may have gaps or be unbounded"
    raise ValueError(f"{signal.name} must be finite, but is {array[place]} in {_place(signal, *place)}; {way_out}")


def _place(signal: Signal, row: int, column: int) -> str:
    return f"row {row}, column {repr(signal.names[column]) if signal.names else column}"
