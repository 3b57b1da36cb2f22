"""Plants from python-control and SciPy models, which are recognised by their attributes."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._models.linear import LinearSystem
from zonest._models.system import as_period


def from_statespace(model: Any, dt: object, keywords: dict[str, Any]) -> LinearSystem:
    """Do the work of `LinearSystem.from_statespace`; `keywords` holds its other arguments."""
    realisation = _realise(model)
    period = as_period(dt)
    continuous = _is_continuous(model)
    if continuous and period is None:
        raise ValueError("the model is continuous, so it needs a sampling period; pass dt=period")
    if not continuous and (own := as_period(model.dt)) is not None:
        if period is not None and not math.isclose(period, own, rel_tol=1e-9):
            raise ValueError(f"dt is {period} but the model is discrete with dt={own}; leave dt out")
        period = own

    for field, source in (("states", realisation), ("inputs", model), ("outputs", model)):
        if keywords[field] is None:
            keywords[field] = getattr(source, f"{field[:-1]}_labels", None) or None
    if np.size(realisation.A) == 0:
        raise ValueError("the model is a static gain, so it has no state to bound")
    system = LinearSystem(realisation.A, realisation.B, realisation.C, realisation.D, dt=period, **keywords)
    return _hold(system, period) if continuous and period else system


def _realise(model: Any) -> Any:
    """Return the model in state-space form, by its own package's conversion."""
    if isinstance(model, LinearSystem):
        raise TypeError("model is already a LinearSystem; use it as it is")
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
    """SciPy marks continuous time by dt=None. python-control uses 0, and None for a model with no time base."""
    if model.dt is None and hasattr(model, "isctime"):
        raise ValueError(
            "the model has no time base (its dt is None), so it could be continuous or discrete; "
            "build it with dt=0 or dt=period"
        )
    return model.dt is None or model.dt == 0


def _hold(system: LinearSystem, dt: float) -> LinearSystem:
    """Read `system` as continuous, and sample it with u, w and d held constant over each period."""
    if system.delays:
        raise ValueError(
            "delays cannot be given with a continuous model, since a delayed state is not constant over a sample; "
            "pass a discrete model"
        )
    for name, matrix in (("E", system.E), ("H", system.H)):
        if matrix.ndim == 3:
            raise ValueError(f"{name} of a continuous model cannot vary in time; pass a discrete model")
    with np.errstate(all="ignore"):
        A, integral = _exponential_and_integral(system.A, dt)
        matrices = {"A": A, "B": integral @ system.B, "E": integral @ system.E, "H": integral @ system.H}
    if not all(np.isfinite(matrix).all() for matrix in matrices.values()):
        raise ValueError(f"the model overflows float64 within one period of dt={dt}; use a shorter period")
    return system._replace(**matrices)


def _exponential_and_integral(A: Array, dt: float) -> tuple[Array, Array]:
    """Return exp(A dt) and the integral of exp(A t) over one period, which needs no inverse of A (Van Loan)."""
    from scipy.linalg import expm, matrix_balance

    n = len(A)
    # Balancing by powers of two keeps the small entries accurate when the states' units differ widely.
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    block = np.block([[balanced * dt, np.eye(n)], [np.zeros((n, 2 * n))]])
    top = expm(block)[:n] if np.isfinite(block).all() else np.full((n, 2 * n), np.inf)
    units = scale[:, None] / scale
    return top[:, :n] * units, top[:, n:] * units * dt
