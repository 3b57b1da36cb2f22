"""The same computations in what a user could pick instead. None of them accounts for rounding or raises alarms."""

import numpy as np
import zonoopt
from filterpy.kalman import KalmanFilter
from numba import njit
from scipy.sparse import csc_matrix


def observer_matrices(system, L):
    """Return N, the matrix on [u, y], and the noise generators of a predictor with gain L."""
    return system.A - L @ system.C, np.hstack([system.B, L]), np.hstack([system.W.generators, -L @ system.V.generators])


def zonoopt_observer(N, G, J, x0, known, limit):
    steps, n = len(known), len(N)
    lower, upper = np.empty((steps, n)), np.empty((steps, n))
    dynamics, noise = csc_matrix(N), zonoopt.Zono(csc_matrix(J), np.zeros(n))
    X = zonoopt.Zono(csc_matrix(x0.generators), x0.center)
    for k, drive in enumerate(known @ G.T):
        hull = X.bounding_box()
        lower[k], upper[k] = hull.lower(), hull.upper()
        X = zonoopt.minkowski_sum(zonoopt.affine_map(X, dynamics, drive), noise)
        if X.get_nG() > limit:
            X = X.reduce_order(limit)
    return lower, upper


def numpy_iteration(N, J, center, generators, drives, limit):
    """Map, add the noise, take the hull and box the smallest generators, at every step."""
    steps, n = drives.shape
    lower, upper = np.empty((steps, n)), np.empty((steps, n))
    for k in range(steps):
        radius = np.abs(generators).sum(axis=1)
        lower[k], upper[k] = center - radius, center + radius
        center, generators = N @ center + drives[k], np.hstack([N @ generators, J])
        if (drop := generators.shape[1] - (limit - n)) > n:
            order = np.argpartition(np.einsum("ij,ij->j", generators, generators), drop)
            boxed = np.diag(np.abs(generators[:, order[:drop]]).sum(axis=1))
            generators = np.hstack([generators[:, order[drop:]], boxed])
    return lower, upper


@njit(fastmath=True)
def numba_iteration(N, J, center, generators, drives, limit):
    """`numpy_iteration` in buffers that are allocated once, with one generator a row."""
    (steps, n), count, added = drives.shape, generators.shape[1], J.shape[1]
    lower, upper = np.empty((steps, n)), np.empty((steps, n))
    rows, mapped = np.empty((limit + added, n)), np.empty((limit + added, n))
    rows[:count] = generators.T
    transposed, noise = np.ascontiguousarray(N.T), np.ascontiguousarray(J.T)
    norms, sums, center, moved = np.empty(limit + added), np.empty(n), center.copy(), np.empty(n)
    for k in range(steps):
        sums[:] = 0
        for j in range(count):
            for i in range(n):
                sums[i] += abs(rows[j, i])
        for i in range(n):
            lower[k, i], upper[k, i] = center[i] - sums[i], center[i] + sums[i]
            total = drives[k, i]
            for j in range(n):
                total += N[i, j] * center[j]
            moved[i] = total
        center, moved = moved, center
        np.dot(rows[:count], transposed, mapped[:count])
        for j in range(added):
            for i in range(n):
                mapped[count + j, i] = noise[j, i]
        count += added
        if count <= limit:
            rows, mapped = mapped, rows
            continue
        for j in range(count):
            total = 0.0
            for i in range(n):
                total += mapped[j, i] ** 2
            norms[j] = total
        order, drop = np.argsort(norms[:count]), count - (limit - n)
        sums[:] = 0
        for j in range(drop):
            for i in range(n):
                sums[i] += abs(mapped[order[j], i])
        for j in range(limit - n):
            for i in range(n):
                rows[j, i] = mapped[order[drop + j], i]
        rows[limit - n : limit] = 0
        for i in range(n):
            rows[limit - n + i, i] = sums[i]
        count = limit
    return lower, upper


@njit(fastmath=True)
def numba_center_loops(N, B, L, center, y, u, out):
    """The predictor's centre alone, in plain loops: the faster form on a small plant."""
    out[0] = center
    for k in range(len(y) - 1):
        for i in range(len(N)):
            total = 0.0
            for j in range(len(N)):
                total += N[i, j] * out[k, j]
            for j in range(B.shape[1]):
                total += B[i, j] * u[k, j]
            for j in range(L.shape[1]):
                total += L[i, j] * y[k, j]
            out[k + 1, i] = total
    return out


@njit(fastmath=True)
def numba_center_blas(N, B, L, center, y, u, out):
    """The same through BLAS: the faster form on a large plant."""
    n, m = B.shape
    whole, operand = np.hstack((N, B, L)), np.empty(n + m + L.shape[1])
    out[0] = center
    for k in range(len(y) - 1):
        for j in range(n):
            operand[j] = out[k, j]
        for j in range(m):
            operand[n + j] = u[k, j]
        for j in range(L.shape[1]):
            operand[n + m + j] = y[k, j]
        np.dot(whole, operand, out[k + 1])
    return out


def filterpy_filter(system, x0):
    """Return the Kalman filter that has each set's G G' as its covariance."""
    kalman = KalmanFilter(len(system.A), len(system.C), system.B.shape[1])
    kalman.F, kalman.B, kalman.H, kalman.x = system.A, system.B, system.C, x0.center.copy()
    kalman.P, kalman.Q, kalman.R = (part.generators @ part.generators.T for part in (x0, system.W, system.V))
    return kalman


def zonoopt_horizon(system, x0, y, u, window):
    """Constrained zonotopes over the last `window` rows, from the box that was found before them."""

    def zonotope(matrix, part):
        return zonoopt.Zono(csc_matrix(matrix @ part.generators), matrix @ part.center)

    A, C, W, V = csc_matrix(system.A), csc_matrix(system.C), zonotope(system.E, system.W), zonotope(-system.F, system.V)
    readings = [zonoopt.affine_map(V, csc_matrix(np.eye(len(row))), row) for row in y - u @ system.D.T]
    boxes = []
    for k in range(len(y)):
        first = max(0, k - window)
        X = zonoopt.interval_2_zono(boxes[first]) if first else zonotope(np.eye(len(system.A)), x0)
        for row in range(first, k + 1):
            if row > first:
                X = zonoopt.minkowski_sum(zonoopt.affine_map(X, A, system.B @ u[row - 1]), W)
            X = zonoopt.intersection(X, readings[row], C)
        boxes.append(X.bounding_box())
    return np.array([box.lower() for box in boxes]), np.array([box.upper() for box in boxes])
