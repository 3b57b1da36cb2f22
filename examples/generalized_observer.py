"""The three observers that Wang, Chen, Liu and Xu compare, each with its optimal gain at every step."""

import matplotlib.pyplot as plt
import numpy as np
from paper_examples import box, generalized_plant, report, save

import zonest as zs

plant, x0 = generalized_plant(), box(1, 2)
u = np.pi / 3 * np.sin(0.5 * np.arange(51))
x, y = zs.simulate(plant, [0, 0], len(u), u, seed=0)
observers = {
    "SUIO": zs.UnknownInputObserver(plant, x0, gain="online", decouple=[0], as_published=True),
    "SVO": zs.SetValuedObserver(plant, x0, gain="online"),
    "GSUIO": zs.GeneralizedUIO(plant, x0, gain="online", as_published=True),
}
results = {name: observer.run(y, u, keep_sets=True) for name, observer in observers.items()}
best = zs.estimate(plant, x0, y, u)

left, right = plt.figure(figsize=(12, 6), layout="constrained").subfigures(1, 2, width_ratios=[3, 2])
report("Bounds", results | {"estimate": best}, x, left.subplots(2, sharex=True))
ax = right.subplots()
for name, bounds in results.items():
    last = bounds.sets[-1]
    print(f"F-radius of the last {name} set: {last.f_radius():.4f}")
    (last + -last.center).plot(ax=ax, label=f"{name}, F-radius {last.f_radius():.3f}")
zs.Zonotope.from_bounds(-best.width[-1] / 2, best.width[-1] / 2).plot(ax=ax, label="bounds of estimate", alpha=0)
ax.set(title="The last sets, centred", xlabel="x[0]", ylabel="x[1]")
ax.legend(frameon=False)
save("generalized_observer.png")
