"""The symbols that a traced function computes with, alone and in arrays."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from functools import partial
from typing import Any, NoReturn

import numpy as np

from zonest._base.arrays import as_array, as_vector
from zonest._models.tracing.rules import ARITHMETIC, COMPARISONS, LOGIC, TracingError, refuse
from zonest._models.tracing.tape import Recorder

RECORDER: ContextVar[Recorder] = ContextVar("recorder")

_RULES = ARITHMETIC | COMPARISONS | LOGIC
_KEEP_TRUTH = ("multiply", "maximum", "minimum", "absolute", "where")  # NumPy's result is a bool if the values are
_FILLS = ("zeros_like", "ones_like", "empty_like", "full_like")


class Symbol:
    """A real number that is not known yet. Whatever would need its value raises an error."""

    __slots__ = ("is_truth", "node", "recorder")
    __hash__ = None  # type: ignore[assignment]
    shape, ndim, size = (), 0, 1

    def __init__(self, recorder: Recorder | None, node: int, *, is_truth: bool = False) -> None:
        self.recorder, self.node, self.is_truth = recorder, node, is_truth

    def __repr__(self) -> str:
        return f"<symbol {self.node}>"

    def __deepcopy__(self, _: object) -> Symbol:
        return self

    def __bool__(self) -> NoReturn:
        raise TracingError(
            "a symbol has no truth value, so if, while, and, or, and the built-in max and min cannot be traced; use "
            "np.where(condition, a, b), & and |, np.maximum and np.minimum. If you did, build their arguments with "
            "np.stack or np.hstack, since a list or np.array([...]) hides the symbols from NumPy"
        )

    def __float__(self) -> NoReturn:
        raise TracingError(
            "a symbol cannot become a float, as float(x), the math module and an array of floats need; use NumPy's "
            "functions (np.sin for math.sin), and return a list, or fill np.zeros_like(x) in place of np.zeros(n)"
        )

    def __index__(self) -> NoReturn:
        raise TracingError("a symbol cannot become an int or an index; choose with np.where, or look up with np.interp")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)


class Symbols(np.ndarray[Any, Any]):
    """An array of symbols and numbers, on which NumPy's functions record themselves."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)


