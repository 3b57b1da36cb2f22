"""Random stable plants, and logs from them."""

import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import zonest as zs

OUTPUTS = {3: 2, 12: 4, 48: 8, 200: 20}
LONG_LOG = {3: 1_000_000, 12: 1_000_000, 48: 200_000, 200: 50_000}
GENERATORS_A_STATE = 10

CHUNKED = """
import resource, numpy as np, zonest as zs, workloads
estimator = zs.{kind}(*workloads.plant(3))
y, u = np.zeros(({rows}, 2)), np.zeros(({rows}, 1))
for chunk in range(1, {chunks} + 1):
    estimator.run(y, u)
    if chunk in (10, {chunks}):
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Side(NamedTuple):
    """Work to time, the steps that it covers, and what to do before each round."""

    work: Callable
    steps: int = 1
    setup: Callable = lambda: None


@cache
def plant(n):
    """Return a plant with spectral radius 0.9, one input and box noise, and its initial set."""
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    system = zs.LinearSystem(A, rng.normal(size=(n, 1)), rng.normal(size=(OUTPUTS[n], n)), W=0.01, V=0.1)
    return system, zs.Zonotope(np.zeros(n), np.eye(n))


def simulated(system, steps):
    """Return y, u and the true state."""
    u = np.random.default_rng(0).normal(size=(steps, 1))
    run = zs.simulate(system, np.zeros(len(system.A)), steps, u, seed=0)
    return run.y, u, run.x


@cache
def log(n):
    return simulated(plant(n)[0], LONG_LOG[n])


def peak_memory(kind, rows, chunks):
    """Return a new process's peak memory after an estimator has taken ten chunks of a log, and after all of them."""
    program = CHUNKED.format(kind=kind, rows=rows, chunks=chunks)
    output = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parent, capture_output=True, check=True)
    return map(int, output.stdout.split())
