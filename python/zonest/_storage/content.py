"""What a saved estimator consists of, whatever the format of its file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from zonest._models.system import System
from zonest._sets.zonotope import Zonotope

State = dict[str, Any]
"""The state of a run: arrays and dictionaries of more, by name. A reader may ignore those under "hints"."""

InitialSet = Zonotope | tuple[Zonotope, ...] | None


class Saved(NamedTuple):
    """All that is needed to compile an estimator's engine, and to move it to its place in time."""

    kind: str
    """The name of the estimator's class."""
    system: System
    x0: InitialSet
    design: Mapping[str, Any]
    """The options and the designed matrices. A name that starts with an underscore is not shown to the user."""
    state: State


def public_name(value: object) -> str:
    """Return the name of the nearest of zonest's public classes that `value` belongs to."""
    for cls in type(value).__mro__:
        if cls.__module__ == "zonest":
            return cls.__name__
    raise TypeError(f"a {type(value).__name__} cannot be saved, since it is not one of zonest's own classes")


def public_class(base: type[Any], name: str) -> type[Any] | None:
    """Return zonest's public subclass of `base` with that name. No other class can be named by a file."""
    if base.__module__ == "zonest" and base.__name__ == name:
        return base
    return next(filter(None, (public_class(cls, name) for cls in base.__subclasses__())), None)
