"""The true states of a calibration run."""

from __future__ import annotations

import numpy as np

from zonest._base.arrays import counted
from zonest._base.errors import warn
from zonest._base.types import Array
from zonest._logs.names import Signal, key
from zonest._logs.tables import as_table
from zonest._logs.values import read_signal
from zonest._models.system import System


def read_truth(system: System, truth: object, steps: int) -> Array:
    """Return one row for each step and one column for each state, with NaN where a state is not known."""
    n = system._sizes.states
    names = system.states or tuple(f"x[{i}]" for i in range(n))
    given = list(range(n))
    if system.states and (table := as_table(truth)):
        labels = {key(label) for label in table.labels}
        given = [i for i in given if key(names[i]) in labels] or given
        if len(given) < min(n, len(table.labels)):
            missing = [name for i, name in enumerate(names) if i not in given]
            warn(f"truth has no column for {missing}, which is taken as not known; if it has one, rename it")
    signal = Signal("truth", "state", len(given), system.states and tuple(names[i] for i in given), has_gaps=True)
    columns = read_signal(signal, truth)
    if len(columns) != steps:
        raise ValueError(
            f"truth has {counted(len(columns), 'row')} but y has {steps:,}; it needs one for each step, "
            "with NaN where the state is not known"
        )
    if np.isnan(columns).all():
        raise ValueError("truth holds no value; leave it out to fit one factor from y alone")
    states = np.full((steps, n), np.nan)
    states[:, given] = columns
    if system.limits is not None and (outside := (states < system.limits[0]) | (states > system.limits[1])).any():
        row, i = np.argwhere(outside)[0]
        raise ValueError(
            f"truth leaves the limits: {names[i]} is {states[row, i]:g} in row {row}; "
            "widen the limits, or write NaN for a faulty value"
        )
    return states
