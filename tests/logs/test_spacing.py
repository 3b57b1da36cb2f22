"""The check that a log's rows are consecutive samples of a discrete plant."""

import io

import numpy as np
import pandas as pd
import pytest

from zonest import LinearSystem
from zonest._logs.signals import read_log

pytestmark = pytest.mark.filterwarnings("error")

TIMED = LinearSystem(0.5, C=1, dt=3)
CLOCKS = [
    lambda seconds: pd.Index(seconds, dtype=float),
    lambda seconds: pd.to_timedelta(seconds, unit="s"),
    lambda seconds: pd.Timestamp("2024-03-31 01:59:55", tz="Europe/Berlin") + pd.to_timedelta(seconds, unit="s"),
    lambda seconds: pd.to_datetime(seconds, unit="s").astype(str),
    lambda seconds: pd.Index([round(1000 * second) for second in seconds], name="time_ms"),
]


def read_at(index, plant=TIMED):
    return read_log(plant, pd.Series(0.0, index), None)


def read_csv(columns, dt=3, **options):
    """Write some columns and a sensor to a file, and read that as a user would."""
    frame = pd.read_csv(io.StringIO(pd.DataFrame(columns).assign(level=0.5).to_csv(index=False)), **options)
    return read_log(LinearSystem(0.5, C=1, dt=dt, outputs="level"), frame, None)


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


STAMPS = pd.date_range("2025-03-12 23:59:42", periods=14, freq="3s")  # past midnight, to a day that is no month
EARLY = STAMPS - pd.Timedelta(days=8)  # 04/03 to 05/03
SECONDS = 3 * np.arange(14)
SPELLINGS = {
    spelling: {"Timestamp": stamps.strftime(spelling)}
    for stamps, spellings in [
        (STAMPS, ["%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S"]),
        (STAMPS, ["%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d %H:%M:%S,000", "%H:%M:%S", "%I:%M:%S %p", "%Y%m%d%H%M%S"]),
        (EARLY, ["%d.%m.%Y %H:%M:%S", "%m/%d/%y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%H%M%S"]),
    ]
    for spelling in spellings
} | {
    "date and time": {"Date": EARLY.strftime("%d/%m/%Y"), "Time": EARLY.strftime("%H:%M:%S")},
    "no name": {"Unnamed: 0": STAMPS},
    "durations": {"elapsed": pd.to_timedelta(SECONDS + 86_390, unit="s")},
    "units in cells": {"Time": [f"{second} s" for second in SECONDS]},
    "minutes": {"Time (min)": SECONDS / 60},
    "float epoch ms": {"timestamp": 1.741e12 + 1000.0 * SECONDS},
    "spreadsheet days": {"Date": 45_720.5 + SECONDS / 86_400},
    "ts": {"ts": 1_741_000_000 + SECONDS},
    "t": {"t": SECONDS + 0.25},
    "millis": {"millis": 1000 * SECONDS},
}


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_is_checked(name, as_index):
    columns = pd.DataFrame(SPELLINGS[name])
    options = {"index_col": list(columns)} if as_index else {}
    assert len(read_csv(columns, **options).y) == 14
    with pytest.raises(ValueError, match="skips samples at row 9"):
        read_csv(columns.drop(9), **options)
    with pytest.raises(ValueError, match="repeats a sample at row 9"):
        read_csv(columns.iloc[[*range(9), *range(8, 14)]], **options)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"])
def test_dates_alone_are_checked(spelling):
    days = pd.date_range("2025-02-25", periods=10).strftime(spelling)
    read_csv({"Date": days}, dt=86_400)
    with pytest.raises(ValueError, match="skips samples at row 6"):
        read_csv({"Date": days.delete(6)}, dt=86_400)


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
@pytest.mark.parametrize(("row", "cell"), [(4, "2025-03-12 23:59:5x"), (4, "2025-13-42 23:59:54"), (13, "Total")])
def test_one_bad_cell_is_named(row, cell, options):
    cells = [cell if k == row else str(stamp) for k, stamp in enumerate(STAMPS)]
    with pytest.raises(ValueError, match=f"'{cell}', which is not a time, in row {row}"):
        read_csv({"Time": cells}, **options)


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
def test_a_stated_unit_is_believed(options):
    read_csv({"Time (min)": [0, 1, 2]}, dt=60, **options)
    read_csv({"t_ms": [0.0, 1.0, 2.0]}, dt=0.001, **options)
    with pytest.raises(ValueError, match=r"every 1 s but the system has dt=0\.001"):
        read_csv({"Time (s)": [0, 1, 2]}, dt=0.001, **options)


