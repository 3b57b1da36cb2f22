"""Keep true bounds on a TCLab board while one of its sensors goes wrong, and name that sensor.

    python examples/sensor_fault.py            simulate the board
    python examples/sensor_fault.py LOG.csv    run on a log of a real one

An offset is added to the second sensor for the last third of the log. A plain estimate alarms as the fault begins,
and then follows the sensor. With tolerate=1 the bounds hold throughout. They are wider, since each heater has one
sensor only, and the bounds must be able to do without it.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from heater import X0, heater_plant, log_from_command_line

import zonest as zs

SENSOR = 1  # it reads the state TC2
OFFSET = 15.0  # °C


def main() -> None:
    log = log_from_command_line(__doc__)
    plant, onset = heater_plant(log.dt), 2 * len(log.y) // 3
    y = log.y.copy()
    y[onset:, SENSOR] += OFFSET
    print(f"sensor {SENSOR + 1} reads {OFFSET:g} °C high from step {onset}")

    with warnings.catch_warnings(action="ignore"):  # of the alarm, which is expected here
        plain = zs.estimate(plant, X0, y, log.u)
    tolerant = zs.estimate(plant, X0, y, log.u, tolerate=1)

    for sensor, named in enumerate(tolerant.faulty.T, 1):
        print(f"sensor {sensor} is", f"named at step {named.argmax()}" if named.any() else "never named")
    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
    for ax, name, bounds in zip(axes, ["plain", "tolerate=1"], [plain, tolerant], strict=True):
        if log.truth is not None:
            print(f"{name}: the true state is outside in {(~bounds.contains(log.truth)).sum()} of {len(y)} rows")
        ax.plot(log.dt * np.arange(len(y)), y[:, SENSOR], ".", color="tab:orange", markersize=2.5, label="sensor")
        bounds.plot(log.truth, ax=ax, states="TC2", label=name)
        ax.set(xlabel="time [s]", ylabel="TC2 [°C]")
        ax.label_outer()
    figure.savefig("sensor_fault.png")
    print("saved sensor_fault.png")


if __name__ == "__main__":
    main()
