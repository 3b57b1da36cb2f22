"""The code of the tutorial of release 0.1.0. It must go on running, so never edit it."""

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import zonest as zs

A, B, C = [[0, 1], [-2, -0.4]], [[0], [1]], [[1, 0]]
model = control.ss(A, B, C, 0, states=["position", "velocity"], inputs="force", outputs="encoder")
plant = zs.LinearSystem.from_statespace(model, dt=0.1, E=[0, 1], W=0.2, V=0.02)
x0 = zs.Zonotope.from_bounds([-1, -1], [1, 1])

force = np.sin(0.08 * np.arange(200))
truth = zs.simulate(plant, [0.5, 0], 200, force, seed=0)

bounds = zs.estimate(plant, x0, truth.y, force)
assert (bounds.lower <= truth.x).all() and (truth.x <= bounds.upper).all()
assert (bounds.width[-1] / 2 < [0.021, 0.13]).all()

bounds.plot(truth.x)
plt.savefig("spring.png")

clock = pd.date_range("2025-01-01 12:00", periods=200, freq="100ms", name="time")
log = pd.DataFrame({"force": force, "encoder": truth.y[:, 0]}, index=clock)

frame = zs.estimate(plant, x0, log, log).to_pandas()
print(frame["upper"]["velocity"].tail())

holed = log.copy()
holed.loc[clock[80:110], "encoder"] = np.nan

through = zs.estimate(plant, x0, holed, holed)
assert (through.lower <= truth.x).all() and (truth.x <= through.upper).all()
assert (through.width[109] > through.width[79]).all()
assert np.allclose(through.width[-1], bounds.width[-1], rtol=0.01)

spiked = log.copy()
spiked.loc[clock[150], "encoder"] += 0.5

checked = zs.estimate(plant, x0, spiked, spiked)
assert np.flatnonzero(checked.alarm).tolist() == [150]
checked.plot(truth.x)

estimator = zs.L1Filter(plant, x0)
estimator.run(truth.y[:100], force[:100])

for k in range(100, 150):
    now = estimator.step(truth.y[k], force[k])
    if now.alarm or now.upper[1] > 2:
        print("cannot rule out a velocity above 2 at step", k)

assert np.allclose(now.upper, bounds.upper[149])

estimator.save("spring.npz")
rest = zs.load("spring.npz").run(truth.y[150:], force[150:])
assert np.allclose(rest.upper, bounds.upper[150:])
