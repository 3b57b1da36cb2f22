"""The three finite-window estimators that Wang, Dinh, Zhang, Raïssi and Shen compare, on a window of 2."""

import matplotlib.pyplot as plt
import numpy as np
from paper_examples import box, report, save, window_plant

import zonest as zs

plant, u = window_plant(), np.sin(0.2 * np.arange(50))
x, y = zs.simulate(plant, [1, 1, 1], len(u), u, seed=0)
criteria = {"pseudo-inverse": "pinv", "Frobenius": "frobenius", "L1": "l1"}
results = {name: zs.FiniteWindowEstimator(plant, window=2, criterion=key).run(y, u) for name, key in criteria.items()}
results["estimate"] = zs.estimate(plant, box(10, 3), y, u)  # only this one needs an initial set
report("A window of 2", results, x, plt.subplots(3, sharex=True, figsize=(8, 7), layout="constrained")[1])
save("finite_window.png")
