"""The times by which a continuous plant runs."""

import datetime
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from zonest._logs.signals import read_inputs, read_log, read_sample
from zonest._models.system import Sizes

pytestmark = pytest.mark.filterwarnings("error")


def plant(dt=None):
    names = {"outputs": ("level",), "inputs": ("pump",)}
    return SimpleNamespace(_continuous=True, _horizon=None, _sizes=Sizes(1, 1, 1), dt=dt, **names)


def log_of(**columns):
    return pd.DataFrame(columns).assign(level=0.5, pump=1.0)


def elapsed(y, t=None, dt=None):
    return read_log(plant(dt), y, y, t).clock.elapsed(None)[0].tolist()


MILLIS = np.array([0, 100, 100, 350, 1351])
DATES = pd.Timestamp("2025-03-04 23:59:59.7") + pd.to_timedelta(MILLIS, unit="ms")
EXPECTED = [0, 0.1, 0, 0.25, 1.001]


@pytest.mark.parametrize(
    "t",
    [
        DATES,
        DATES.tz_localize("Asia/Tokyo"),
        DATES.to_numpy(),
        list(DATES.to_pydatetime()),
        DATES - DATES[0],
        list((DATES - DATES[0]).to_pytimedelta()),
        pl.Series(DATES),
        pd.Series(DATES).astype("timestamp[ns][pyarrow]"),
    ],
)
def test_t_in_any_form_and_any_split_gives_the_exact_intervals(t):
    assert elapsed(np.zeros(5), t) == EXPECTED
    last, found = None, []
    for time in t:
        seconds, last = read_sample(plant(), 0.0, 0.0, time).clock.elapsed(last)
        found += seconds.tolist()
    assert found == EXPECTED and last.isascii()


@pytest.mark.parametrize(
    "columns",
    [
        {"Time (ms)": MILLIS},
        {"stamp": DATES.astype(str)},
        {"Time": DATES.time},
        {"Date": DATES.date, "Time": DATES.time},
    ],
)
def test_the_log_has_its_own_clock(columns):
    frame = log_of(**columns)
    assert elapsed(frame) == elapsed(frame.set_index(list(columns))) == elapsed(pl.from_pandas(frame)) == EXPECTED
    last, found = None, []
    for _, row in frame.iterrows():
        seconds, last = read_sample(plant(), row, row).clock.elapsed(last)
        found += seconds.tolist()
    assert found == EXPECTED


def test_intervals_are_within_four_ulps_far_from_zero():
    rng = np.random.default_rng(0)
    floats = np.cumsum(rng.random(50)) + 1e7
    ticks = np.cumsum(rng.integers(0, 2**56, 50)) + 2**60
    for name, values, unit in [
        ("time (h)", floats, 3600),
        ("time_ms", floats, Fraction(1, 1000)),
        ("time_ns", ticks, Fraction(1, 10**9)),
    ]:
        exact = [(Fraction(b) - Fraction(a)) * unit for a, b in pairwise(values.tolist())]
        frame = log_of(**{name: values})
        whole = elapsed(frame)
        assert all(abs(Fraction(got) - true) <= 4 * np.spacing(got) for got, true in zip(whole[1:], exact, strict=True))
        last = read_log(plant(), frame[:20], frame[:20]).clock.elapsed(None)[1]
        assert read_log(plant(), frame[20:], frame[20:]).clock.elapsed(last)[0].tolist() == whole[20:]


def test_t_wins_and_labels_rows_that_have_no_index():
    frame = log_of(time=[0.0, 5.0])
    assert elapsed(frame, t=[1, 3]) == [0, 2]
    assert read_log(plant(), frame, frame, [1, 3]).index.tolist() == [1, 3]
    assert read_log(plant(), frame, frame).index.tolist() == [0, 5]
    assert read_log(plant(), frame.set_axis(["a", "b"]), [0, 0], [1, 3]).index.tolist() == ["a", "b"]
    assert read_inputs(plant(), frame, 2, [0, 1, 4], rows=3).index.tolist() == [0, 1, 4]


def test_dates_label_the_rows_only_if_they_are_certain():
    for date, label in (("13/03/2025", np.datetime64("2025-03-13T00:01")), ("04/03/2025", 60)):
        frame = log_of(time=[f"{date} 00:01:00"])
        assert read_log(plant(), frame, frame).index[0] == label


def test_dt_serves_without_a_clock():
    assert read_log(plant(0.5), [0, 0], [0, 0]).clock is read_sample(plant(0.5), 0, 0).clock is None
    with pytest.raises(ValueError, match="skips samples at row 2"):
        read_log(plant(0.5), pd.Series(0, [0, 1, 3, 4]), np.zeros(4))
    for read in (lambda: read_log(plant(), [0], [0]), lambda: read_sample(plant(), 0, 0)):
        with pytest.raises(ValueError, match=r"pass t=.*dt"):
            read()


def test_a_guess_comes_with_a_warning():
    with pytest.warns(UserWarning, match="units of 0.001 s"):
        assert elapsed(log_of(time=1_741_000_000_000 + MILLIS)) == EXPECTED
    with pytest.warns(UserWarning, match="two ways"):
        assert elapsed(log_of(time=["04/03/2025 23:59:59", "05/03/2025 00:00:01"])) == [0, 2]
    with pytest.warns(UserWarning, match="tz_localize"):
        elapsed(log_of(time=["2025-03-30 01:58", "2025-03-30 01:59", "2025-03-30 03:00"]))


@pytest.mark.parametrize(
    ("t", "message"),
    [
        ([0, 2, 1], "runs backwards at row 2"),
        ([0, np.nan, 1], "no time in row 1"),
        ([0, 1, np.inf], "row 2"),
        ([0, 1, 2**70], "do not fit in 64 bits"),
        ([0, 1], "one time for each of 3 rows"),
        (["a", "b", "c"], "seconds, datetimes or timedeltas"),
        ([False, True, True], "seconds, datetimes or timedeltas"),
    ],
)
def test_bad_times(t, message):
    with pytest.raises((TypeError, ValueError), match=message):
        elapsed(np.zeros(3), t)


def test_calls_must_follow_one_another():
    last = read_sample(plant(), 0, 0, 5.0).clock.elapsed(None)[1]
    with pytest.raises(ValueError, match="runs backwards at row 0"):
        read_sample(plant(), 0, 0, 4).clock.elapsed(last)
    with pytest.raises(ValueError, match="time overflows"):
        read_sample(plant(), 0, 0, 1e308).clock.elapsed(read_sample(plant(), 0, 0, -1e308).clock.elapsed(None)[1])
    with pytest.raises(ValueError, match="one clock throughout"):
        read_sample(plant(), 0, 0, datetime.datetime(2025, 3, 4)).clock.elapsed(last)


def test_a_row_keeps_a_date_from_its_index_but_not_a_bare_number():
    row = next(log_of(time=DATES).set_index("time").itertuples())
    assert read_sample(plant(), row, row).clock.kind == "dates"
    row = log_of(time=[0.5]).set_index("time").iloc[0]
    with pytest.raises(ValueError, match="which unit; pass t="):
        read_sample(plant(1), row, row)
