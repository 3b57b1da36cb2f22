"""Fit a disturbance bound to a healthy TCLab log, add a margin, and catch a sensor that goes wrong.

    python examples/sensor_fault.py            simulate the board
    python examples/sensor_fault.py LOG.csv    run on a log of a real one

The bound is fitted to the first half of the log. The fault is added to the second half. A lasting offset alarms
only as it begins: the estimator then follows the faulty sensor, and its bounds no longer hold the state.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from heater import X0, heater_plant, log_from_command_line

import zonest as zs

MARGIN = 2.0  # a fitted bound is only a floor
OFFSET = 5.0  # °C


def main() -> None:
    log = log_from_command_line(__doc__)
    half, onset = len(log.y) // 2, 2 * len(log.y) // 3

    # From a bound of 1, the factor is the bound itself.
    try:
        floor = zs.fit_noise_bounds(heater_plant(log.dt, 1), X0, log.y[:half], log.u[:half], scale="W").factor
    except ValueError as error:
        sys.exit(f"cannot fit the first half of this log: {error}")
    print(f"the first {half} samples need |w| <= {floor:.2f}; with the margin, {MARGIN * floor:.2f}")

    estimator = zs.L1Filter(heater_plant(log.dt, MARGIN * floor), X0)
    faulty = log.y.copy()
    faulty[onset:, 0] += OFFSET
    healthy, bounds = zs.run_many(estimator, [(log.y, log.u), (faulty, log.u)])
    print(f"healthy log: {healthy.alarm.sum()} alarms")
    found = f"first alarm at step {bounds.alarm.argmax()}" if bounds.alarm.any() else "no alarm"
    print(f"sensor 1 reads {OFFSET:g} °C high from step {onset}: {found}")

    time = log.dt * np.arange(len(faulty))
    figure, axes = plt.subplots(2, figsize=(8, 6), layout="constrained")
    axes[0].axvspan(0, time[half], color="0.93", zorder=0, label="fitted")
    for ax in axes:
        ax.plot(time, faulty[:, 0], ".", color="tab:orange", markersize=4, label="faulty sensor")
        ax.plot(time[onset:], log.y[onset:, 0], "k.", markersize=2, label="without the fault")
        bounds.plot(ax=ax, states="TC1")
        ax.set(xlabel="time [s]", ylabel="sensor 1 [°C]")
    axes[1].set_xlim(time[onset] - 10 * log.dt, time[onset] + 20 * log.dt)
    near = slice(max(onset - 10, 0), onset + 21)
    axes[1].set_ylim(bounds.lower[near, 2].min() - 2, bounds.upper[near, 2].max() + 2)
    axes[1].get_legend().remove()
    figure.savefig("sensor_fault.png")
    print("saved sensor_fault.png")


if __name__ == "__main__":
    main()
