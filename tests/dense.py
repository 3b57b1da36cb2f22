"""Random plants, and a plain dense linear program to check the sparse ones against."""

import numpy as np
from scipy.optimize import linprog

import zonest as zs

MATRICES = ("A", "B", "C", "D", "E", "F", "Fw", "H")
FEATURES = ["plain", "unstable", "delays", "unknown input", "varying", "no sensor noise", "everything"]


def at(matrix, k):
    return matrix[k] if matrix.ndim == 3 else matrix


def random_plant(rng, feature, steps, *, units=(1, 1, 1), offset=0.0):
    """Return a plant with three states, D, Fw and off-centre zonotopes for noise, and its x0."""
    units = np.array(units, dtype=float)

    def has(name):
        return feature in (name, "everything")

    def draw(*shape):
        return rng.normal(size=shape) + (0.1 * rng.normal(size=(steps, *shape)) if has("varying") else 0)

    def zonotope(size, spread):
        return zs.Zonotope(rng.normal(size=size), spread * rng.normal(size=(size, size + 1)))

    A, similar = draw(3, 3), units[:, None] / units
    A *= (1.3 if feature == "unstable" else 0.9) / np.abs(np.linalg.eigvals(at(A, 0))).max()
    system = zs.LinearSystem(
        A * similar,
        draw(3, 1) * units[:, None],
        draw(2, 3) / units,
        draw(2, 1),
        E=draw(3, 2) * units[:, None],
        Fw=0.3 * draw(2, 2),
        W=zonotope(2, 0.1),
        V=None if feature == "no sensor noise" else zs.Zonotope(rng.normal(size=2), [[0.2, 0.1, 0.1], [0, 0.3, -0.1]]),
        H=draw(3, 1) * units[:, None] if has("unknown input") else None,
        delays={1: 0.1 * draw(3, 3) * similar, 3: 0.1 * draw(3, 3) * similar} if has("delays") else None,
    )
    x0 = zonotope(3, 1.0)
    return system, zs.Zonotope((x0.center + offset) * units, x0.generators * units[:, None])


class Dense:
    """The states as affine functions of x0's coordinates, the noises and d, with the measurements as constraints."""

    def __init__(self, system, x0, y, u):
        history = 1 + max(system.delays, default=0)
        kinds = ["x0"] * (history * x0.generators.shape[1])
        for name, count in (("W", system.W.generators.shape[1]), ("V", system.V.generators.shape[1])):
            kinds += [name] * (count * len(y))
        self.kinds = np.array(kinds + ["d"] * (system.H.shape[-1] * len(y)))
        identity = np.eye(len(self.kinds) + 1)
        one, unused = identity[-1], {kind: list(np.flatnonzero(self.kinds == kind)) for kind in ("x0", "W", "V", "d")}

        def fresh(kind, count):
            return identity[[unused[kind].pop() for _ in range(count)]]

        def member(kind, zonotope):
            return np.outer(zonotope.center, one) + zonotope.generators @ fresh(kind, zonotope.generators.shape[1])

        x, rows = [member("x0", x0) for _ in range(history)], []
        for k in range(len(y)):
            A, B, C, D, E, F, Fw, H = (at(getattr(system, name), k) for name in MATRICES)
            w, v = member("W", system.W), member("V", system.V)
            rows.extend((C @ x[-1] + F @ v + Fw @ w + np.outer(D @ u[k] - y[k], one))[~np.isnan(y[k])])
            delayed = sum(at(matrix, k) @ x[-1 - lag] for lag, matrix in system.delays.items())
            x.append(A @ x[-1] + delayed + np.outer(B @ u[k], one) + E @ w + H @ fresh("d", H.shape[1]))
        self.states, self.rows = x[history - 1 : -1], np.reshape(rows, (-1, len(one)))

    def hull(self, row=-1, limits=None):
        """The bounds on one row's state, or None if the data are inconsistent. Finite `limits` hold at every row."""
        within = {}
        if limits is not None:
            states, (lower, upper) = np.vstack(self.states), np.tile(limits, len(self.states))
            within = {"A_ub": np.vstack([states, -states]), "b_ub": np.append(upper, -lower)}
        bounds = [(None, None) if kind == "d" else (-1, 1) for kind in self.kinds] + [(1, 1)]
        ends = []
        for cost in (*self.states[row], *-self.states[row]):
            found = linprog(
                cost,
                A_eq=self.rows,
                b_eq=np.zeros(len(self.rows)),
                bounds=bounds,
                options={"presolve": False},
                **within,
            )
            if found.status == 2:
                return None
            ends.append(found.fun if found.success else -np.inf)
        return np.reshape(ends, (2, -1)) * [[1], [-1]]

    def factor(self, scaled):
        """The smallest factor on these kinds of noise, or None."""
        bounds = [(None, None) if kind in (*scaled, "d") else (-1, 1) for kind in self.kinds] + [(1, 1), (0, None)]
        identity = np.eye(len(bounds))
        chosen = identity[np.flatnonzero(np.isin(self.kinds, scaled))]
        below, rows = np.vstack([chosen, -chosen]) - identity[-1], np.pad(self.rows, ((0, 0), (0, 1)))
        return linprog(identity[-1], below, np.zeros(len(below)), rows, np.zeros(len(rows)), bounds).fun


def simulated(rng, system, x0, steps, noise="uniform"):
    """Return x, y and u of one run from the centre of x0."""
    u = rng.normal(size=(steps, system.B.shape[-1]))
    d = 5 * rng.normal(size=(steps, system.H.shape[-1])) if system.H.size else None
    run = zs.simulate(system, x0.center, steps, u if u.size else None, d=d, noise=noise, seed=int(rng.integers(2**31)))
    return run.x, run.y.copy(), u
