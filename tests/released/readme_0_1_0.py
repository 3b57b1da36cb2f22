"""The code of the README of release 0.1.0. It must go on running, so never edit it."""

import numpy as np

import zonest as zs

plant = zs.LinearSystem([[1, 0.1], [0, 1]], B=[0.005, 0.1], C=[1, 0], W=[0.001, 0.02], V=0.1)
x0 = zs.Zonotope.from_bounds([-1, -1], [1, 1])
u = np.sin(0.1 * np.arange(200))
x, y = zs.simulate(plant, [0.5, 0], 200, u, seed=0)  # or your own log
bounds = zs.estimate(plant, x0, y, u)
assert (bounds.lower <= x).all() and (x <= bounds.upper).all()
print(bounds.lower[-1], bounds.upper[-1])  # the position, and the speed that no sensor measures
