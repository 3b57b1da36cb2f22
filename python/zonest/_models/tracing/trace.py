"""Tracing one of a plant's functions."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._models.tracing.rules import TracingError, refuse
from zonest._models.tracing.symbols import RECORDER, Symbol, as_symbols, node_of
from zonest._models.tracing.tape import Recorder, Tape

TIME = Symbol(None, 0)
"""Stands for the time in another package's model. Using it is an error."""


def trace(
    name: str,
    function: Callable[..., Any],
    signals: Mapping[str, int],
    known: Mapping[str, Any],
    unknown: Mapping[str, tuple[Array, Array]],
) -> Tape:
    """Record ``function(*signals, p)``. The tape's variables are the first signal, the unknown parameters, the rest."""
    call = f"{name}({', '.join(signals)}, p)"
    _require_signature(call, function, len(signals) + 1)
    try:
        first, second = (_run(name, function, signals, known, unknown) for _ in range(2))
    except Exception as error:
        sizes = ", ".join(f"{signal} of length {size}" for signal, size in signals.items())
        rule = " The lengths come from states, inputs and W." if isinstance(error, IndexError | ValueError) else ""
        error.add_note(f"This happened while tracing {call}, with {sizes}, and p holding {[*known, *unknown]}.{rule}")
        raise
    if first != second:
        raise ValueError(
            f"{name} did different things on two calls with the same arguments; it is traced, not called at each "
            "step, so it must not draw random numbers or keep a count. Put noise in w or V, and the time in u"
        )
    return first


def _require_signature(call: str, function: Callable[..., Any], count: int) -> None:
    if not callable(function):
        raise TypeError(f"{call[0]} must be a function {call}, not {type(function).__name__}")
    try:
        signature = inspect.signature(function)
    except ValueError:  # a compiled function may not say
        return
    try:
        signature.bind(*range(count))
    except TypeError:
        raise TypeError(f"{call[0]} must take the arguments of {call}, used or not, but takes {signature}") from None


def _run(
    name: str,
    function: Callable[..., Any],
    signals: Mapping[str, int],
    known: Mapping[str, Any],
    unknown: Mapping[str, tuple[Array, Array]],
) -> Tape:
    count = sum(signals.values()) + sum(lower.size for lower, _ in unknown.values())
    recorder, nodes = Recorder(count), iter(range(count))

    def fresh(*shape: int) -> Any:
        entries = [Symbol(recorder, next(nodes)) for _ in range(math.prod(shape))]
        return as_symbols(np.array(entries, dtype=object).reshape(shape))

    states, *others = signals.values()
    x = fresh(states)
    parameters = {**known, **{key: fresh(*lower.shape) for key, (lower, _) in unknown.items()}}
    token = RECORDER.set(recorder)
    try:
        result = function(x, *map(fresh, others), parameters)
        if result is None:
            raise TypeError(f"{name} must return a sequence or an array, but returned None")
        return recorder.finish([node_of(entry) for entry in entries(name, result)])
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        _explain(error)
        raise
    finally:
        RECORDER.reset(token)


def entries(name: str, result: Any) -> Iterator[Any]:
    """Yield the entries of a result, which may be a column, or a sequence that holds short arrays."""
    if isinstance(result, list | tuple):
        for item in result:
            yield from entries(name, item)
    elif not isinstance(result, np.ndarray):
        yield result
    elif sum(length > 1 for length in result.shape) > 1:
        raise ValueError(f"{name} must return a vector, not an array of shape {result.shape}")
    else:
        yield from entries(name, np.asarray(result).ravel().tolist())


def _explain(error: Exception) -> None:
    """Replace NumPy's errors about plain arrays of objects, which do not say what to do."""
    if isinstance(error.__cause__, TracingError):
        raise error.__cause__ from None
    text = str(error)
    if plain := re.search(
        r"'(?:float|int|numpy\.\w+)' object has no attribute '(\w+)'|(?:float\d*|int\d*) which .* (\w+) method", text
    ):
        name = plain[1] or plain[2]
        if isinstance(getattr(np, name, None), np.ufunc):
            raise TracingError(
                f"np.{name} cannot be traced on a list or np.array([...]) that mixes symbols and numbers; "
                "build it with np.hstack([...])"
            ) from error
    if missing := re.search(r"no callable (\w+) method|ufunc '(\w+)' (?:not supported|input)", text):
        refuse(missing[1] or missing[2])
    if "arrays used as indices must be of integer" in text:
        raise TracingError("a comparison cannot serve as an index; use np.where(condition, a, b)") from error
    if "Cannot cast array data from dtype('O')" in text:
        raise TracingError(
            "this function needs floats, and cannot be traced; if it is np.interp, build its argument with "
            "np.hstack, since a list or np.array([...]) hides the symbols from NumPy"
        ) from error
