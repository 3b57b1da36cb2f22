"""The field's benchmark plants, and a robot among beacons. The functions take the module that computes them."""

import numpy as np
from plants import box

import zonest as zs


def rational(m=np):
    """ZETA's demonstration."""

    def f(x, u, w, p):
        return [x[0] * (3 - x[0] / 7 - 4 * x[1] / (4 + x[0])) + w[0], x[1] * (-2 + 3 * x[0] / (4 + x[0])) + w[1]]

    def h(x, u, p):
        return [x[0] - m.sin(x[1] / 2), (1 - x[0]) * x[1]]

    return f, h, [0.5, 0.5], 0.2, zs.Zonotope([5, 0.5], [[0.5, 1, -0.5], [0.5, 0.5, 0]])


def rational_noiseless(m=np):
    """After Rego et al. (2020)."""
    x0 = zs.Zonotope([0.5, 0.5], [[0.1, 0.2, -0.1], [0.1, 0.1, 0]])
    return rational(m)[0], lambda x, u, p: [x[0], x[1] - x[0]], [0, 0], 0.4, x0


def uncertain_entry(m=np):
    """After Alamo et al. (2005)."""

    def f(x, u, w, p):
        return [-0.5 * x[1] - 0.12 * w[0], x[0] + (1 + 0.3 * w[1]) * x[1] + 0.02 * w[0]]

    return f, lambda x, u, p: [x[1] - 2 * x[0]], [1, 1], 0.2, box(3, 2)


def six_tanks(m=np):
    """CORA's test plant."""
    a = (2 * 9.81) ** 0.5
    c = 0.015 * a

    def f(x, u, w, p):
        s = [m.sqrt(x[i]) for i in range(6)]
        rates = [0.1 - c * s[0], a * (s[0] - s[1]), c * (s[1] - s[2])]
        rates += [c * (s[2] - s[3] + 0.1), c * (s[3] - s[4] + 0.1), c * (s[4] - s[5])]
        return [x[i] + 0.5 * rates[i] + w[i] for i in range(6)]

    return f, lambda x, u, p: [x[1], x[3], x[4]], [0.001] * 6, 0.2, box(4, 6, center=20)


BENCHMARKS = {plant.__name__: plant for plant in (rational, rational_noiseless, uncertain_entry, six_tanks)}


def benchmark(data, name):
    """Return the plant, x0, y and the true state."""
    f, h, W, V, x0 = BENCHMARKS[name]()
    with np.load(data / "nonlinear" / f"{name}.npz") as log:
        return zs.NonlinearSystem(f, h, states=x0.center.size, W=W, V=V), x0, log["y"], log["x"]


def unicycle(landmarks):
    """A robot with the inputs speed and turn rate, and a range and then a bearing to each landmark."""

    def f(x, u, w, p):
        return x + 0.1 * np.array([(u[0] + w[0]) * np.cos(x[2]), (u[0] + w[0]) * np.sin(x[2]), u[1] + w[1]])

    def h(x, u, p):
        east, north = (landmarks - x[:2]).T
        return np.concatenate([np.hypot(east, north), np.arctan2(north, east) - x[2]])

    count = len(landmarks)
    V = np.repeat([0.1, 0.03], count)
    return zs.NonlinearSystem(f, h, states=3, inputs=2, W=[0.1, 0.05], V=V, angles=range(count, 2 * count))
