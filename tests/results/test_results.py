import pickle
import warnings

import numpy as np
import pandas as pd

from zonest import Bounds, LinearSystem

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
