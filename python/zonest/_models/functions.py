"""Models of python-control and SciPy as the f and h of a traced plant."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from zonest._base.arrays import as_matrix
from zonest._base.types import Array
from zonest._models.linear import LinearSystem
from zonest._models.statespace import realise, signal_names, time_base
from zonest._models.system import as_noise_set
from zonest._models.tracing.trace import TIME, entries

Function = Callable[..., Any]


def model_functions(
    model: Any, E: Any, W: Any, dt: Any, names: dict[str, Any], *, continuous: bool
) -> tuple[Function, Function, dict[str, Any]]:
    """Return a model's f and h, with E w added to f, and the arguments states, inputs, outputs, W and dt."""
    if hasattr(model, "updfcn") and not hasattr(model, "A"):
        is_continuous, period = time_base(model, dt)
        names = signal_names(model, names)
        update, output, n, m = _nonlinear(model)
    else:
        form = realise(model, dt, names)
        is_continuous, period, names = form.continuous, form.dt, form.names
        matrices = form.A, form.B, form.C, form.D
        if is_continuous and not continuous:
            held = LinearSystem.from_statespace(model, dt=dt, E=E, W=W)
            matrices, E, W, is_continuous = (held.A, held.B, held.C, held.D), held.E, held.W, False
        update, output, n, m = _linear(*matrices)
    if is_continuous != continuous:
        kind, serves = ("continuous", "ContinuousSystem") if is_continuous else ("discrete", "NonlinearSystem")
        raise ValueError(f"the model is {kind}; use {serves}.from_statespace")

    spread = np.eye(n, 0 if W is None else n) if E is None else as_matrix("E", E, n, None)
    rule = "without E it needs one for each state" if E is None else "it needs one for each column of E"

    def f(x: Any, u: Any, w: Any, p: Any) -> Any:
        values = list(entries("the model's update", update(x, u, p)))
        return values if len(values) != n else [a + b for a, b in zip(values, _product(spread, w), strict=True)]

    signals = {"states": names["states"] or n, "inputs": names["inputs"] or m, "outputs": names["outputs"]}
    return f, output, signals | {"W": as_noise_set("W", W, spread.shape[1], rule), "dt": period}


def _nonlinear(model: Any) -> tuple[Function, Function, int, int]:
    if not model.nstates:
        raise ValueError("the model has no states, or does not say how many; give control.nlsys its states")
    if hasattr(model, "syslist"):
        raise TypeError("an interconnection cannot be traced, since it computes in floats; write it as one nlsys")

    def output(x: Any, u: Any, p: Any) -> Any:
        return x[: model.noutputs] if model.outfcn is None else model.outfcn(TIME, x, u, model.params | p)

    return lambda x, u, p: model.updfcn(TIME, x, u, model.params | p), output, model.nstates, model.ninputs or 0


def _linear(A: Array, B: Array, C: Array, D: Array) -> tuple[Function, Function, int, int]:
    def affine(*matrices: Array) -> Function:
        return lambda x, u, _: _product(np.hstack(matrices), [*x, *u])

    return affine(A, B), affine(C, D), len(A), B.shape[1]


def _product(matrix: Array, vector: Any) -> list[Any]:
    """Multiply without visiting the zeros, of which a large model has many."""
    return [sum(vector[j] * row[j] for j in np.flatnonzero(row)) for row in matrix]
