from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from zonest._base.arrays import (
    as_array,
    as_choice,
    as_count,
    as_flag,
    as_floats,
    as_matrix,
    as_positions,
    as_vector,
    first_not_finite,
)

PLAIN = np.array([[1.0, 0.0], [3.0, 4.0]])


@pytest.mark.parametrize(
    "value",
    [
        *(PLAIN.astype(dtype) for dtype in ("i8", "u1", "f2", "f4", ">f8", ">i4", np.longdouble, object)),
        PLAIN.tolist(),
        np.asfortranarray(PLAIN),
        PLAIN.repeat(2, axis=1)[:, ::2],
        np.frombuffer(b"\0" + PLAIN.tobytes(), offset=1).reshape(2, 2),
        scipy.sparse.csc_matrix(PLAIN.astype(np.uint8)),
        scipy.sparse.coo_array(PLAIN),
        np.ma.array(PLAIN),
        pd.DataFrame(PLAIN),
        [[True, np.False_], [Fraction(3), Decimal(4)]],
    ],
)
def test_every_real_type_becomes_plain_float64(value):
    array = as_array("A", value)
    assert type(array) is np.ndarray and array.dtype == np.float64
    assert array.flags.c_contiguous and array.flags.aligned
    assert np.array_equal(array, PLAIN)


def test_clean_arrays_are_not_copied():
    assert as_array("A", PLAIN) is PLAIN
    assert as_matrix("A", PLAIN, 2, 2) is PLAIN


@pytest.mark.parametrize(
    "value", [[1j], "1.5", [b"1"], None, [1, None], {1: 2}, object(), np.timedelta64(1, "s"), iter([1.0])]
)
def test_what_is_not_a_number_is_refused(value):
    with pytest.raises(TypeError, match="gain must hold real numbers"):
        as_array("gain", value)


def test_ragged_rows_are_refused():
    with pytest.raises(ValueError, match=r"gain .* same length"):
        as_array("gain", [[1, 2], [3]])


@pytest.mark.parametrize(
    "value",
    [
        2**53 + 1,
        [2**53 + 1, 0.5],
        [[np.int64(-(2**53) - 1)], [0.5]],
        np.array([2**64 - 1], np.uint64),
        np.array([2**63 - 1]),
        10**400,
        Fraction(1, 3),
        Decimal("0.1"),
        pd.DataFrame({"a": [2**53 + 1], "b": [0.5]}),
    ],
)
def test_numbers_that_float64_would_change_are_refused(value):
    with pytest.raises(ValueError, match="cannot store exactly"):
        as_array("A", value)


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="long double is float64 here")
def test_long_doubles_are_not_rounded():
    with pytest.raises(ValueError, match="cannot store exactly"):
        as_array("A", np.ones(1, np.longdouble) / 3)


def test_large_numbers_that_fit_are_kept():
    assert as_array("A", [2**60, 1e300, 10**20]).tolist() == [2**60, 1e300, 10**20]


@pytest.mark.parametrize("size", [5, 200_000])
def test_the_first_bad_entry_is_named(size):
    array = np.full((size, 2), 1e200)  # its squares overflow, which must not count as infinity
    assert as_array("y", array) is array
    array[-2, 0], array[-1, 1] = np.nan, -np.inf
    with pytest.raises(ValueError, match=rf"y\[{size - 2}, 0\] is nan"):
        as_array("y", array)
    assert first_not_finite(array, allow_nan=True) == (size - 1, 1)
    array[-2, 0] = 0
    with pytest.raises(ValueError, match=rf"y\[{size - 1}, 1\] is -inf"):
        as_array("y", array)


def test_masks_become_nan():
    row = np.ma.array([1, 2], mask=[False, True])
    np.testing.assert_array_equal(as_floats("y", row), [1, np.nan])
    np.testing.assert_array_equal(as_floats("y", [row, [3, 4]]), [[1, np.nan], [3, 4]])
    np.testing.assert_array_equal(as_floats("y", [1, np.ma.masked]), [1, np.nan])
    np.testing.assert_array_equal(as_floats("y", [1, pd.NA]), [1, np.nan])


def test_enormous_shapes_are_refused_before_they_are_built():
    million = 10**6
    for value in (
        np.broadcast_to(1.0, (million, million)),
        scipy.sparse.coo_array((million, million)),
        [[0.0] * million] * million,
        range(10**30),
    ):
        with pytest.raises(ValueError, match="past the limit"):
            as_array("A", value)


def test_shapes():
    assert as_matrix("M", 2).shape == (1, 1)
    assert as_matrix("M", [1, 2], rows=2).shape == (2, 1)
    assert as_matrix("M", [1, 2], columns=2).shape == (1, 2)
    assert as_matrix("M", [], rows=2).shape == (2, 0)
    assert as_vector("c", [[1], [2]], 2).shape == (2,)
    with pytest.raises(ValueError, match=r"M must be a matrix with 2 rows, but has shape \(3, 2\); try its transpose"):
        as_matrix("M", np.ones((3, 2)), rows=2)
    with pytest.raises(ValueError, match="c must be a vector"):
        as_vector("c", np.ones((2, 2)), 4)


def test_options():
    assert as_count("steps", 1e6, limit=10**6) == 10**6
    assert as_count("steps", np.uint8(3), limit=5) == 3
    assert as_positions("dims", np.array([-1, 0]), 3) == [2, 0]
    assert as_flag("progress", np.True_) is True
    for bad in (True, 1.5, np.nan, np.inf, "3", None, -1, 6):
        with pytest.raises((TypeError, ValueError), match="steps"):
            as_count("steps", bad, limit=5)
    with pytest.raises(ValueError, match="method must be one of 'a', 'b', not 'c'"):
        as_choice("method", "c", ("a", "b"))
    with pytest.raises(TypeError, match="progress must be True or False"):
        as_flag("progress", "False")
