"""Write the samples of the present format: python tests/saved/make_samples.py [folder].

Each sample is an estimator stopped part-way through a log. expected.npz holds the logs, the true states and the bounds
that the uninterrupted run gave. A released folder never changes, so a sample that is there already is left alone.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import zonest as zs
from zonest._storage.file import FORMAT

AFTER = 20  # rows that follow the stop


class Case(NamedTuple):
    plant: object
    options: dict
    stop: int = 30
    gaps: tuple = ()


def linear(**more):
    A, C = [[0.8, 0.2], [0.1, 0.6]], [[1, 0], [0.5, 1]]
    return zs.LinearSystem(A, [0, 1], C, W=[0.02, 0.05], V=0.1, states=["p", "q"], dt=0.5, **more)


def traced(kind, rate):
    """Return a plant with a product, a sine and an unknown parameter. With `rate`, its f is dx/dt."""

    def f(x, u, w, p):
        return np.stack([0.8 * x[0] + 0.2 * np.sin(x[1]), p["a"] * x[1] + u[0]]) + w - rate * x

    def h(x, u, p):
        return [x[0], x[1] + 0.1 * x[0] * x[1]]

    known = {"states": ["p", "q"], "inputs": 1, "W": [0.02, 0.05], "V": 0.1, "limits": (-50, 50), "dt": 0.5}
    return kind(f, h, parameters={"a": (0.5, 0.7)}, **known)


PLAIN, DELAYED, UNKNOWN = linear(), linear(delays={2: 0.05 * np.eye(2)}), linear(H=[1, 0.5])

# A name is that of the estimator's class, and then of the variant.
CASES = {
    "DelayObserver": Case(DELAYED, {}),
    "DelayObserver-published": Case(DELAYED, {"as_published": True, "max_generators": 7}),
    "ExactEstimator": Case(DELAYED, {"window": 3}, stop=8, gaps=(7,)),
    "ExactEstimator-whole": Case(PLAIN, {}, stop=4),
    "FiniteWindowEstimator": Case(PLAIN, {"window": 4}),
    "FiniteWindowEstimator-opening": Case(PLAIN, {"window": 4}, stop=2),
    "GeneralizedUIO": Case(PLAIN, {}),
    "GeneralizedUIO-online": Case(PLAIN, {"gain": "online"}, gaps=(29,)),
    "IntervalObserver": Case(DELAYED, {}),
    "L1Filter": Case(PLAIN, {}, stop=1200, gaps=(1205,)),
    "L1Filter-starting": Case(DELAYED, {}, stop=3),
    "L1Filter-unused": Case(UNKNOWN, {}, stop=0),
    "MovingHorizonEstimator": Case(DELAYED, {"window": 4}, gaps=(29,)),
    "MovingHorizonEstimator-continuous": Case(traced(zs.ContinuousSystem, 1), {"window": 4}),
    "MovingHorizonEstimator-nonlinear": Case(traced(zs.NonlinearSystem, 0), {"window": 4}, gaps=(29,)),
    "MovingHorizonEstimator-unbounded": Case(UNKNOWN, {"window": 4}, gaps=(28, 29)),
    "SetValuedObserver": Case(PLAIN, {}, stop=300),
    "StateBoundingObserver": Case(PLAIN, {"max_generators": 12, "state_bounds": 50}),
    "UnknownInputObserver": Case(UNKNOWN, {}),
    "ZonotopicKalmanFilter": Case(linear(limits=(-50, 50)), {"max_generators": 12}),
    "ZonotopicKalmanFilter-unbounded": Case(UNKNOWN, {}, gaps=(28, 29)),
}


def write_samples(folder):
    folder.mkdir(exist_ok=True)
    expected = {}
    if (folder / "expected.npz").exists():
        with np.load(folder / "expected.npz") as earlier:
            expected = dict(earlier)
    for name, (plant, options, stop, gaps) in CASES.items():
        if (folder / f"{name}.npz").exists():
            continue
        u = np.random.default_rng(0).uniform(-1, 1, (stop + AFTER, 1))
        truth = zs.simulate(plant, [0.5, -0.25], len(u), u, seed=0)
        y = truth.y.copy()
        y[list(gaps)] = np.nan
        estimator = getattr(zs, name.partition("-")[0])(plant, zs.Zonotope.from_bounds([0, -1], [1, 1]), **options)
        bounds = estimator.run(y, u)
        estimator.reset()
        estimator.run(y[:stop], u[:stop])
        estimator.save(folder / f"{name}.npz")
        parts = {"y": y, "u": u, "x": truth.x, "lower": bounds.lower, "upper": bounds.upper}
        for part, values in parts.items():
            expected |= {f"{name}.first.{part}": values[:AFTER], f"{name}.next.{part}": values[stop:]}
        expected[f"{name}.stop"] = stop
    np.savez_compressed(folder / "expected.npz", **expected)


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / f"format{FORMAT}")