@pytest.mark.parametrize("start", ["2025-03-30 01:57", "2025-10-26 02:57"])
def test_daylight_saving_advises_a_time_zone(start):
    aware = pd.date_range(pd.Timestamp(start).tz_localize("Europe/Berlin", ambiguous=True), periods=9, freq="min")
    read_csv({"time": aware}, dt=60)
    with pytest.raises(ValueError, match=r"jumps by an hour at row 3.*tz_localize"):
        read_csv({"time": aware.tz_localize(None)}, dt=60, index_col=0)
    with pytest.warns(UserWarning, match="tz_localize"):
        read_csv({"time": aware.tz_localize(None)}, dt=60)


@pytest.mark.parametrize(
    ("columns", "dt", "message"),
    [
        ({"Time": STAMPS.strftime("%d/%m/%Y %H:%M")}, 3, "coarser than the sampling period"),
        ({"Time": STAMPS.strftime("%Y-%m-%d")}, None, "coarser than the sampling period"),
        ({"Time": STAMPS.strftime("%Y_%j_%Hh%Mm%S")}, 3, "not checked for missing rows, because '2025_071"),
        ({"Time": [0, 3, 6, 11, 12, 15, 18]}, 3, "skips samples at row 3"),
        ({"Time": [0, 1, 2, 3]}, 0.1, "dt=0.1"),
        ({"Time (min)": [0, 1, 2, 3]}, 1, "dt=1"),
        ({"Date": pd.date_range("2025-01-01", periods=5, freq="MS")}, 1, "dt=1"),
        ({"run_time": [0, 3, 6, 9, 12, 12, 15]}, 3, "repeats a sample"),
    ],
)
def test_a_log_that_may_be_sound_only_warns(columns, dt, message):
    with pytest.warns(UserWarning, match=message):
        read_csv(columns, dt)


def test_columns_that_only_sound_like_a_clock_are_left_alone():
    wavy = [5.0, 7.0, 6.5, 9.0, 3.0]
    read_csv({"t": wavy, "ts": 0.1, "T": [1, 2, 3, 5, 9], "dead_time": wavy, "built": "2020-01-01", "ip": "1.12.30.4"})
    read_csv({"time": SECONDS[:5], "host time": [0, 3, 9, 9, 12], "Date": "2025-03-04"})
    plant = LinearSystem(0.5, C=1, outputs="t")
    read_log(plant, pd.DataFrame({"t": [1, 2, 3, 4, 9], "other": 0}), None)


def test_rows_that_were_put_back_need_no_time():
    plant = LinearSystem(0.5, C=1, dt=3, outputs="level")
    frame = pd.DataFrame({"time": SECONDS, "level": 1.0})
    read_log(plant, frame.drop([4, 5]).reindex(frame.index), None)
    read_log(plant, pd.concat([frame[:5], frame[4:]], ignore_index=True).drop_duplicates(), None)
    with pytest.raises(ValueError, match="no time in row 4"):
        read_log(plant, frame.reindex([0, 1, 2, 3, 99, 4, 5]).reset_index(drop=True), None)
    with pytest.warns(UserWarning, match="no time in row 14; drop empty rows"):
        read_log(plant, frame.reindex(range(16)), None)


def test_two_tables_whose_clocks_disagree_warn():
    plant = LinearSystem(0.5, 1, 1, dt=3, inputs="pump", outputs="level")
    with pytest.warns(UserWarning, match="row 0 is at 0 in column 'time' of y but at 3 in"):
        read_log(plant, pd.DataFrame({"time": SECONDS, "level": 0}), pd.DataFrame({"time": SECONDS + 3, "pump": 0}))


def test_t_is_checked_as_the_clock_and_labels_the_rows():
    log = read_log(TIMED, [0, 0, 0], None, t=[1, 4, 7])
    assert log.clock is None and log.index.tolist() == [1, 4, 7]
    with pytest.raises(ValueError, match="t skips samples at row 2"):
        read_log(TIMED, [0, 0, 0, 0], None, t=[0, 3, 9, 12])
    with pytest.raises(ValueError, match="dt=3"):
        read_log(TIMED, [0, 0, 0], None, t=[0, 3000, 6000])
