"""Locate a robot from its distance to one of four radio beacons at a time.

    python examples/robot.py                        simulate a run
    python examples/robot.py Data_Indoor_UWB.txt    run on Tim Pfeifer's Labyrinth Dataset (TU Chemnitz)

The wheels give the robot's speed but not its heading, and a range may be 0.3 m too short or 1 m too long.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import zonest as zs

BEACONS = np.array([[0, 0], [0, 2.4], [2.4, 2.4], [2.4, 0]])
SLIP = 0.05  # m a row, beyond what the wheels report


def move(x, u, w, p):
    return x + u[2] * w  # u[2] is the furthest that the robot can go in this row


def distance(x, u, p):
    return [np.hypot(x[0] - u[0], x[1] - u[1])]  # u[:2] is the beacon that answered


ROBOT = zs.NonlinearSystem(move, distance, states=["x", "y"], inputs=3, W=1, V=zs.Zonotope.from_bounds(-0.3, 1.0))
X0 = zs.Zonotope.from_bounds([-0.2, -0.2], [2.6, 2.6])


def simulated_log(rows=1500):
    """Return the ranges, the inputs and the true positions of a robot that drives figures of eight."""
    phase = np.arange(rows + 1) / 40
    path = 1.2 + np.column_stack([np.cos(phase), 0.9 * np.sin(2 * phase)])
    beacons, travel = np.resize(BEACONS, (rows, 2)), np.hypot(*np.diff(path, axis=0).T)
    errors = np.random.default_rng(0).triangular(-0.3, 0, 1.0, rows)
    return np.hypot(*(path[:-1] - beacons).T) + errors, np.column_stack([beacons, SLIP + travel]), path[:-1]


def real_log(path):
    """Return the same from a file whose lines each start with their kind and their time."""
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    ranges, wheels, truth = (
        np.array([line[1:] for line in lines if line[:1] == [kind]], dtype=float)
        for kind in ("range2", "odom2diff", "gt2")
    )
    if not 0 < len(ranges) == len(wheels) == len(truth):
        raise ValueError("it must have as many lines of range2 as of odom2diff and of gt2")
    travel = np.diff(wheels[:, 0]) * np.abs(wheels[1:, 1] + wheels[1:, 2]) / 2
    return ranges[:, 1], np.column_stack([ranges[:, 3:5], SLIP + np.append(travel, 0)]), truth[:, 1:3]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", nargs="?")
    path = parser.parse_args().log
    try:
        y, u, truth = simulated_log() if path is None else real_log(path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {path}: {error}")

    bounds = zs.estimate(ROBOT, X0, y, u)
    inside = ((bounds.lower <= truth) & (truth <= bounds.upper)).all(axis=1)
    print(f"the robot is inside its box at {inside.sum()} of {len(y)} rows, with {bounds.alarm.sum()} alarms")
    print(f"mean half-width over the first 1500 rows: {bounds.width[:1500].mean() / 2:.3f} m")

    figure, axes = plt.subplot_mosaic([["map", "x"], ["map", "y"]], figsize=(11, 5), layout="constrained")
    shown = min(len(y), 250)
    axes["map"].plot(*truth[:shown].T, "k", linewidth=1, label="true path")
    for index, row in enumerate(range(shown // 10, shown, shown // 4 + 1)):
        color = f"C{index}"
        axes["map"].add_patch(plt.Rectangle(bounds.lower[row], *bounds.width[row], ec=color, fc=(color, 0.08)))
        axes["map"].plot(*truth[row], "o", color=color)
        axes["map"].annotate(f"row {row}", truth[row], (5, 5), textcoords="offset points", color=color)
    axes["map"].plot(*np.unique(u[:, :2], axis=0).T, "k^", label="beacons")
    axes["map"].set(xlabel="x [m]", ylabel="y [m]", aspect="equal", title="Each box holds the dot of its colour")
    axes["map"].legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)
    bounds[: 3 * shown].plot(truth[: 3 * shown], ax=[axes["x"], axes["y"]])
    figure.savefig("robot.png")
    print("saved robot.png")


if __name__ == "__main__":
    main()
