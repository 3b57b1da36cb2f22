"""One plant with every feature, at several scales, whose logs are simulated in rational arithmetic."""

from functools import cache
from typing import NamedTuple

import exact
import numpy as np

import zonest as zs

SHORT, LONG = 8, 160  # no default budget reduces within the first; the fixed radii freeze within the second


class Scale(NamedTuple):
    """Where the states are and their units. A `factor` other than 1 fills the entries' mantissas."""

    offset: float = 0.0
    units: tuple = (1.0, 1.0, 1.0)
    factor: float = 1.0


SCALES = {
    "unit": Scale(),
    "offset": Scale(1e12),
    "units": Scale(2.0**20, (2.0**15, 1.0, 2.0**-15)),
    "decimal": Scale(1e12, (1e-4, 1.0, 1e5), 0.97),
}


class Scene(NamedTuple):
    system: zs.LinearSystem
    x0: object
    units: np.ndarray
    u: np.ndarray
    d: np.ndarray | None
    missing: np.ndarray | None
    grid: np.ndarray | None

    def log(self, choice):
        log = exact.simulate(self.system, self.x0, choice, self.u, self.d, self.grid)
        return log._replace(y=exact.with_gaps(log.y, self.missing))

    def vertices(self, seed):
        return np.random.default_rng(seed).choice([-1, 1], exact.choices(self.system, self.x0, len(self.u)))


@cache
def scene(features, scale, steps):
    """Three states and two sensors, with D, Fw and off-centre zonotopic noise. `features` is joined by "+"."""
    features, units, factor, rng = features.split("+"), np.array(scale.units), scale.factor, np.random.default_rng(0)
    A = factor * np.array([[4, 2, 0], [1, 3, 2], [2, 1, 3]]) / 8
    C = factor * np.array([[1, 0, 0.5], [0, 0.75, 0]])
    delays = {2: factor * np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]]) / 8} if "delay" in features else {}
    u = np.round(scale.offset * (1 - (A + sum(delays.values())).sum(axis=1))) + rng.integers(-4, 5, (steps, 3))
    if "varying" in features:
        A, C = A + rng.integers(-1, 2, (steps, 3, 3)) / 8, C + rng.integers(0, 2, (steps, 2, 3)) / 4
    rows = units[:, None]
    system = zs.LinearSystem(
        rows * A / units,
        np.diag(units),
        C / units,
        [[0.5, 0, 0], [0, 0, -1]],
        E=factor * rows * [[1, 0.5], [0, 1], [-0.5, 0.25]],
        F=[[1, 0.25], [0, factor]],
        Fw=[[0.25, 0], [0, -0.5]],
        H=factor * rows * [[1], [0.75], [0]] if "unknown" in features else None,
        W=zs.Zonotope([0.25, -0.5], factor * np.array([[1, 0.5, -0.25], [0, 0.75, 0.5]])),
        V=zs.Zonotope([1.5, -0.25], factor * np.array([[2, 0.5], [0, 1.5]])),
        delays={lag: rows * matrix / units for lag, matrix in delays.items()},
    )
    shape = rows * [[3, 1, 0], [0, 2, -1], [1, 0, 5]]
    x0 = [zs.Zonotope(units * (scale.offset + np.array([1, -2, lag])), shape) for lag in range(3 if delays else 1)]
    d = missing = None
    if "unknown" in features:
        d = rng.choice([-1, 1], (steps, 1)) * rng.choice([0, 1, 1e6, 1e15] if scale.offset else [0, 3], (steps, 1))
    if "gaps" in features:
        missing = np.zeros((steps, 2), dtype=bool)
        missing[2, 0] = missing[4] = missing[SHORT:][12::17, 1] = missing[SHORT:][20:23] = True
    return Scene(system, x0 if delays else x0[0], units, u, d, missing, units / 16 if factor == 1 else None)
