"""The processor's default floating-point mode, which every proof assumes and another library may have changed."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from zonest._core import reset_float_mode, restore_float_mode

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def in_default_mode(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function round to nearest and keep subnormal numbers, and leave its thread's mode as it found it.

    Every public function or method that computes in Python has this. The extension does the same for itself.
    """

    @functools.wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        found = reset_float_mode()
        try:
            return function(*args, **kwargs)
        finally:
            restore_float_mode(found)

    return guarded
