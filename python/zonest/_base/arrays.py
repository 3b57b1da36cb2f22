"""Validation at the edge: whatever a user passes becomes exact float64 data, or an error that names the argument."""

from __future__ import annotations

import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from zonest._base import limits as _limits
from zonest._base.types import Array

_EXACT_INTEGERS = 2.0**53  # float64 holds every integer up to here
_BLOCK = 1 << 16  # entries searched at a time, so that no temporary is as large as a long log


def as_array(name: str, value: object) -> Array:
    """Return `value` as a finite, C-contiguous float64 array, with no copy if it already is one."""
    array = as_floats(name, value)
    place = first_not_finite(array)
    if place is not None:
        entry = f"{name}{list(place)}" if place else "it"
        raise ValueError(f"{name} must be finite, but {entry} is {array[place]}")
    return array


def as_matrix(name: str, value: object, rows: int | None = None, columns: int | None = None) -> Array:
    """Return a finite matrix. A number is 1 by 1; a vector is a column unless only a row has the shape asked for."""
    return shape_as_matrix(name, as_array(name, value), rows, columns)


def shape_as_matrix(name: str, array: Array, rows: int | None, columns: int | None) -> Array:
    """Give a validated array two axes as `as_matrix` does, and check their lengths."""
    if array.ndim == 2:
        readings = [array.shape]
    elif array.ndim > 2:
        readings = []
    elif array.size == 0:
        readings = [(rows or 0, 0), (0, columns or 0)]
    else:
        readings = [(array.size, 1), (1, array.size)]
    for shape in readings:
        if rows in (None, shape[0]) and columns in (None, shape[1]):
            return array if array.ndim == 2 else array.reshape(shape)
    wanted = " and ".join(
        counted(size, noun) for size, noun in ((rows, "row"), (columns, "column")) if size is not None
    )
    transposed = array.ndim == 2 and rows in (None, array.shape[1]) and columns in (None, array.shape[0])
    raise ValueError(
        f"{name} must be a matrix{' with ' + wanted if wanted else ''}, but {describe_shape(array)}"
        + ("; try its transpose" if transposed else "")
    )


def as_vector(name: str, value: object, size: int | None = None) -> Array:
    """Return a finite vector. A number, a single row and a single column all count as one."""
    array = as_array(name, value)
    is_vector = array.ndim < 2 or (array.ndim == 2 and 1 in array.shape)
    if not is_vector or size not in (None, array.size):
        length = "" if size is None else f" of length {size}"
        raise ValueError(f"{name} must be a vector{length}, but {describe_shape(array)}")
    return array if array.ndim == 1 else array.reshape(-1)


def as_count(name: str, value: object, *, least: int = 0, limit: int) -> int:
    """Return an integer from `least` to `limit`. A float that is a whole number, such as 1e6, counts as one."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    if isinstance(value, bool | np.timedelta64) or not (whole or isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    count: int = int(value)  # type: ignore[call-overload]
    if count < least:
        raise ValueError(f"{name} must be at least {least}, not {count}")
    _limits.require_within(name, count, limit)
    return count


def as_positions(name: str, value: Any, size: int) -> list[int]:
    """Return one or more positions among `size` items, with negative ones counted from the end."""
    _limits.require_within(f"the length of {name}", _entries(value), _limits.STATES)
    items = value.tolist() if isinstance(value, np.ndarray) else value
    positions = []
    for item in items if isinstance(items, list | tuple | range) else [items]:
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"{name} must hold integers, not {reprlib.repr(item)}")
        if not -size <= int(item) < size:
            allowed = f"positions from 0 to {size - 1}" if size else "no positions, as there is nothing to choose from"
            raise ValueError(f"{name} must hold {allowed}, not {item}")
        positions.append(int(item) % size)
    return positions


def as_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return `value` if it is one of the strings in `choices`."""
    if isinstance(value, str) and value in choices:
        return str(value)
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, choices))}, not {reprlib.repr(value)}")


