"""What the exact estimator saves: its Kalman filter, the samples in its window, and the boxes on their states."""

from __future__ import annotations

import numpy as np

from zonest import _core
from zonest._exact.equations import Model, Stretch
from zonest._numerics.lp import Basis
from zonest._storage.content import State

_SERIES = ("y", "u", "lower", "upper")


def save(kalman: _core.Engine, past: Stretch, basis: Basis | None, disagreement: bytes) -> State:
    """Return the state of the run. The solver's basis and the counts of the rule for bad readings are hints."""
    hints: State = {"disagreement": np.frombuffer(disagreement, np.uint8)}
    if basis is not None:
        hints["basis"] = basis._asdict()
    series = {name: getattr(past, name) for name in _SERIES}
    return {"kalman": kalman.save(), "past": series | {"from_x0": past.initial is not None}, "hints": hints}


def read_past(saved: State, start: Stretch, steps: int) -> Stretch:
    """Return the stretch that ends just before step `steps`, given the one at step 0."""
    series = {name: np.array(saved[name], dtype=np.float64, order="C") for name in _SERIES}
    samples = len(series["y"])
    for name, values in series.items():
        rows, columns = getattr(start, name).shape
        if values.shape != (rows + samples, columns):
            raise ValueError(f"the saved state's entry {name!r} is not an array of shape {rows + samples, columns}")
    if samples > steps or (saved["from_x0"] and samples < steps):
        raise ValueError(f"the saved state has {samples} samples, which does not suit step {steps}")
    return Stretch(steps - samples, **series, initial=start.initial if saved["from_x0"] else None)


def read_basis(hints: State, model: Model, past: Stretch) -> Basis | None:
    """Return the solver's basis, if one was saved that suits the program on `past`."""
    if "basis" not in hints or not len(past.y):
        return None
    rows, columns = (np.asarray(hints["basis"].get(name, ())) for name in Basis._fields)
    fits = (*rows.shape, *columns.shape) == model.equations(past).matrix.shape
    if not (fits and np.isin(np.append(rows, columns), range(4)).all()):
        return None
    return Basis(rows.astype(np.int8), columns.astype(np.int8))


def read_counts(hints: State) -> bytes:
    """Return the counts of the rule for bad readings, which start afresh if none were saved."""
    return np.nan_to_num(hints.get("disagreement", ())).clip(0, 255).astype(np.uint8).tobytes()
