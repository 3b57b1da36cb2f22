"""Nonlinear plants, beside a Kalman filter of the same size and a box filter."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import peers
import pytest
from nonlinear_plants import BENCHMARKS, benchmark
from plants import holds, outside_data
from workloads import Side

import zonest as zs


@pytest.mark.parametrize("name", BENCHMARKS)
def test_nonlinear_step(compare, times, note, name):
    plant, x0, y, x = benchmark(outside_data(), name)
    estimator, n = zs.MovingHorizonEstimator(plant, x0), x.shape[1]
    linear = zs.LinearSystem(0.9 * np.eye(n), C=np.eye(y.shape[1], n), W=0.1, V=0.1)

    def filterpy():
        kalman = peers.filterpy_filter(linear, x0)
        for row in y:
            kalman.update(row)
            kalman.predict()

    sides = {
        "NonlinearSystem, step": Side(lambda: [estimator.step(row) for row in y], len(y), estimator.reset),
        "NonlinearSystem, run": Side(lambda: estimator.run(y), len(y), estimator.reset),
        "filterpy, same size": Side(filterpy, len(y)),
    }
    bounds = compare(name, sides)["NonlinearSystem, run"]
    assert holds(bounds, x) and not bounds.alarm.any()
    command = [
        sys.executable,
        Path(__file__).with_name("codac_filter.py"),
        outside_data() / "nonlinear" / f"{name}.npz",
    ]
    seconds, width = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
    note(f"{name}: mean width {bounds.width.mean():.4g}, and codac's {width:.4g} at {1e6 * seconds:.0f} µs a step")
    if ("filterpy, same size", name) in times:
        ratio = times["NonlinearSystem, step", name] / times["filterpy, same size", name]
        note(f"{name}: a step costs {ratio:.2f} of filterpy's (at most {3 if n == 2 else 30})")
