import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from zonest import LinearSystem
from zonest._logs.signals import read_log, read_sample

pytestmark = pytest.mark.filterwarnings("error")

NAMED = LinearSystem(np.eye(2), [0, 1], np.eye(2), inputs=["Q"], outputs=["T1", "T2"])
FRAME = pd.DataFrame({" T2": [3.0, 4.0], "Q": [5, 6], "note": ["a", "b"], "T1": [1.0, 2.0]})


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


def test_other_names_are_taken_in_order_with_a_warning():
    with pytest.warns(UserWarning, match="in order: 'b' for 'T1', 'a' for 'T2'") as caught:
        assert read_log(NAMED, pd.DataFrame({"b": [1], "a": [2]}), [0]).y.tolist() == [[1, 2]]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="'_1' for 'T1', '_2' for 'T2'"):
        assert read_sample(NAMED, next(pd.DataFrame({"T 1": [1], "T 2": [2]}).itertuples()), 0).y.tolist() == [[1, 2]]
    assert read_log(NAMED, pd.DataFrame([[1, 2]]), pd.Series([0], name="any")).y.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("outputs", "columns"),
    [
        (["T1 [K]", "T2 [K]"], ["T2", "T1"]),
        (["flow", "level"], ["LEVEL.PV", "flow_PV"]),
        (["flow", "level"], ["level", "flow_PV"]),
        (["Temp 1", "Temp 2"], ["Temp_2", "Temp1 \uff08K\uff09"]),
        (["y[0]", "y[1]"], ["y[1]", "y[0]"]),
    ],
)
def test_names_that_differ_in_a_unit_or_a_tag_are_matched(outputs, columns):
    plant = LinearSystem(np.eye(2), C=np.eye(2), outputs=outputs)
    assert read_log(plant, pd.DataFrame([[2, 1]], columns=columns), None).y.tolist() == [[1, 2]]


@pytest.mark.parametrize("columns", [["level", "flow [m3/h]"], ["level_PV", "flow_PV", "other"]])
def test_another_unit_or_a_tag_among_others_warns(columns):
    plant = LinearSystem(np.eye(2), C=np.eye(2), outputs=["flow [l/s]", "level"])
    with pytest.warns(UserWarning, match="only resemble"):
        assert read_log(plant, pd.DataFrame([[2, 1, 0][: len(columns)]], columns=columns), None).y.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: pl.from_pandas(frame).to_dicts(),
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        xr.Dataset.from_dataframe,
        lambda frame: xr.DataArray(frame.astype({"time": float})),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_other_frames_are_matched_by_name_and_have_their_clock_checked(convert):
    epoch = 1_741_000_000 * 10**9 + 10**9 * np.arange(6)
    frame = pd.DataFrame({"time": epoch, "T2": np.arange(6.0), "Q": 7, "T1": [np.nan, 1, 1, 1, 1, 1]})
    table = convert(frame)
    if not isinstance(table, list):
        np.testing.assert_array_equal(read_log(NAMED, table, table).y, frame[["T1", "T2"]])
    last = convert(frame.iloc[[5]].reset_index(drop=True))
    last = last[0] if isinstance(last, list) else last
    assert [side.tolist() for side in read_sample(NAMED, last, last)[:2]] == [[[1, 5]], [[7]]]
    broken = convert(frame.drop(3).reset_index(drop=True))
    with pytest.raises(ValueError, match="column 'time' of y skips samples at row 3"):
        read_log(NAMED, broken, broken)


def test_a_series_of_another_library():
    plant = LinearSystem(0.5, C=1, outputs="T1")
    for series in (pl.Series("T1", [1, None]), pa.chunked_array([[1, None]]), xr.DataArray([1, np.nan])):
        np.testing.assert_array_equal(read_log(plant, series, None).y, [[1], [np.nan]])
    assert read_sample(NAMED, pl.Series([1, 2]), 0).y.tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="cannot store exactly"):
        read_log(plant, pl.Series([2**53 + 1, None]), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,tag,value\n0,T1,1\n0,T2,2\n0,Q,0\n1,T1,1\n1,T2,2\n1,Q,0", "long format.*'tag'.*pivot"),
        ("t,T1,T2,Q\ns,K,K,%\n0,1,2,3\n1,1,2,3", r"'K' in row 0.*skiprows=\[1\] if that row holds units"),
        ("t,T1,T2,Q\n0,1,2,3\n1,1,2,3\n,,,\n,,,", r"2 empty rows, from row 2.*dropna\(how='all'\)"),
        ("t,a,b,c\n12:00:00,1,2,3", r"\['t', 'a', 'b', 'c'\] but the system's outputs are \['T1', 'T2'\]"),
        ("t T1 T2 Q\n0 1 2 3", "right sep="),
        ("Rig 4,,,\nt,T1,T2,Q\n0,1,2,3", "lines above its header"),
        ("t,T1,T2,Q\n0,1,2,3\n1,Bad,2,3", "'Bad' in row 1.*na_values="),
        ('t,T1,T2,Q\n0,1,"2,5",3', "'2,5' in row 0.*decimal="),
    ],
)
def test_a_badly_read_file_names_the_cause(text, message):
    frame = pd.read_csv(io.StringIO(text))
    with pytest.raises((TypeError, ValueError), match=message):
        read_log(NAMED, frame, frame)


def test_columns_shifted_by_a_trailing_separator_warn():
    frame = pd.read_csv(io.StringIO("time,T1,T2,Q,spare\n0.0,1,2,3,4,\n0.5,1,2,3,4,"))
    with pytest.warns(UserWarning, match="index_col=False"):
        read_log(NAMED, frame, frame)


def test_a_sensor_with_no_readings_warns():
    y = pd.DataFrame({"T1": np.ones(50), "T2": np.nan})
    with pytest.warns(UserWarning, match="sensor 'T2' has no readings in 50 rows"):
        read_log(NAMED, y.to_numpy(), np.ones(50), whole=True)
    read_log(NAMED, y[:5], np.ones(5))  # a slow sensor in one part of a log
    y.loc[0, "T2"] = 1
    with pytest.warns(UserWarning, match="no readings after row 0"):
        read_log(NAMED, y, np.ones(50))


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
