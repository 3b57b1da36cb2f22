"""Print how tight each estimator is, with its default options, on the same plants. Each figure is a sum of half-widths.

Zero measurements leave the most states possible, so the estimators whose widths depend on the data show their worst.
"""

import matplotlib.pyplot as plt
import numpy as np
import paper_examples as papers
from heater import heater_plant

import zonest as zs

STEPS = 150
PLANTS = {
    "heater": heater_plant(3),
    "Wang, Chen": papers.generalized_plant(),
    "Combastel (O, D)": papers.combastel_plant(),
    "Wang, Dinh": papers.window_plant(),
    "unknown input": papers.unknown_input_plant(),
    "delay": papers.delay_plant(),
}
ESTIMATORS = [
    zs.L1Filter,
    zs.ZonotopicKalmanFilter,
    zs.FiniteWindowEstimator,
    zs.StateBoundingObserver,
    zs.GeneralizedUIO,
    zs.UnknownInputObserver,
    zs.SetValuedObserver,
    zs.DelayObserver,
    zs.IntervalObserver,
]


def last_half_widths(kind: type, plant: zs.LinearSystem) -> float:
    """Return the sum of the half-widths at the last step, or NaN if the estimator cannot serve the plant."""
    try:
        estimator = kind(plant, papers.box(5, len(plant.A)))
    except zs.DesignError:
        return np.nan
    bounds = estimator.run(np.zeros((STEPS, len(plant.C))), np.zeros((STEPS, plant.B.shape[1])))
    return bounds.width[-1].sum() / 2


def main() -> None:
    table = np.array([[last_half_widths(kind, plant) for plant in PLANTS.values()] for kind in ESTIMATORS])
    print("| estimator |", " | ".join(PLANTS), "|")
    print("| --- |" + " ---: |" * len(PLANTS))
    for kind, row in zip(ESTIMATORS, table, strict=True):
        print(f"| `{kind.__name__}` |", " | ".join("-" if np.isnan(size) else f"{size:#.3g}" for size in row), "|")

    ax = plt.subplots(figsize=(9, 4.5), layout="constrained")[1]
    for name, ratios, marker in zip(PLANTS, (table / table[0]).T, "osD^vP", strict=True):
        ax.plot(ratios, [kind.__name__ for kind in ESTIMATORS], marker, fillstyle="none", label=name)
    ax.set(xscale="log", xlabel="sum of half-widths, over that of L1Filter")
    ax.set_xticks([1, 1.5, 2, 3, 5, 10, 15], ["1", "1.5", "2", "3", "5", "10", "15"])
    ax.invert_yaxis()
    ax.grid(color="0.9")
    ax.legend()
    papers.save("compare.png")


if __name__ == "__main__":
    main()
