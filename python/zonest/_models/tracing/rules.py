"""What each of NumPy's operations records. The arguments and results here are nodes of a recorder's tape."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NoReturn

from zonest._models.tracing.tape import Recorder

Rule = Callable[..., int]

TRACEABLE = (
    "arithmetic, powers, @, indexing, stacking, comparisons, and NumPy's sqrt, square, exp, log, sin, cos, tan, "
    "arctan, arctan2, tanh, hypot, abs, sign, minimum, maximum, clip, where and interp"
)

_WRAPPING = "leave an angle unwrapped, and list an output that is read modulo 2π in angles"
_QUANTISING = "leave the rounding out, and cover it in W or V, or give the readings as an Interval"
_WAYS_OUT = {
    **dict.fromkeys(("remainder", "fmod", "divmod", "unwrap"), _WRAPPING),
    **dict.fromkeys(("floor", "ceil", "rint", "trunc", "round", "around", "floor_divide"), _QUANTISING),
    **dict.fromkeys(("solve", "inv", "det"), "write it out entry by entry"),
    **dict.fromkeys(("select", "piecewise", "heaviside"), "use np.where(condition, a, b)"),
    "nan_to_num": "guard what may be undefined with np.where(condition, a, b)",
    "arcsin": "write np.arctan2(x, np.sqrt(1 - x**2))",
    "arccos": "write np.arctan2(np.sqrt(1 - x**2), x)",
    "sinh": "write (np.exp(x) - np.exp(-x)) / 2",
    "cosh": "write (np.exp(x) + np.exp(-x)) / 2",
    "log10": "write np.log(x) / np.log(10)",
    "log2": "write np.log(x) / np.log(2)",
    "log1p": "write np.log(1 + x)",
    "expm1": "write np.exp(x) - 1",
    "cbrt": "write np.sign(x) * np.abs(x) ** (1 / 3)",
}


class TracingError(TypeError):
    """An operation that cannot be recorded."""


def refuse(name: str, written: str | None = None) -> NoReturn:
    """Name an operation that cannot be traced, and a way out."""
    way_out = _WAYS_OUT.get(name, f"write it with what can: {TRACEABLE}")
    raise TracingError(f"{written or f'np.{name}'} cannot be traced; {way_out}")


def _plain(name: str) -> Rule:
    return lambda tape, *operands: tape.apply(name, *operands)


def _negative(tape: Recorder, a: int) -> int:
    return tape.apply("subtract", tape.constant(0.0), a)


def _minimum(tape: Recorder, a: int, b: int) -> int:
    return _negative(tape, tape.apply("maximum", _negative(tape, a), _negative(tape, b)))


def _power(tape: Recorder, base: int, exponent: int) -> int:
    value = tape.value(exponent)
    if value is None:
        # Each sign of the base has a branch, which the logarithm's domain confines to that sign.
        sizes = base, _negative(tape, base)
        above, below = (tape.apply("exp", tape.apply("multiply", exponent, tape.apply("log", size))) for size in sizes)
        # A negative base needs a whole exponent, and the sign is then cos(π exponent).
        half_turns = tape.apply("multiply", tape.constant(math.pi, math.nextafter(math.pi, 4)), exponent)
        return tape.apply("where", sizes[1], tape.apply("multiply", below, tape.apply("cos", half_turns)), above)
    if value.is_integer() and value < 0:
        return tape.apply("divide", tape.constant(1.0), _power(tape, base, tape.constant(-value)))
    if value in (0, 1):
        return base if value else tape.constant(1.0)
    if value in (0.5, 2):
        return tape.apply("square" if value == 2 else "sqrt", base)
    if value.is_integer() and value >= 2**31:
        raise TracingError(f"a whole exponent must be below 2**31, not {value:g}")
    return tape.apply("whole" if value.is_integer() else "power", base, data=(value,))


def _greater(tape: Recorder, a: int, b: int) -> int:
    return tape.apply("step", tape.apply("subtract", a, b))


def _differs(tape: Recorder, a: int, b: int) -> int:
    return tape.apply("step", tape.apply("abs", tape.apply("subtract", a, b)))


def _not(tape: Recorder, a: int) -> int:
    return tape.apply("subtract", tape.constant(1.0), a)


def _where(tape: Recorder, truth: int, a: int, b: int) -> int:
    """Choose by a truth value. The tape's own operation tests for a positive number, which saves the step."""
    name, operands, _ = tape.operation(truth)
    if name == "subtract" and tape.value(operands[0]) == 1:
        return _where(tape, operands[1], b, a)
    return tape.apply("where", operands[0] if name == "step" else truth, a, b)


def _times_pi(tape: Recorder, a: int, name: str, other: str) -> int:
    pi = tape.constant(math.pi, math.nextafter(math.pi, 4))
    return tape.apply(other, tape.apply(name, a, pi), tape.constant(180.0))


_PLAIN = ("add", "subtract", "multiply", "divide", "maximum", "square", "sqrt", "exp", "log", "sin", "cos", "tan")

ARITHMETIC: dict[str, Rule] = {
    **{name: _plain(name) for name in (*_PLAIN, "arctan", "arctan2", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), _plain("abs")),
    **dict.fromkeys(("positive", "conjugate"), lambda _, a: a),
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("deg2rad", "radians"), lambda tape, a: _times_pi(tape, a, "multiply", "divide")),
    **dict.fromkeys(("rad2deg", "degrees"), lambda tape, a: _times_pi(tape, a, "divide", "multiply")),
    "negative": _negative,
    "reciprocal": lambda tape, a: tape.apply("divide", tape.constant(1.0), a),
    "minimum": _minimum,
    "hypot": lambda tape, a, b: tape.apply("sqrt", tape.apply("add", tape.apply("square", a), tape.apply("square", b))),
    "sign": lambda tape, a: tape.apply("subtract", tape.apply("step", a), tape.apply("step", _negative(tape, a))),
    "where": _where,
}
"""By the names of NumPy's functions."""

COMPARISONS: dict[str, Rule] = {
    "greater": _greater,
    "less": lambda tape, a, b: _greater(tape, b, a),
    "greater_equal": lambda tape, a, b: _not(tape, _greater(tape, b, a)),
    "less_equal": lambda tape, a, b: _not(tape, _greater(tape, a, b)),
    "not_equal": _differs,
    "equal": lambda tape, a, b: _not(tape, _differs(tape, a, b)),
}
"""These give truth values, which are 0 or 1."""

LOGIC: dict[str, Rule] = {
    **dict.fromkeys(("logical_and", "bitwise_and"), _plain("multiply")),
    **dict.fromkeys(("logical_or", "bitwise_or"), _plain("maximum")),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), _differs),
    **dict.fromkeys(("logical_not", "invert"), _not),
}
"""These take and give truth values."""
