"""The interval and zonotopic observers of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri, with their printed gains.

Both predict x[k] from y[0..k-1]. Much of the lead of `estimate` comes from its use of y[k].
"""

import matplotlib.pyplot as plt
import numpy as np
from paper_examples import box, delay_plant, report, save

import zonest as zs

plant, x0, u = delay_plant(), box(0.5, 2), np.full(60, 0.1)
x, y = zs.simulate(plant, [0.2, -0.2], len(u), u, seed=0)
interval_gains, hinf_gains = [[0.36, -0.91], [-0.25, 0.04]], [[0.5, -0.79], [-0.10, 0.16]]
published = zs.DelayObserver(plant, x0, gain=hinf_gains, as_published=True, max_generators=20)
results = {
    "interval observer": zs.IntervalObserver(plant, x0, gain=interval_gains).run(y, u),
    "zonotopic, as published": published.run(y, u),
    "zonotopic, least gamma": zs.DelayObserver(plant, x0).run(y, u),
    "estimate": zs.estimate(plant, x0, y, u),
}
report("A delay of one sample", results, x, plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")[1])
save("delay_observer.png")
