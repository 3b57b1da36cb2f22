from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

from zonest._numerics.compensated import accurate_product


def test_a_residual_keeps_its_digits_when_fifteen_cancel():
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(20, 9)), 1e11 * rng.normal(size=9)
    A, x = np.hstack([A, -(A @ x)[:, None]]), np.append(x, 1)
    exact = [float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True))) for row in A]
    assert accurate_product(csr_array(A), x) == pytest.approx(exact, rel=1e-12, abs=0)
