import numpy as np
import pandas as pd
import pytest

from zonest import Interval, LinearSystem, SetValuedObserver, Zonotope
from zonest._logs.signals import read_inputs, read_log, read_sample

PLANT = LinearSystem(0.5 * np.eye(2), [0, 1], np.eye(2), W=1, V=1, inputs=["Q"], outputs=["T1", "T2"])
Y, U = np.array([[1.0, 2], [3, 4], [5, 6]]), np.array([7.0, 8, 9])
INF, NAN = np.inf, np.nan


def test_each_side_is_matched_by_name():
    frame = pd.DataFrame({"T2": Y[:, 1], "Q": U, "T1": Y[:, 0]}, [4, 5, 6])
    both = Interval(frame, frame[["T1", "Q", "T2"]] + 1)
    log = read_log(PLANT, both, both)
    assert np.array_equal(log.y, Y) and np.array_equal(log.y_upper, Y + 1) and log.index.equals(frame.index)
    assert log.u.ravel().tolist() == [7, 8, 9] and log.u_upper.ravel().tolist() == [8, 9, 10]
    row = Interval(frame.iloc[1], frame.iloc[1] + 1)
    sample = read_sample(PLANT, row, 2.0)
    assert (sample.y.tolist(), sample.y_upper.tolist(), sample.u_upper) == ([[3, 4]], [[4, 5]], None)


def test_a_gap_is_nan_on_both_sides():
    lower, upper = np.array([[NAN, 1], [-INF, -INF], [0, 0]]), np.array([[1, NAN], [INF, 2], [INF, 0]])
    log = read_log(PLANT, Interval(lower, upper), U)
    np.testing.assert_array_equal(log.y, [[NAN, NAN], [NAN, -INF], [0, 0]])
    np.testing.assert_array_equal(log.y_upper, [[NAN, NAN], [NAN, 2], [INF, 0]])
    assert lower[0, 1] == upper[0, 0] == 1


def test_a_constant_side_holds_at_every_step():
    log = read_log(PLANT, Interval(Y, [INF, 10]), Interval(0, 1))
    assert log.y_upper.tolist() == [[INF, 10]] * 3 and log.u.tolist() == [[0]] * 3 and log.u_upper.tolist() == [[1]] * 3
    assert read_inputs(PLANT, Interval(-1, U), 3).u.tolist() == [[-1]] * 3
    assert read_sample(PLANT, Interval([1, 2], INF), Interval(0, 1)).y_upper.tolist() == [[INF, INF]]
    assert read_sample(PLANT, Interval(-INF, [1, 2]), 0).y.tolist() == [[-INF, -INF]]


@pytest.mark.parametrize(
    ("y", "u", "message"),
    [
        (Interval(Y, Y[::-1]), U, r"y.lower must not exceed y.upper.* 5.0 and 1.0 in row 2, column 'T1'"),
        (Interval(Y + INF, INF), U, "a real number must lie between"),
        (Interval(Y, Y[:2]), U, "y.lower has 3 rows but y.upper has 2"),
        (Interval(Y, Y[:, :1]), U, "y.upper has 1 column"),
        (Interval(Y, None), U, "y.upper is missing"),
        (Interval(pd.DataFrame(Y), pd.DataFrame(Y, [1, 2, 3])), U, "y.lower and y.upper must have the same index"),
        (Y, Interval(U, INF), "u.upper must be finite, but is inf"),
        (Y, Interval([0, NAN, 0], U), "u.lower must be finite, but is nan in row 1"),
        (Y, Interval(U[:2], U[:2]), "u.lower has 2 rows but y has 3"),
        (Y, [0, NAN, 0], r"Interval\(lower, upper\)"),
    ],
)
def test_errors(y, u, message):
    with pytest.raises(ValueError, match=message):
        read_log(PLANT, y, u)


def test_an_estimator_with_a_constant_gain_refuses_an_interval():
    observer = SetValuedObserver(PLANT, Zonotope.from_bounds([-9, -9], [9, 9]))
    with pytest.raises((TypeError, ValueError), match="Interval"):
        observer.run(Interval(Y, Y + 1), U)
    with pytest.raises((TypeError, ValueError), match="Interval"):
        observer.step(Y[0], Interval(0, 1))
