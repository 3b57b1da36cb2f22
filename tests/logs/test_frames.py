import io

import numpy as np
import pandas as pd
import pytest

from zonest import LinearSystem
from zonest._logs.signals import read_log, read_sample

NAMED = LinearSystem(np.eye(2), [0, 1], np.eye(2), inputs=["Q"], outputs=["T1", "T2"])
TIMED = LinearSystem(0.5, C=1, dt=3)
FRAME = pd.DataFrame({" T2": [3.0, 4.0], "Q": [5, 6], "note": ["a", "b"], "T1": [1.0, 2.0]})

CLOCKS = [
    lambda seconds: pd.Index(seconds, dtype=float),
    lambda seconds: pd.to_timedelta(seconds, unit="s"),
    lambda seconds: pd.Timestamp("2024-03-31 01:59:55", tz="Europe/Berlin") + pd.to_timedelta(seconds, unit="s"),
    lambda seconds: pd.to_datetime(seconds, unit="s").astype(str),
    lambda seconds: pd.Index([round(1000 * second) for second in seconds], name="time_ms"),
]


def read_at(index, plant=TIMED):
    return read_log(plant, pd.Series(0.0, index), None)


def test_columns_are_matched_by_name():
    log = read_log(NAMED, FRAME, FRAME)
    assert log.y.tolist() == [[1, 3], [2, 4]] and log.u.tolist() == [[5], [6]]
    assert log.y.flags.c_contiguous and log.index.equals(FRAME.index)
    for row in (FRAME.iloc[1], FRAME.iloc[[1]]):
        assert [side[0].tolist() for side in read_sample(NAMED, row, row)[:2]] == [[2, 4], [6]]


@pytest.mark.parametrize(
    "columns",
    [["T2 [K]", "T1 (°C)"], pd.MultiIndex.from_tuples([("T2", "K"), ("T1", "K")]), [("rig", "T2"), ("rig", "T1")]],
    ids=["units", "first level", "second level"],
)
def test_a_name_inside_a_label_is_matched(columns):
    assert read_log(NAMED, pd.DataFrame([[2, 1]], columns=columns), [0]).y.tolist() == [[1, 2]]


def test_a_whole_name_wins_over_one_with_a_unit():
    assert read_log(NAMED, pd.DataFrame([[9, 2, 1]], columns=["T1 (raw)", "T2", "T1"]), [0]).y.tolist() == [[1, 2]]


def test_rows_taken_from_a_frame_are_matched_by_name():
    frame = FRAME.rename(columns=str.strip)
    for rows in (list(frame.itertuples()), [row for _, row in frame.iterrows()]):
        assert read_log(NAMED, rows, rows).y.tolist() == [[1, 3], [2, 4]]
        assert [side[0].tolist() for side in read_sample(NAMED, rows[1], rows[1])[:2]] == [[2, 4], [6]]


def test_other_names_are_taken_in_order():
    assert read_log(NAMED, pd.DataFrame({"b": [1], "a": [2]}), [0]).y.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["T2", "other"], r"\['T2', 'other'\] but the system's outputs are \['T1', 'T2'\]"),
        (["t2", "t1"], "rename the columns"),
        (["T1", "T2", "T1"], "more than one column named 'T1'"),
        (["Q", "other"], "swapped"),
    ],
)
def test_doubtful_names_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        read_log(NAMED, pd.DataFrame(0.0, [0], columns), [0])


def test_missing_values_are_gaps():
    y = pd.DataFrame({"T1": pd.array([1, pd.NA], "Int64"), "T2": pd.array([None, 2.5], object)})
    np.testing.assert_array_equal(read_log(NAMED, y, [0, 0]).y, [[1, np.nan], [np.nan, 2.5]])
    with pytest.raises(ValueError, match="row 1, column 'Q'"):
        read_log(NAMED, y, pd.Series([1, pd.NA], dtype="Float64"))


@pytest.mark.parametrize(("text", "cell"), [("T1;T2\n1;2\n3;4,5", "4,5"), ("T1;T2\n1;2\n3;ERR", "ERR")])
def test_a_text_column_is_named(text, cell):
    with pytest.raises(TypeError, match=f"column 'T2' of y holds text such as '{cell}'"):
        read_log(NAMED, pd.read_csv(io.StringIO(text), sep=";"), [0, 0])


def test_a_wrong_separator_is_named():
    with pytest.raises(ValueError, match="'T1;T2'; read the file with the right sep="):
        read_log(NAMED, pd.read_csv(io.StringIO("T1;T2\n1;2")), [0])


def test_y_and_u_share_one_index():
    with pytest.raises(ValueError, match="row 1 is 1 in y and 2 in u"):
        read_log(NAMED, FRAME, pd.Series([0, 0], [0, 2]))
    assert read_log(NAMED, np.zeros((2, 2)), pd.Series([0, 0], [7, 8])).index.tolist() == [7, 8]


@pytest.mark.parametrize("clock", CLOCKS)
def test_jitter_passes(clock):
    assert len(read_at(clock([0, 3.2, 5.9, 9.4, 12, 14.8])).index) == 6


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        ([0, 3, 6, 12, 15, 21], "skips samples at row 3"),
        ([0, 6, 9, 12], "skips samples at row 1"),
        ([0, 3, 3, 6], "repeats a sample at row 2"),
        ([0, 3, 9, 6, 12, 15], "out of order at row 2"),
        ([9, 6, 3, 0], "out of order at row 1"),
        ([0, 1, 2, 3], "but the system has dt=3"),
        ([2.5 * k for k in range(50)], "but the system has dt=3"),
    ],
)
def test_a_faulty_clock_names_the_row(clock, seconds, message):
    with pytest.raises(ValueError, match=message):
        read_at(clock(seconds))


def test_a_missing_time_names_the_row():
    with pytest.raises(ValueError, match="no time in row 1"):
        read_at(pd.DatetimeIndex(["2024-01-01", None]))


def test_counters_and_labels_are_no_clock():
    for index in (range(4), range(10, 50, 10), [5, 6, 7], list("abc"), pd.period_range("2024-01", periods=4, freq="M")):
        read_at(index)
    read_at(pd.Index([], dtype=float))


def test_rows_lost_to_dropna_are_noticed():
    with pytest.raises(ValueError, match="skips samples at row 2"):
        read_log(TIMED, pd.Series([1, 2, np.nan, 4, 5]).dropna(), None)


def test_a_plant_that_varies_in_time_may_be_sampled_unevenly():
    plant = LinearSystem(np.ones((4, 1, 1)), C=1)
    read_at([0.0, 1.0, 5.0, 5.1], plant)
    with pytest.raises(ValueError, match="out of order at row 2"):
        read_at([0.0, 1.0, 0.5, 5.1], plant)


def test_the_clocks_of_real_logs_pass(data):
    for path in sorted((data / "tclab").glob("*.txt")):
        plant = LinearSystem(0.5, C=1, outputs="Temperature 1", dt=1 if "Energy" in path.name else 3)
        frame = pd.read_csv(path, index_col=0).rename(columns=lambda name: name.removesuffix(" (degC)"))
        assert np.array_equal(read_log(plant, frame, None).y[:, 0], frame.iloc[:, 2])
