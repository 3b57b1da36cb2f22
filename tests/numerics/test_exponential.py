import mpmath
import numpy as np
import pytest

from zonest._numerics.exponential import exponential_and_integral


def precise(A):
    n = len(A)
    with mpmath.workdps(70):
        top = mpmath.expm(mpmath.matrix(np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]]).tolist()))[:n, :]
    return np.hsplit(np.array(top.tolist(), dtype=float), 2)


def close_poles(rng, n):
    poles = -(10 ** rng.uniform(-2, 1.5)) * (1 + rng.choice([0, 2e-16, 1e-13, 1e-8], n))
    poles[rng.integers(n)] = -10
    return np.diag(poles) + np.triu(rng.uniform(0, 10, (n, n)), 1)


def stiff_lags(rng, n):
    rates = 10 ** rng.uniform(-6, 12, n)
    return np.diag(-rates) + np.diag(rates[1:], -1)


def jordan_block(rng, n):
    return rng.choice([0, -1e-9, -1, -60, 3]) * np.eye(n) + np.diag(10 ** rng.uniform(-8, 8, n - 1), 1)


def shuffled_in_odd_units(rng, n):
    order, units = rng.permutation(n), 10 ** rng.uniform(-30, 30, n)
    return units[:, None] * close_poles(rng, n)[np.ix_(order, order)] / units


def compartments(rng, n):
    flows = 10 ** rng.uniform(-6, 2, (n, n))
    return flows - np.diag(flows.sum(axis=0) + flows.diagonal())


def hidden_jordan_block(rng, n):
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return Q @ (-rng.uniform(0, 5) * np.eye(n) + 5 * np.eye(n, k=1)) @ Q.T


def companion(rng, n):
    A = np.eye(n, k=-1)
    A[0] = -np.poly(-np.append(np.full(n - 1, rng.uniform(0.1, 3)), 10 ** rng.uniform(0, 6)))[1:]
    return A


def oscillators(rng, n):
    spin = rng.normal(size=(n, n)) * 10 ** rng.uniform(0, 2)
    return spin - spin.T - np.diag(rng.uniform(0, 1, n))


@pytest.mark.parametrize("family", [close_poles, stiff_lags, jordan_block, shuffled_in_odd_units, compartments])
def test_every_entry_is_accurate_where_no_coupling_is_negative(family):
    rng = np.random.default_rng(0)
    for n in [2, 3, 3, 4] * 4:
        A = family(rng, n)
        for found, expected in zip(exponential_and_integral(A, 1), precise(A), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-290)


@pytest.mark.parametrize("family", [hidden_jordan_block, companion, oscillators])
def test_every_row_is_accurate_where_terms_cancel(family):
    rng = np.random.default_rng(0)
    for n in [2, 3, 3, 4] * 3:
        A = family(rng, n)
        for found, expected in zip(exponential_and_integral(A, 1), precise(A), strict=True):
            assert (np.abs(found - expected) <= 1e-12 * np.abs(expected).max(axis=1, keepdims=True)).all()


def test_integrators_are_exact():
    A, integral = exponential_and_integral(np.eye(2, k=1), 0.5)
    assert A.tolist() == [[1, 0.5], [0, 1]] and integral.tolist() == [[0.5, 0.125], [0, 0.5]]
