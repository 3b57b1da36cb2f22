"""Plants in continuous time, beside an ordinary integrator and beside the same plant discretised."""

import numpy as np
import pytest
from continuous_plants import pendulum, pendulum_log
from plants import HEATER, box, holds, outside_data
from scipy.integrate import solve_ivp
from scipy.signal import StateSpace
from workloads import Side

import zonest as zs

ROWS = 1000
# A, E, C, the sensors' accuracy and the period.
LINEAR = {
    "integrator": ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0.1, 0.1),
    "oscillator": ([[0, 1], [-25, -0.5]], [[0], [1]], [[1, 0]], 0.01, 0.1),
    "lag": ([[0, 1, 0], [-4, -0.5, 1], [0, 0, -2500]], [[0], [0], [2500]], [[1, 0, 0]], 0.01, 0.1),
    "two masses": (
        [[0, 1, 0, 0], [-8, -0.4, 4, 0], [0, 0, 0, 1], [4, 0, -4, -0.2]],
        np.eye(4, 1, -3),
        np.eye(1, 4),
        0.01,
        0.1,
    ),
    "heater": (HEATER, 10 * np.eye(4, 2) / 192, np.eye(4)[2:], 0.5, 3),
}


def test_pendulum_step(compare, times, note):
    y = pendulum_log(outside_data())[::50]
    t, estimator = (0.05 * np.arange(len(y))).tolist(), zs.MovingHorizonEstimator(*pendulum())
    starts = estimator.run(y, t=t).center

    def rate(_, x):
        return [x[1], 64.219 * np.sin(x[0]) - 0.0672 * x[1]]

    def steps():
        return [estimator.step(angle, t=time) for angle, time in zip(y, t, strict=True)]

    sides = {
        "ContinuousSystem, step": Side(steps, len(y), estimator.reset),
        "solve_ivp, one trajectory": Side(lambda: [solve_ivp(rate, (0, 0.05), x) for x in starts], len(y)),
    }
    rows = compare("pendulum", sides)["ContinuousSystem, step"]
    assert not any(row.alarm for row in rows)
    note(
        f"pendulum: the rate's median half-width is {np.median([row.width[1] for row in rows]) / 2:.3f} (at most 0.12)"
    )
    if ("ContinuousSystem, step", "pendulum") in times:
        ratio = times["ContinuousSystem, step", "pendulum"] / times["solve_ivp, one trajectory", "pendulum"]
        note(f"pendulum: a step costs {ratio:.2f} of solve_ivp's at its default tolerances (at most 1)")


@pytest.mark.parametrize("name", LINEAR)
def test_linear_run(compare, times, note, name):
    A, E, C, accuracy, period = LINEAR[name]
    model, x0 = StateSpace(A, np.zeros((len(A), 0)), C, np.zeros((len(C), 0))), box(1, len(A))
    flowing, held = (
        zs.MovingHorizonEstimator(kind.from_statespace(model, E=E, V=accuracy, dt=period), x0)
        for kind in (zs.ContinuousSystem, zs.LinearSystem)
    )
    run, t = zs.simulate(held.system, np.zeros(len(A)), ROWS, seed=0), period * np.arange(ROWS)
    sides = {
        "linear ContinuousSystem, run": Side(lambda: flowing.run(run.y, t=t), ROWS, flowing.reset),
        "the same discretised, run": Side(lambda: held.run(run.y), ROWS, held.reset),
    }
    assert all(holds(bounds, run.x) for bounds in compare(name, sides).values())
    if ("the same discretised, run", name) in times:
        ratio = times["linear ContinuousSystem, run", name] / times["the same discretised, run", name]
        note(f"{name}: continuous time costs {ratio:.2f} of discrete time (at most 3)")