def as_symbols(value: Any) -> Any:
    """Return an array of objects as `Symbols`, and anything else as it is."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return type(value)(map(as_symbols, value)) if type(value) in (list, tuple) else value


def node_of(value: Any) -> int:
    """Return the node of a symbol or a number. A number that no float equals becomes a narrow interval."""
    recorder = RECORDER.get(None)
    if isinstance(value, Symbol) and value.recorder is None:
        raise TracingError("the model depends on the time t, which cannot be traced; give the time as an input")
    if recorder is None or (isinstance(value, Symbol) and value.recorder is not recorder):
        raise TracingError("a symbol was kept from an earlier call; f and h must not store anything between calls")
    if isinstance(value, Symbol):
        return value.node
    if isinstance(value, np.integer | np.bool_):
        value = int(value)
    if not isinstance(value, numbers.Real | Decimal):
        raise TracingError(f"a traced function computes with real numbers, not {reprlib.repr(value)}")
    nearest: Any = float(value)
    if not math.isfinite(nearest):
        raise ValueError(f"a traced function cannot compute with {nearest}; its constants must be finite")
    return recorder.constant(
        math.nextafter(nearest, -math.inf) if nearest > value else nearest,
        math.nextafter(nearest, math.inf) if nearest < value else nearest,
    )


def _is_truth(value: Any) -> bool:
    """Whether NumPy would hold this as a bool."""
    return value.is_truth if isinstance(value, Symbol) else isinstance(value, bool | np.bool_)


def _record(name: str, *values: Any) -> Any:
    """Record an operation on single symbols or numbers."""
    if name == "clip":
        return _record("minimum", _record("maximum", *values[:2]), values[2])
    if name in ("maximum", "minimum"):
        for one, other in (values, values[::-1]):
            if isinstance(other, float | np.floating) and other == (-math.inf if name == "maximum" else math.inf):
                return one
    are_truths = all(map(_is_truth, values[int(name == "where") :]))
    if are_truths and name in ("add", "subtract"):
        raise TracingError(
            "NumPy adds comparisons as 'or', and does not subtract them; write a | b, or 1.0 * a + b to count them"
        )
    bits = (_is_truth(value) or (isinstance(value, numbers.Integral) and value in (0, 1)) for value in values)
    if name.startswith(("bitwise", "invert")) and not all(bits):
        raise TracingError("&, |, ^ and ~ can be traced only on comparisons; put each in brackets: (a > 0) & (b > 0)")
    nodes = [node_of(value) for value in values]
    recorder = RECORDER.get()
    for index, value in enumerate(values[: len(values) if name in LOGIC else int(name == "where")]):
        if not isinstance(value, Symbol):
            nodes[index] = node_of(bool(value))
        elif not value.is_truth:
            nodes[index] = COMPARISONS["not_equal"](recorder, value.node, node_of(0))
    is_truth = name not in ARITHMETIC or (are_truths and name in _KEEP_TRUTH)
    return Symbol(recorder, _RULES[name](recorder, *nodes), is_truth=is_truth)


def _objects(value: Any) -> Any:
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        raise TracingError(
            f"a {type(value).__name__} has its own arithmetic, which cannot be traced; use a plain np.array, with @"
        )
    return np.asarray(value, dtype=object)


def _each(name: str, *values: Any) -> Any:
    """Record an operation entry by entry, with broadcasting."""
    if not any(isinstance(value, np.ndarray | list | tuple) for value in values):
        return _record(name, *values)
    return as_symbols(np.frompyfunc(partial(_record, name), len(values), 1)(*map(_objects, values)))


def _ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    (out,) = options.pop("out", (None,))[:1]
    kind = np.dtype(options.pop("dtype", None) or object).kind
    if kind not in ("Of" if name in ARITHMETIC else "Ob"):
        refuse("trunc", f"np.{name} with that dtype")
    if options.pop("where", True) is not True:
        refuse("select", f"the argument where of np.{name}")
    if name in ("matmul", "vecdot", "matvec", "vecmat"):
        result = ufunc(*map(_objects, inputs), **options)
    elif name not in _RULES and name != "clip":
        refuse(name)
    elif method == "__call__":
        result = _each(name, *inputs)
    elif method == "at":
        refuse(f"{name}.at")
    else:
        loop = np.frompyfunc(partial(_record, name), 2, 1, identity=ufunc.identity)
        if name.startswith("logical"):  # a reduction hands on its first entry untouched
            inputs = (_each("not_equal", inputs[0], 0), *inputs[1:])
        result = getattr(loop, method)(*map(_objects, inputs), **options)
    if out is None:
        return as_symbols(result)
    out[...] = result
    return out


def _function(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = function.__name__
    if name == "where" and len(arguments) == 3:
        return _each(name, *arguments)
    if name == "interp":
        return _interp(*arguments, **options)
    if name == "nan_to_num":  # NumPy would leave an array of objects as it is
        refuse(name)
    if name in _FILLS and arguments and any(map(_is_truth, _objects(arguments[0]).flat)):
        raise TracingError(f"np.{name} of a comparison holds bools, and cannot be traced; give it an array of numbers")
    arguments = tuple(_objects(item).view(Symbols) if isinstance(item, Symbol) else item for item in arguments)
    try:
        # NumPy's own code only moves the entries about or does arithmetic on them, or else it meets an error.
        return as_symbols(np.empty(0).__array_function__(function, (np.ndarray,), arguments, options))
    except (TypeError, AttributeError):
        refuse(name, f"{function.__module__.replace('numpy', 'np')}.{name}")


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None or any(isinstance(knot, Symbol) for knot in _objects(xp).flat):
        raise TracingError("np.interp can be traced only with known knots xp, and with no period")
    knots, values = as_vector("xp of np.interp", xp), _objects(fp)
    if not knots.size or values.shape != knots.shape or (np.diff(knots) <= 0).any():
        raise ValueError("np.interp needs knots xp that strictly increase, and one value in fp for each")

    def look_up(table: Any) -> Any:
        data = (*knots.tolist(), *as_array("fp of np.interp", table).tolist())
        entry = lambda at: Symbol(RECORDER.get(), RECORDER.get().apply("interp", node_of(at), data=data))  # noqa: E731
        return as_symbols(np.frompyfunc(entry, 1, 1)(_objects(x)))

    if any(isinstance(value, Symbol) for value in values):
        result = sum(value * look_up(unit) for value, unit in zip(values, np.eye(knots.size), strict=True))
    else:
        result = look_up(values)
    for beyond, side, end in ((left, "less", knots[0]), (right, "greater", knots[-1])):
        if beyond is not None:
            result = _each("where", _each(side, x, end), beyond, result)
    return result


def _define_methods() -> None:
    """Give `Symbol` its operators, and the methods that NumPy calls on the entries of a plain array of objects."""
    arithmetic = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
    binary = arithmetic | {"and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor"}
    orders = {
        "lt": "less",
        "le": "less_equal",
        "gt": "greater",
        "ge": "greater_equal",
        "eq": "equal",
        "ne": "not_equal",
    }
    unary = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
    methods = {f"__{short}__": name for short, name in (binary | orders | unary).items()}
    for method, name in (methods | {name: name for name in (*ARITHMETIC, "clip")}).items():
        setattr(Symbol, method, lambda *values, name=name: _each(name, *values))
    for short, name in binary.items():
        setattr(Symbol, f"__r{short}__", lambda self, other, name=name: _each(name, other, self))
    refused: dict[tuple[str, ...], tuple[str, str]] = {
        ("mod", "rmod", "divmod", "rdivmod"): ("remainder", "the remainder (%)"),
        ("floordiv", "rfloordiv"): ("floor_divide", "floor division (//)"),
        **{(name,): (name, name) for name in ("round", "floor", "ceil", "trunc")},
    }
    for shorts, words in refused.items():
        for short in shorts:
            setattr(Symbol, f"__{short}__", lambda *_, words=words: refuse(*words))


_define_methods()
