import tracemalloc

import numpy as np
import pytest

from zonest import LinearSystem
from zonest._logs.signals import read_inputs, read_log, read_sample

ONE = LinearSystem(0.5, C=1)
TWO = LinearSystem(np.eye(2), [0, 1], np.eye(2))


def test_shapes():
    assert read_log(ONE, [1, 2], None).y.shape == (2, 1)
    assert read_log(ONE, [1, 2], np.empty((2, 0))).u.shape == (2, 0)
    assert read_log(TWO, [[1, 2]], [3]).y.shape == (1, 2)
    assert read_log(TWO, [], []).y.shape == (0, 2)
    assert read_inputs(TWO, [1, 2, 3], 3).u.shape == (3, 1)


def test_a_long_log_needs_no_copy_or_large_temporary():
    y, u = np.zeros((10**6, 2)), np.zeros(10**6)
    y[5, 0] = np.nan
    tracemalloc.start()
    log = read_log(TWO, y, u)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert log.y is y and log.u.base is u and log.index is None
    assert peak < 500_000


def test_a_masked_array_has_gaps():
    y = np.ma.array([[1, 2], [3, np.inf]], mask=[[1, 0], [0, 1]])
    np.testing.assert_array_equal(read_log(TWO, y, [0, 0]).y, [[np.nan, 2], [3, np.nan]])
    np.testing.assert_array_equal(read_sample(TWO, y[1], 0).y[0], [3, np.nan])


@pytest.mark.parametrize(
    ("plant", "y", "u", "message"),
    [
        (TWO, np.ones((2, 3)), np.ones(3), "y has 3 columns but the system has 2 outputs; time goes first, so try y.T"),
        (TWO, [1, 2], [1], r"single sample pass \[y\]"),
        (TWO, np.ones((3, 2)), None, "u is missing"),
        (TWO, np.ones((3, 2)), np.ones(2), "u has 2 rows but y has 3"),
        (TWO, np.ones((3, 2)), [0, 0, np.nan], "u must be finite, but is nan in row 2"),
        (TWO, [[np.nan, 0], [0, np.inf]], [0, 0], "y must be finite, but is inf in row 1, column 1"),
        (ONE, [1, 2], [1, 2], "no inputs"),
        (ONE, None, None, "y is missing"),
    ],
)
def test_log_errors(plant, y, u, message):
    with pytest.raises(ValueError, match=message):
        read_log(plant, y, u)


def test_samples():
    for y in (3, 3.0, [3], np.float32(3), np.array([[3.0]]), np.array([3.0], ">f8")):
        (vector,), (nothing,) = read_sample(ONE, y, None)[:2]
        assert vector.tolist() == [3] and vector.dtype == np.float64 and nothing.shape == (0,)
    assert read_sample(TWO, np.arange(4.0)[::2], 1.0)[0].flags.c_contiguous
    assert read_sample(TWO, np.full(2, 1e308), 1.0).y[0].tolist() == [1e308, 1e308]
    assert np.isnan(read_sample(ONE, np.nan, None)[0]).all()


@pytest.mark.parametrize(
    ("y", "u", "message"),
    [
        (np.ones((5, 2)), 1, "use run"),
        (1.0, 1, "2 outputs"),
        (np.array([1, np.inf]), 1, "y must be finite"),
        ([1, 2], np.nan, "u must be finite"),
        ([0.5, 2**53 + 1], 1, "cannot store exactly"),
        ([1, 2], None, "u is missing"),
    ],
)
def test_sample_errors(y, u, message):
    with pytest.raises(ValueError, match=message):
        read_sample(TWO, y, u)


def test_none_is_refused_and_only_a_reading_may_be_a_gap():
    with pytest.raises(TypeError, match=r"not None; NaN marks a gap$"):
        read_log(TWO, [[1, None]], [3])
    with pytest.raises(TypeError, match=r"not None$"):
        read_log(TWO, [[1, 2]], [None])
