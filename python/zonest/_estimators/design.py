"""The read-only record of what an estimator's design found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from zonest._base.arrays import frozen


class Design:
    """An estimator's designed matrices and figures, as read-only attributes."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in values.items()})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this design has no {name!r}; it has {', '.join(vars(self)) or 'nothing'}")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a design is read-only; pass other options to the estimator instead")

    def __repr__(self) -> str:
        shown = (
            f"{name} {np.shape(value)}" if isinstance(value, np.ndarray | tuple) else f"{name}={value!r}"
            for name, value in vars(self).items()
        )
        return f"<Design: {', '.join(shown)}>"


def read_only(value: Any) -> Any:
    """Return a value of a design with its lists as tuples and its arrays as read-only copies."""
    if isinstance(value, list | tuple):
        return tuple(read_only(item) for item in value)
    return frozen(value) if isinstance(value, np.ndarray) else value
