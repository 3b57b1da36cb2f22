import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from zonest import Bounds, Interval, LinearSystem

PLANT = LinearSystem(np.eye(2), states=["speed", "angle"], dt=0.5)
LOWER, UPPER, ALARM = np.array([[0.0, 1], [2, 3]]), np.array([[2.0, 5], [2, 4]]), np.array([False, True])


def test_center_and_width_at_the_extremes():
    big, tiny = 2.0**1023, 5e-324
    bounds = Bounds(np.array([1, -np.inf, 0, big, -big, tiny]), np.array([2, np.inf, np.inf, big, big, tiny]), False)
    assert bounds.center.tolist() == [1.5, 0, np.inf, big, 0, tiny]
    assert bounds.width.tolist() == [1, np.inf, np.inf, 0, np.inf, 0]


def test_to_pandas():
    index = pd.date_range("2024-01-01", periods=2, freq="500ms")
    with warnings.catch_warnings(action="error"):
        frame = Bounds(LOWER, UPPER, ALARM, None, PLANT, index).to_pandas()
        assert frame.index.equals(index)
        assert list(frame["lower"]) == ["speed", "angle"] and np.array_equal(frame["lower"], LOWER)
        assert frame["upper", "angle"].tolist() == [5, 4]
        assert frame[frame["alarm"]].index[0] == index[1]


def test_the_index_stands_in_for_a_missing_one():
    assert Bounds(LOWER, UPPER, ALARM, None, PLANT, None, 4).to_pandas().index.tolist() == [2, 2.5]
    frame = Bounds(LOWER[0], UPPER[0], True, start=7).to_pandas()
    assert frame.index.tolist() == [7] and frame["upper"]["x[1]"].tolist() == [5]
    assert Bounds(LOWER[:0], UPPER[:0], ALARM[:0]).to_pandas().shape == (0, 5)


def test_repr_and_pickle():
    bounds = pickle.loads(pickle.dumps(Bounds(LOWER, UPPER, ALARM, None, PLANT)))
    assert (
        repr(bounds) == "<Bounds: 2 steps, 2 states, 1 alarm (first in row 1); last speed in [2, 2], angle in [3, 4]>"
    )
    assert repr(Bounds(LOWER[0], UPPER[0], False)) == "<Bounds: 2 states, no alarm; x[0] in [0, 2], x[1] in [1, 5]>"
    assert repr(Bounds(LOWER[:0], UPPER[:0], ALARM[:0])) == "<Bounds: 0 steps, 2 states, 0 alarms>"


def full():
    """Return six rows of bounds that have every optional part."""
    rows = np.arange(6.0)
    lower, matrix = np.column_stack([rows, -rows]), np.column_stack([rows, 2 * rows])[:, None]
    parameters = {"g": Interval(rows, rows + 1), "A": Interval(matrix, matrix + 1)}
    faulty = np.column_stack([rows < 0, rows > 3])
    return Bounds(lower, lower + 1, rows == 3, list("abcdef"), PLANT, None, 10, "Some", faulty, parameters)


def test_the_optional_parts_survive_a_pickle_and_reach_the_frame():
    frame = pickle.loads(pickle.dumps(full())).to_pandas()
    assert list(frame["lower"]) == ["speed", "angle"] and frame.attrs["method"] == "Some"
    assert frame["parameter_upper"].iloc[2].to_dict() == {"g": 3, "A[0, 0]": 3, "A[0, 1]": 5}
    assert frame["faulty"].sum().to_dict() == {"y[0]": 0, "y[1]": 2} and frame["alarm"].sum() == 1
    assert "y[1] faulty" in repr(full())
    plain = Bounds(LOWER, UPPER, ALARM)
    assert (plain.method, plain.faulty, plain.parameters) == (None, None, {})


@pytest.mark.parametrize("rows", [slice(2, 5), slice(None, None, -2), slice(9, 12), [4, 0], np.arange(6) > 3])
def test_selecting_rows_keeps_their_times(rows):
    bounds = full()
    assert bounds[rows].to_pandas().equals(bounds.to_pandas().iloc[rows])
    assert bounds[rows].sets == np.array(bounds.sets)[rows].tolist() and bounds[rows].method == "Some"
    bounds._index = pd.date_range("2024-01-01", periods=6)
    assert bounds[rows][1:].to_pandas().equals(bounds.to_pandas().iloc[rows].iloc[1:])


def test_one_row_is_like_the_result_of_a_step():
    row = full()[-3]
    assert row.lower.tolist() == [3, -3] and row.alarm is True and row.parameters["g"].upper == 4
    assert row.to_pandas().equals(full().to_pandas().iloc[[3]])
    with pytest.raises(IndexError):
        full()[6]
    for bounds, rows in ((row, 0), (full(), "speed"), (full(), (slice(None), 0))):
        with pytest.raises(TypeError, match="lower"):
            bounds[rows]


def test_contains_has_no_tolerance_and_skips_nan():
    bounds = Bounds(LOWER, UPPER, ALARM, None, PLANT)
    assert bounds.contains([[0, 5], [2, np.nextafter(4, 5)]]).tolist() == [True, False]
    assert bounds.contains([[np.nan, 0], [np.nan, np.nan]]).tolist() == [False, True]
    assert bounds.contains(pd.DataFrame({"angle": [5, 4], "other": 0, "speed": [0, 2]})).all()
    assert bounds[0].contains([1, 1]) is True and bounds[0].contains(pd.Series({"angle": 0, "speed": 1})) is False
    with pytest.raises(ValueError, match="x has 1 row but the bounds have 2 steps"):
        bounds.contains([[0, 0]])
