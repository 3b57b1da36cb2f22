"""Bound a pendulum's rate, its angle between readings and its own constant, from one angle in 50.

    python examples/pendulum.py            simulate a swing
    python examples/pendulum.py LOG.mat    run on the single pendulum's log from dynamicslab/MultiArm-Pendulum

The log has 1,000 angles a second, measured from upright. Those that are withheld show whether the bounds hold.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy.io import loadmat
from scipy.signal import savgol_filter

import zonest as zs

PERIOD, EVERY = 0.001, 50  # s between angles, and the angles to one reading
A, DAMPING = 64.219, 0.0672  # the published fit
ACCURACY = 0.001  # rad
X0 = zs.Zonotope.from_bounds([1, -10], [2, 10])


def swing(x, u, w, p):
    return [x[1], p["a"] * np.sin(x[0]) - DAMPING * x[1] + w[0]]


def pendulum(a):
    """Return the plant, where `a` is a number or the range (lower, upper) that it is known to lie in."""
    return zs.ContinuousSystem(
        swing, lambda x, u, p: [x[0]], states=["angle", "rate"], W=[2], V=ACCURACY, parameters={"a": a}
    )


def simulated_log(rows=2001):
    """Return the measured angles and the true rates."""
    run = zs.simulate(pendulum(A), [1.6, 0], rows, t=PERIOD * np.arange(rows), seed=0)
    return run.y[:, 0], run.x[:, 1]


def real_log(path):
    """Return the measured angles, and rates from a smooth curve through them."""
    angle = np.array(loadmat(path, squeeze_me=True)["Y_id"][0][0], dtype=float)
    rate = savgol_filter(angle, 61, 4, deriv=1, delta=PERIOD)
    rate[:30] = rate[-30:] = np.nan  # the curve is unreliable at its ends
    return angle, rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", nargs="?")
    path = parser.parse_args().log
    try:
        angle, rate = simulated_log() if path is None else real_log(path)
    except (OSError, ValueError, KeyError) as error:
        parser.error(f"cannot read {path}: {error}")
    t, read = PERIOD * np.arange(len(angle)), np.arange(len(angle)) % EVERY == 0

    bounds = zs.estimate(pendulum(A), X0, angle[read], t=t[read])
    missed = (rate[read] < bounds.lower[:, 1]) | (bounds.upper[:, 1] < rate[read])
    print(f"{read.sum()} readings: {bounds.alarm.sum()} alarms, and the rate is outside at {missed.sum()}")
    print(f"median half-width of the rate: {np.median(bounds.width[:, 1]) / 2:.3f} rad/s")

    between = zs.estimate(pendulum(A), X0, np.where(read, angle, np.nan), t=t)
    missed = (angle < between.lower[:, 0] - ACCURACY) | (between.upper[:, 0] + ACCURACY < angle)
    print(f"of {(~read).sum()} withheld angles, {missed.sum()} are outside")

    learnt = zs.estimate(pendulum((40, 90)), X0, angle[read], t=t[read])
    a = learnt.parameters["a"]
    print(f"from [40, 90], the log narrows a to [{a.lower[-1]:.2f}, {a.upper[-1]:.2f}]")

    figure, axes = plt.subplots(2, 2, figsize=(11, 6.5), layout="constrained")
    between[:1500].plot(rate[:1500], ax=axes[0, 0], states="rate")
    axes[0, 0].set(ylabel="rate [rad/s]")
    bounds.plot(rate[read], ax=axes[0, 1], states="rate", centered=True)
    axes[0, 1].set(ylabel="rate less the midpoint [rad/s]")
    near = slice(1000, 1301)
    between[near].plot(ax=axes[1, 0], states="angle", centered=True)
    axes[1, 0].plot(t[near], (angle - between.center[:, 0])[near], "k.", markersize=2, label="measured, ±0.001")
    axes[1, 0].set(ylabel="angle less the midpoint [rad]")
    axes[1, 0].legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    learnt.plot(ax=axes[1, 1], states=[], parameters={"a": A})
    axes[1, 1].set(ylabel="a [1/s²]")
    titles = ["The rate, unmeasured", "Its bounds, close up", "The angle between readings", "The constant, learnt"]
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set_title(title, loc="left")
        ax.set_xlabel("time [s]")
    figure.savefig("pendulum.png")
    print("saved pendulum.png")


if __name__ == "__main__":
    main()