def as_flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False. Anything else is refused, since the text "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def as_rng(name: str, value: Any) -> np.random.Generator:
    """Return a random generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} must be a non-negative integer, a numpy.random.Generator or None, not {reprlib.repr(value)}"
        ) from None


def as_floats(name: str, value: Any, *, limit: int = _limits.MATRIX_ENTRIES, has_gaps: bool = False) -> Array:
    """Convert to C-contiguous float64 without changing any number. Masked entries and ``pandas.NA`` become NaN.

    None is refused. For a signal that `has_gaps`, the error says what to write instead.
    """
    _limits.require_within(f"the number of entries of {name}", _entries(value), limit)
    if type(value) is np.ndarray:
        array = value
    elif _is_masked(value):
        filled = as_floats(name, value.filled(0), limit=limit, has_gaps=has_gaps)
        return np.asarray(np.where(np.ma.getmaskarray(value), np.nan, filled), order="C")
    else:
        array = _to_ndarray(name, value, has_gaps)

    kind = array.dtype.kind
    if kind == "O":
        entries = [_exact_float(name, item, has_gaps) for item in array.flat]
        return np.array(entries, dtype=np.float64).reshape(array.shape)
    if kind not in "fiub":
        found = {"c": "complex numbers", "U": "text", "S": "text", "T": "text"}.get(kind, f"{array.dtype} values")
        raise TypeError(f"{name} must hold real numbers, not {found}")
    if kind == "f" and array.itemsize > 8:
        with np.errstate(all="ignore"):
            floats = array.astype(np.float64, order="C")
        if (changed := (floats != array) & ~np.isnan(floats)).any():
            raise _inexact(name, array[changed][0])
        return floats
    floats = np.asarray(array, dtype=np.float64, order="C")
    if kind in "iu" and _may_be_rounded(floats):
        for item in array[np.abs(floats) >= _EXACT_INTEGERS].tolist():
            _exact_float(name, item)
    return floats if floats.flags.aligned else floats.copy()


def first_not_finite(array: Array, *, allow_nan: bool = False) -> tuple[int, ...] | None:
    """Return the place of the first infinity or NaN in a C-contiguous array, or None after one quick pass."""
    flat = array.reshape(-1)
    if flat.size > _BLOCK:
        with np.errstate(all="ignore"):
            if math.isfinite(flat @ flat):
                return None
    for start in range(0, flat.size, _BLOCK):
        block = flat[start : start + _BLOCK]
        bad = np.isinf(block) if allow_nan else ~np.isfinite(block)
        if bad.any():
            return tuple(int(i) for i in np.unravel_index(start + int(bad.argmax()), array.shape))
    return None


def frozen(array: Array) -> Array:
    """Return a read-only copy, which later changes to the caller's array cannot reach."""
    copy = array.copy()
    copy.setflags(write=False)
    return copy


def counted(count: int, noun: str) -> str:
    """Write a count with its noun for a message: "1 state", "2 states"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_shape(array: Array) -> str:
    """Finish the sentence "..., but" with the shape that came."""
    return f"has shape {array.shape}" if array.ndim else "is a single number"


def _entries(value: Any) -> int:
    """Count entries without building them: a sparse matrix, a broadcast view or a repeated list can be enormous."""
    count = 1
    for _ in range(64):  # NumPy's own limit on axes; a list can hold itself
        if isinstance(value, range):
            return count * max(0, -((value.start - value.stop) // value.step))
        if not isinstance(value, list | tuple) or not value:
            break
        count, value = count * len(value), value[0]
    shape = getattr(value, "shape", ())
    return count * math.prod(n for n in shape if isinstance(n, int)) if isinstance(shape, tuple) else count


def _is_masked(value: object) -> bool:
    return "numpy.ma" in sys.modules and isinstance(value, np.ma.MaskedArray)


def _to_ndarray(name: str, value: Any, has_gaps: bool) -> np.ndarray[Any, Any]:
    is_sparse: Callable[[object], bool] = getattr(sys.modules.get("scipy.sparse"), "issparse", lambda _: False)
    if is_sparse(value):
        return value.toarray()
    if isinstance(value, list | tuple):
        kinds = {type(item): item for item in value}.values()
        if any(_is_masked(item) or is_sparse(item) for item in kinds):  # np.asarray would drop the masks
            value = [as_floats(name, item, has_gaps=has_gaps) for item in value]
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} must be an array of numbers whose rows all have the same length") from error
    if array.dtype == np.float64 and _may_be_rounded(array):
        # Large integers that came mixed with floats were rounded on the way, so look at them one by one.
        if isinstance(value, list | tuple):
            return np.array(value, dtype=object)
        if hasattr(value, "columns") and hasattr(value, "astype"):
            return np.asarray(value.astype(object))
    return array


def _may_be_rounded(floats: Array) -> bool:
    return floats.size > 0 and bool(
        np.fmax.reduce(floats, axis=None) >= _EXACT_INTEGERS or np.fmin.reduce(floats, axis=None) <= -_EXACT_INTEGERS
    )


def _exact_float(name: str, item: Any, has_gaps: bool = False) -> float:
    if isinstance(item, np.ndarray) and item.ndim == 0:
        item = item[()]
    if isinstance(item, np.integer | np.bool_) and not isinstance(item, np.timedelta64):
        item = int(item)  # Python compares an int with a float exactly, and NumPy does not
    if not isinstance(item, numbers.Real | Decimal) or isinstance(item, np.timedelta64):
        if "pandas" in sys.modules and item is sys.modules["pandas"].NA:
            return math.nan
        way_out = "; NaN marks a gap" if item is None and has_gaps else ""
        raise TypeError(f"{name} must hold real numbers, not {reprlib.repr(item)}{way_out}")
    try:
        number = float(item)
    except (OverflowError, ValueError):
        raise _inexact(name, "an extreme number") from None
    if not math.isnan(number) and number != item:
        raise _inexact(name, item)
    return number


def _inexact(name: str, item: object) -> ValueError:
    return ValueError(
        f"{name} holds {item!s}, which float64 cannot store exactly; "
        "convert it to float64 yourself if your bounds allow for the rounding"
    )
