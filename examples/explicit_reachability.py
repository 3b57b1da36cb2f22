"""Explicit against iterative reachability, and the unknown-input observer that is built on it."""

import matplotlib.pyplot as plt
import numpy as np
from paper_examples import box, reachability_plant, report, save, unknown_input_plant

import zonest as zs

left, right = plt.figure(figsize=(12, 7), layout="constrained").subfigures(1, 2)

plant, x0 = reachability_plant(), box(2, 2)
results = {
    "iterative, 5 generators": zs.reach(plant, x0, 100, method="iterative", max_generators=5),
    "iterative, 50 generators": zs.reach(plant, x0, 100, method="iterative", max_generators=50),
    "explicit": zs.reach(plant, x0, 100),
}
report("Reachability", results, zs.simulate(plant, [1, 2], 101, seed=0).x, left.subplots(2, sharex=True))

plant, x0, k = unknown_input_plant(), box(5, 3), np.arange(50)
gain, u = [[0.35, 0], [-1, 0.7167], [0, -0.25]], 5 * np.cos(0.5 * k)
x, y = zs.simulate(plant, [1, 1, 1], len(k), u, d=10.0 * (k >= 20), seed=0)
results = {
    "as published": zs.UnknownInputObserver(plant, x0, gain=gain, as_published=True).run(y, u),
    "same gain, exact error set": zs.UnknownInputObserver(plant, x0, gain=gain).run(y, u),
    "estimate": zs.estimate(plant, x0, y, u),
}
report("An unknown input of 10 from step 20", results, x, right.subplots(3, sharex=True))
save("explicit_reachability.png")
