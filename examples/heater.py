"""Bound the two heater temperatures of a TCLab board, which no sensor measures.

    python examples/heater.py            simulate the board
    python examples/heater.py LOG.csv    run on a log of a real one

The model is from APMonitor/arduino (Apache-2.0), which also publishes logs. The noise bounds are ours.
"""

import argparse
import codecs
import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import StateSpace

import zonest as zs

ROOM = 23.0  # °C
DISTURBANCE = 12.0  # °C, on each heater's surroundings; it also has to cover the errors of the model
SENSOR_NOISE = 0.5  # °C
X0 = zs.Zonotope.from_bounds([15] * 4, [30] * 4)
# Each column that is read, with the ways in which a header may write its unit.
COLUMNS = {
    "Time": ("s", "sec", "seconds"),
    "Heater 1": ("%",),
    "Heater 2": ("%",),
    "Temperature 1": ("degC", "c"),
    "Temperature 2": ("degC", "c"),
}


class Log(NamedTuple):
    """A run of the board. Only a simulated one knows its true states."""

    dt: float
    y: np.ndarray
    u: np.ndarray
    truth: np.ndarray | None = None


def heater_plant(dt: float, disturbance: float = DISTURBANCE) -> zs.LinearSystem:
    """Return two coupled heaters (TH1, TH2), each with a sensor that lags behind it (TC1, TC2)."""
    time_constants = np.array([[192], [192], [15], [15]])
    A = np.array([[-1.24, 0.24, 0, 0], [0.24, -1.24, 0, 0], [1, 0, -1, 0], [0, 1, 0, -1]]) / time_constants
    B = np.array([[0.607, 0, 1], [0, 0.293, 1], [0, 0, 0], [0, 0, 0]]) / time_constants
    return zs.LinearSystem.from_statespace(
        StateSpace(A, B, np.eye(4)[2:], np.zeros((2, 3))),
        dt=dt,
        E=np.eye(4, 2) / time_constants,
        W=disturbance,
        V=SENSOR_NOISE,
        states=["TH1", "TH2", "TC1", "TC2"],
    )


def inputs(power: np.ndarray) -> np.ndarray:
    """Return u: the two heaters' power in percent, and the room's temperature."""
    return np.column_stack([power, np.full(len(power), ROOM)])


def simulated_log() -> Log:
    """Return ten minutes of steps in power."""
    u = inputs(np.repeat([[80, 0], [20, 90], [60, 100], [0, 10]], 50, axis=0))
    run = zs.simulate(heater_plant(3), [ROOM] * 4, len(u), u, seed=0)
    return Log(3, run.y, u, run.x)


def read_log(path: Path) -> Log:
    """Read a CSV log. An empty temperature is a gap, and the period is the usual interval."""
    data = path.read_bytes()
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = data.decode(encoding, errors="replace")
    reader = csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count), skipinitialspace=True)
    rows = {line: row for line, row in enumerate(reader, 1) if "".join(row).strip()}
    if len(rows) < 3:
        raise ValueError("a log needs a header and at least two samples")
    header = rows.pop(min(rows))
    places = find_columns(header)

    table = []
    for line, row in rows.items():
        if len(row) != len(header):
            raise ValueError(f"line {line} has {len(row)} fields, but the header has {len(header)}")
        table.append([read_number(row[place], name, line) for name, place in places.items()])
    time, power, y = np.hsplit(np.array(table), [1, 3])

    intervals = np.diff(time.ravel())
    dt = float(f"{np.median(intervals):.3g}")
    if (uneven := np.abs(intervals - dt) >= dt / 2).any():
        row = uneven.argmax()
        raise ValueError(
            f"line {list(rows)[row + 1]} comes {intervals[row]:.3g} s after the sample before it, where {dt:g} s is "
            "usual; samples must be evenly spaced and in order"
        )
    return Log(dt, y, inputs(power))


def find_columns(header: list[str]) -> dict[str, int]:
    """Return the place of each column. A unit in brackets is optional, but must be the right one."""
    parts = [re.split(r"[(\[]", title) for title in header]
    names = [" ".join(part[0].split()).capitalize() for part in parts]
    if any(names.count(name) != 1 for name in COLUMNS):
        raise ValueError(f"the first line must name each of these columns once: {', '.join(COLUMNS)}")
    for name, part, title in zip(names, parts, header, strict=True):
        unit = re.sub(r"[^a-z%]", "", "".join(part[1:]).lower())
        if name in COLUMNS and unit and unit not in map(str.lower, COLUMNS[name]):
            raise ValueError(f"{name} must be in {COLUMNS[name][0]}, but the header has {title!r}")
    return {name: names.index(name) for name in COLUMNS}


def read_number(text: str, column: str, line: int) -> float:
    """Return one cell of a log."""
    if column.startswith("Temperature") and text.strip().lower() in ("", "nan"):
        return math.nan
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {column} must be a plain number such as 21.5, not {text!r}")
    if column.startswith("Heater") and not 0 <= value <= 100:
        raise ValueError(f"line {line}: {column} must be from 0 to 100 (percent), not {text}")
    return value


def log_from_command_line(description: str | None) -> Log:
    """Return the log that the command line names, or else a simulated one."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", nargs="?", type=Path, help="CSV with Time [s], Heater 1, 2 [%%], Temperature 1, 2 [°C]")
    path = parser.parse_args().log
    try:
        return simulated_log() if path is None else read_log(path)
    except OSError as error:
        parser.error(f"cannot read {path}: {error.strerror}")
    except (ValueError, csv.Error) as error:
        parser.error(f"cannot use {path}: {error}")


def main() -> None:
    log = log_from_command_line(__doc__)
    bounds = zs.estimate(heater_plant(log.dt), X0, log.y, log.u)

    print(f"{len(log.y)} samples, {log.dt:g} s apart, {bounds.alarm.sum()} alarms")
    if missing := np.isnan(log.y).sum():
        print(f"{missing} of {log.y.size} readings are missing, and count as gaps")
    print(f"{'time [s]':>8}  {'TH1 [°C]':^16}  {'TH2 [°C]':^16}".rstrip())
    for k in np.unique(np.linspace(0, len(log.y) - 1, 6, dtype=int)):
        ranges = (f"[{bounds.lower[k, i]:6.2f}, {bounds.upper[k, i]:6.2f}]" for i in (0, 1))
        print(f"{k * log.dt:8g}", *ranges, sep="  ")
    if log.truth is not None:
        print("true state always inside:", ((bounds.lower <= log.truth) & (log.truth <= bounds.upper)).all())

    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 4.5), layout="constrained")
    for i, ax in enumerate(axes):
        ax.plot(log.dt * np.arange(len(log.y)), log.y[:, i], ".", color="tab:orange", markersize=2.5, label="sensor")
    bounds.plot(log.truth, ax=axes, states=["TH1", "TH2"], label="guaranteed bounds")
    axes[0].set(ylabel="heater 1 [°C]")
    axes[1].set(ylabel="heater 2 [°C]", xlabel="time [s]")
    figure.savefig("heater.png")
    print("saved heater.png")


if __name__ == "__main__":
    main()
