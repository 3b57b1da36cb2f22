"""The finite-window estimator's estimate for each step, which format 1 holds only in compiled form."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._models.linear import LinearSystem
from zonest._storage.format1.dump import Dump, matrix

_EPSILON = 2.0**-52
_UNBOUNDED = 1e305  # a row whose constant was less certain than this had no bound


def window_estimates(system: LinearSystem, engine: Dump, window: int) -> dict[str, Any]:
    """Return the entries of the design that hold the estimates of steps 0 to `window`.

    The dump does not say which sample each noise of an opening step belongs to. Only the newest matters, since the
    checks share it, so the others join the noise of x0 as noises of their own. The radii of all the noises'
    coefficients were added to that of the constant, and stay there.
    """
    n, inputs, outputs = system._sizes
    known = outputs + inputs
    Gw, Gv = (noise.generators[:, noise.generators.any(axis=0)] for noise in (system.W, system.V))
    measured = np.hstack([(system.Fw != 0) @ (Gw != 0), (system.F != 0) @ (Gv != 0)]).sum(axis=0) > 0
    stages = engine["opening"]["model"]["stages"][: window + 1]

    mid, rad = np.zeros((2, window + 1, n, window + 1, known + 1 + len(measured)))
    others = np.zeros((window + 1, n, matrix(stages[0]["noise"]).shape[1] - measured.sum()))
    for step, stage in enumerate(stages):
        for blocks, part in zip((mid[step], rad[step]), _coefficients(stage, n), strict=True):
            lags = min(window + 1, (part.shape[1] - 1) // max(known, 1))
            blocks[:, :lags, :known] = part[:, : lags * known].reshape(n, lags, known)
            blocks[:, 0, known] = part[:, -1]
        if step < window:
            newest, others[step] = np.hsplit(matrix(stage["noise"])[:n], [measured.sum()])
            mid[step, :, 0][:, known + 1 :][:, measured] = newest
    for lag, noise in engine["fixed"]["network"]["equations"][1]["noise"]:
        mid[window, :, lag, known + 1 :] = matrix(noise)

    bounded = rad[:, :, 0, known] < _UNBOUNDED
    rad[~bounded] = 0
    samples = tuple(part.reshape(window + 1, n, -1) for part in (mid, rad))
    return {"_samples": samples, "_initial": (others, np.zeros(others.shape)), "_bounded": bounded}


def _coefficients(stage: Dump, n: int) -> tuple[Array, Array]:
    """Return the midpoints and radii of the estimate's coefficients on the samples and on the constant.

    A stage's error bound is the radius plus an allowance for rounding, of which a little less is taken out again.
    """
    mid, error = matrix(stage["map"])[:n], matrix(stage["error"])[:n, n:]
    allowance = (np.count_nonzero(mid, axis=1, keepdims=True) + 1) * _EPSILON * np.abs(mid)
    return mid[:, n:], (error * (1 + 8 * _EPSILON) - allowance * (1 - 8 * _EPSILON))[:, n:]
