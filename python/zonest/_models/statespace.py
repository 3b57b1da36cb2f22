"""Models of python-control and SciPy as plain data. They are recognised by their attributes, with no import."""

from __future__ import annotations

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from zonest._base.arrays import as_array
from zonest._base.types import Array
from zonest._models.system import System, as_period


class Realisation(NamedTuple):
    """A linear model's matrices, signal names and time base."""

    A: Array
    B: Array
    C: Array
    D: Array
    names: dict[str, Any]
    """As `signal_names` gives them."""
    continuous: bool
    dt: float | None


def realise(model: Any, dt: object, given: dict[str, Any]) -> Realisation:
    """Read a state-space or transfer-function model, with the `dt` and the names that the user gave beside it."""
    form = _state_space_form(model)
    continuous, period = time_base(model, dt)
    if np.size(form.A) == 0:
        raise ValueError("the model is a static gain, so it has no state to bound")
    A, B, C, D = (as_array(name, getattr(form, name)) for name in "ABCD")
    return Realisation(A, B, C, D, signal_names(form, signal_names(model, given)), continuous, period)


def signal_names(model: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return "states", "inputs" and "outputs": as in `given`, or else the model's labels, or else None."""
    names = {field: given.get(field) for field in ("states", "inputs", "outputs")}
    labels = {field: getattr(model, f"{field[:-1]}_labels", None) or None for field in names}
    return {field: labels[field] if value is None else value for field, value in names.items()}


def time_base(model: Any, dt: object) -> tuple[bool, float | None]:
    """Return whether any model of the two packages is continuous, and its own period or else `dt`."""
    period = as_period(dt)
    if _is_continuous(model):
        return True, period
    own = as_period(model.dt or None)
    if own is not None and period is not None and not math.isclose(period, own, rel_tol=1e-9):
        raise ValueError(f"dt is {period} but the model is discrete with dt={own}; leave dt out")
    return False, own or period


def _state_space_form(model: Any) -> Any:
    """Return the model in state-space form, by its own package's conversion."""
    if isinstance(model, System):
        raise TypeError(f"model is already a {type(model).__name__}; use it as it is")
    if hasattr(model, "dt"):
        if all(hasattr(model, name) for name in "ABCD"):
            return model
        if hasattr(model, "num") or hasattr(model, "zeros"):
            try:
                if hasattr(model, "to_ss"):
                    return model.to_ss()
                if hasattr(model, "num") and "control" in sys.modules:
                    return sys.modules["control"].ss(model)
            except (ValueError, NotImplementedError) as error:
                raise ValueError(f"model has no state-space form ({error}); pass a state-space model") from error
    raise TypeError(
        f"model must be a python-control or SciPy state-space or transfer-function model, not {type(model).__name__}; "
        "for discrete matrices use LinearSystem(A, B, C, D), and for continuous ones scipy.signal.StateSpace"
    )


def _is_continuous(model: Any) -> bool:
    """SciPy marks time by the class, whatever dt is. python-control uses dt=0, and None for no time base."""
    if isinstance(model, getattr(sys.modules.get("scipy.signal"), "dlti", ())):
        return False
    if model.dt is None and hasattr(model, "isctime"):
        raise ValueError(
            "the model has no time base (its dt is None), so it could be continuous or discrete; "
            "build it with dt=0 or dt=period"
        )
    return model.dt is None or model.dt == 0
