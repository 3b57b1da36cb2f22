"""A filter that keeps one box, built from codac's contractors: python codac_filter.py LOG.npz

It prints its time a step and its mean width. It runs alone, since importing codac changes the rounding mode.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nonlinear_plants import BENCHMARKS


def main(path):
    import codac

    f, h, W, V, x0 = BENCHMARKS[path.stem](codac)
    x, w = codac.VectorVar(x0.center.size), codac.VectorVar(len(W))
    update = codac.AnalyticFunction([x, w], f(x, None, w, None))
    sensors = codac.AnalyticFunction([x], codac.vec(*h(x, None, None)))
    noise = codac.IntervalVector([[-size, size] for size in W])
    readings, seconds = np.load(path)["y"].tolist(), []
    for _ in range(3):
        box, widths = codac.IntervalVector(np.column_stack([x0.lower, x0.upper]).tolist()), []
        start = time.perf_counter()
        for row in readings:
            allowed = codac.IntervalVector([[value - V, value + V] for value in row])
            contracted = codac.CtcFixpoint(codac.CtcInverse(sensors, allowed), 0.01).contract(box)
            box = box if contracted is None else contracted
            widths.append(box.diam())
            box = update.eval(box, noise)
        seconds.append((time.perf_counter() - start) / len(readings))
    print(min(seconds), np.mean([[width[i] for i in range(x0.center.size)] for width in widths]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
