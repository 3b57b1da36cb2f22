"""Combastel's observer on his three plants, with the paper's reduction and with the default one."""

import matplotlib.pyplot as plt
from paper_examples import box, combastel_plant, report, save

import zonest as zs

x0 = box(5, 3)
axes = plt.subplots(3, 3, sharex=True, figsize=(14, 7), layout="constrained")[1]
for kind, column in zip(["O, D", "NO, D", "NO, ND"], axes.T, strict=True):
    plant = combastel_plant(kind)
    x, y = zs.simulate(plant, [4, 4, 4], 101, seed=1)
    published = zs.StateBoundingObserver(plant, x0, max_generators=15, reduction="box", state_bounds=1e6)
    results = {
        "as published": published.run(y),
        "default options": zs.StateBoundingObserver(plant, x0).run(y),
        "estimate": zs.estimate(plant, x0, y),  # it warns that no bounds can settle on (NO, ND)
    }
    report(f"({kind})", results, x, column)
save("state_bounding_observer.png")
