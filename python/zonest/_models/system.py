"""What every kind of plant has, and the checks of the arguments that they share."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from zonest._base.arrays import as_array, as_floats, as_vector, counted, describe_shape, frozen
from zonest._base.types import Array
from zonest._sets.zonotope import Zonotope


class Sizes(NamedTuple):
    states: int
    inputs: int
    outputs: int


class System:
    """A plant with bounded noise. It is immutable."""

    __slots__ = ("V", "W", "_horizon", "_longest_delay", "_sizes", "dt", "inputs", "limits", "outputs", "states")

    W: Zonotope
    V: Zonotope
    limits: tuple[Array, Array] | None
    dt: float | None
    states: tuple[str, ...] | None
    inputs: tuple[str, ...] | None
    outputs: tuple[str, ...] | None
    _sizes: Sizes
    _horizon: int | None  # the steps that time-varying matrices cover
    _longest_delay: int
    _continuous: ClassVar[bool] = False
    _unknown: Mapping[str, tuple[Array, Array]] = MappingProxyType({})  # the range of each unknown parameter

    def _assign(self, fields: Mapping[str, Any]) -> None:
        for field, value in fields.items():
            object.__setattr__(self, field, value)

    def _arguments(self) -> dict[str, Any]:
        """Return the plain data from which `__setstate__` builds the same plant."""
        raise NotImplementedError

    def _replace(self, **changes: Any) -> Self:
        """Return a new plant with some arguments changed."""
        twin = object.__new__(type(self))
        twin.__setstate__(self._arguments() | changes)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        raise NotImplementedError

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one to change {name}")


def as_system(system: object) -> System:
    """Return `system` if it is a plant, and otherwise say how to make one."""
    if not isinstance(system, System):
        raise TypeError(
            f"system must be a LinearSystem, NonlinearSystem or ContinuousSystem, not {type(system).__name__}; "
            "for a python-control or SciPy model use LinearSystem.from_statespace(model, W=..., V=...)"
        )
    return system


def as_limits(limits: Any, size: int) -> tuple[Array, Array] | None:
    """Return the two sides of the box that the state stays in."""
    if limits is None:
        return None
    is_sequence = isinstance(limits, tuple | list) or getattr(limits, "ndim", 0) > 0
    if not is_sequence or len(limits) != 2:
        error = ValueError if is_sequence else TypeError
        raise error(f"limits must be a pair (lower, upper), each with one entry a state, not {reprlib.repr(limits)}")
    sides = []
    for name, value in zip(("lower", "upper"), limits, strict=True):
        side = as_floats(f"the {name} side of limits", value)
        if side.shape not in ((), (size,), (size, 1), (1, size)):
            raise ValueError(
                f"the {name} side of limits {describe_shape(side)} but the system has {counted(size, 'state')}"
            )
        if np.isnan(side).any():
            raise ValueError(f"the {name} side of limits holds NaN; write -np.inf or np.inf where there is no limit")
        sides.append(frozen(np.broadcast_to(side.ravel(), size)))
    lower, upper = sides
    if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        i = empty.argmax()
        raise ValueError(
            f"limits are crossed: they leave state {i} no value, with lower {lower[i]} and upper {upper[i]}; "
            "the order is (lower, upper)"
        )
    return lower, upper


def initial_sets(system: System, x0: object) -> list[Zonotope]:
    """Return the sets of x[0], x[-1], ... back to the longest delay, from one zonotope for all or a list of them."""
    count = system._longest_delay + 1
    if isinstance(x0, Zonotope):
        return [_initial_set("x0", x0, system)] * count
    if not isinstance(x0, list | tuple) or not any(isinstance(item, Zonotope) for item in x0):
        raise _not_a_set("x0", x0)
    if len(x0) != count:
        wanted = f"{count} sets, for x[0] back to x[{1 - count}]" if count > 1 else "1 set, as there are no delays"
        raise ValueError(f"a list for x0 must hold {wanted}, not {len(x0)}; one Zonotope alone also serves")
    return [_initial_set(f"x0[{i}]", item, system) for i, item in enumerate(x0)]


def require_matrices(system: System, steps: int) -> None:
    """Refuse a log that runs past the last matrices of a plant that varies in time."""
    if system._horizon is not None and steps > system._horizon:
        raise ValueError(f"the plant's matrices vary over {counted(system._horizon, 'step')}, but y needs {steps:,}")


def as_period(dt: object) -> float | None:
    """Return a sampling period, or None where it is not known, which python-control and SciPy write as True."""
    if dt is None or dt is True:
        return None
    period = as_array("dt", dt)
    if period.ndim or not period > 0:
        raise ValueError(
            f"dt must be one positive number, not {reprlib.repr(dt)}; "
            "LinearSystem.from_statespace(model, dt=period) discretises a continuous model"
        )
    return float(period)


def as_noise_set(name: str, value: object, size: int, rule: str) -> Zonotope:
    if isinstance(value, Zonotope):
        if value.center.size != size:
            raise ValueError(f"{name} has {counted(value.center.size, 'dimension')}, but {rule}, so {size}")
        value._bounded(name)
        return value
    array = as_array(name, 1.0 if value is None else value)
    if array.ndim > 1 and min(array.shape) > 1:
        raise ValueError(
            f"{name} must be half-widths or a Zonotope, but has shape {array.shape}; it is a bound, not a covariance, "
            "and a matrix of generators goes in Zonotope(center, generators)"
        )
    if (array < 0).any():
        raise ValueError(
            f"{name} holds half-widths, which cannot be negative, but has {array.min()}; "
            "for lower and upper bounds use Zonotope.from_bounds(lower, upper)"
        )
    half_widths = np.full(size, array) if array.ndim == 0 else as_vector(name, array)
    if half_widths.size != size:
        raise ValueError(f"{name} has {counted(half_widths.size, 'half-width')}, but {rule}, so {size}")
    return Zonotope._trusted(np.zeros(size), np.diag(half_widths))


def as_names(name: str, value: Any, size: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = [value]
    ordered = isinstance(value, Sequence | Mapping) or getattr(value, "ndim", None) == 1
    if not ordered or not all(isinstance(item, str) for item in value):
        raise TypeError(f"{name} must be a list of names, not {reprlib.repr(value)}")
    names = tuple(str(item) for item in value)
    if len(names) != size:
        raise ValueError(f"{name} has {counted(len(names), 'name')} but the system has {counted(size, name[:-1])}")
    if len({item.strip() for item in names}) < size:
        raise ValueError(f"{name} must be distinct names, but are {reprlib.repr(list(names))}")
    return names


def _initial_set(name: str, value: object, system: System) -> Zonotope:
    if not isinstance(value, Zonotope):
        raise _not_a_set(name, value)
    if value.center.size != system._sizes.states:
        raise ValueError(
            f"{name} has {counted(value.center.size, 'dimension')} "
            f"but the system has {counted(system._sizes.states, 'state')}"
        )
    value._bounded(name)
    if system.limits is not None:
        (least, most), lower, upper = system.limits, value.lower, value.upper
        if (outside := (upper < least) | (most < lower)).any():
            i = int(outside.argmax())
            raise ValueError(
                f"the limits exclude {name}: state {repr(system.states[i]) if system.states else i} starts in "
                f"[{lower[i]:g}, {upper[i]:g}] but is limited to [{least[i]:g}, {most[i]:g}]"
            )
    return value


def _not_a_set(name: str, value: object) -> TypeError:
    return TypeError(
        f"{name} must be a Zonotope, not {type(value).__name__}; "
        "use Zonotope.from_bounds(lower, upper), with equal bounds for a state that is known exactly"
    )
