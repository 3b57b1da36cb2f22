"""How an estimator behaves as an object: failures, interrupts, threads, limits and hostile input."""

import _thread
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from plants import box, double_integrator, holds

import zonest as zs

PLANT, X0 = double_integrator(), box(5, 2)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_failed_call_changes_nothing(bad):
    estimator, twin, y = zs.SetValuedObserver(PLANT, X0), zs.SetValuedObserver(PLANT, X0), np.ones(3000)
    y[2500] = bad
    with pytest.raises(ValueError, match="row 2500"):
        estimator.run(y)
    with pytest.raises(ValueError, match="y "):
        estimator.step(bad)
    assert np.array_equal(estimator.run(y[:50]).upper, twin.run(y[:50]).upper)


ENGINES = pytest.mark.parametrize("kind", [zs.ZonotopicKalmanFilter, zs.MovingHorizonEstimator])


@ENGINES
def test_ctrl_c_stops_a_run_and_changes_nothing(kind):
    plant = zs.LinearSystem(0.5 * np.eye(40), C=np.eye(40)[:1], W=1, V=1)
    estimator, timer = kind(plant, box(1, 40)), threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        estimator.run(np.zeros(2_000_000))  # minutes of work, were it not stopped
    assert repr(estimator).endswith("at step 0>")


@ENGINES
def test_threads_take_turns(kind):
    estimator = kind(PLANT, X0)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda _: estimator.run(np.zeros(500)).upper, range(8)))
    whole = np.split(kind(PLANT, X0).run(np.zeros(4000)).upper, 8)
    assert sorted(part.tobytes() for part in parts) == sorted(part.tobytes() for part in whole)


def test_sets_can_be_asked_for_late_in_a_run():
    early, late = zs.SetValuedObserver(PLANT, X0), zs.SetValuedObserver(PLANT, X0)
    late.run(np.zeros(90))
    bounds = late.run(np.zeros(10), keep_sets=True)
    assert np.array_equal(bounds.sets[-1].generators, early.run(np.zeros(100), keep_sets=True).sets[-1].generators)
    assert np.allclose([found.upper for found in bounds.sets], bounds.upper, rtol=1e-12)


def test_pandas_goes_in_and_comes_back():
    plant = zs.LinearSystem(0.5 * np.eye(2), C=np.eye(2), W=1, V=0.1, dt=2, states=["p", "q"], outputs=["a", "b"])
    index = pd.date_range("2026-01-01", periods=3, freq="2s")
    y = pd.DataFrame({"b": pd.array([1, pd.NA, 1], dtype="Float64"), "a": [-1.0, -1, -1]}, index=index)
    frame = zs.estimate(plant, X0, y).to_pandas()
    assert frame.index.equals(index) and (frame["upper"]["p"] < -0.8).all() and frame["lower"]["q"].iloc[1] < 0


def test_progress_bars(capsys):
    zs.estimate(PLANT, X0, np.zeros(77), progress=True)
    zs.SetValuedObserver(PLANT, X0).run(np.zeros(33), progress=True)
    shown = capsys.readouterr().err
    assert "design" in shown and "77/77" in shown and "33/33" in shown


def test_reprs_and_the_design():
    estimator = zs.L1Filter(PLANT, X0, window=4)
    estimator.step(0.0)
    assert repr(estimator) == "<L1Filter: 2 states, 1 output, window=4, at step 1>"
    assert "weights (5, 2, 1)" in repr(estimator.design)
    with pytest.raises(AttributeError, match="it has window"):
        _ = estimator.design.gamma
    with pytest.raises(ValueError, match="read-only"):
        estimator.design.L[0] = 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: zs.L1Filter(PLANT, X0, window=10**9), "window"),
        (lambda: zs.FiniteWindowEstimator(PLANT, window=10**9), "window"),
        (lambda: zs.ZonotopicKalmanFilter(PLANT, X0, max_generators=10**9), "max_generators"),
        (lambda: zs.L1Filter(zs.LinearSystem(0.5, C=1, delays={9000: 0.1}), box(1, 1)), "longest delay"),
        (lambda: zs.estimate(PLANT, X0, np.broadcast_to(0.0, (10**11,))), " y |steps"),
    ],
)
def test_limits(build, message):
    with pytest.raises(ValueError, match=f"({message}).* limit"):
        build()


SIZES = st.sampled_from([0.0, 1.0, -1.0, 0.5, 0.3, -2.0, 1e-9, 1e9, 5e-324, 1e-200, 1e200, 1.7e308])
KINDS = [getattr(zs, name) for name in zs.__all__ if hasattr(getattr(zs, name), "step")]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(data=st.data())
def test_hostile_plants_give_true_bounds_or_a_clear_error(kind, data):
    def matrix(*shape):
        return data.draw(arrays(float, shape, elements=SIZES))

    extras = {"H": matrix(2, 1), "delays": {2: matrix(2, 2)}}
    extras = {name: value for name, value in extras.items() if data.draw(st.integers(0, 3)) == 3}
    plant = zs.LinearSystem(matrix(2, 2), C=matrix(2, 2), E=matrix(2, 1), F=matrix(2, 2), **extras)
    try:
        estimator = kind(plant, zs.Zonotope([0, 0], matrix(2, 2)))
    except ValueError as error:
        assert type(error) in (ValueError, zs.DesignError) and "inconsistent data" not in str(error)
        return
    rest = estimator.run(np.zeros((12, 2)))
    assert holds(rest, 0) and not rest.alarm.any()
    wild = estimator.run(matrix(4, 2), keep_sets=True)
    assert (wild.lower <= wild.upper).all() and not any(np.isnan(found.upper).any() for found in wild.sets)


JUNK = st.one_of(
    arrays(float, array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)),
    st.sampled_from([None, "steady", "x", -1, 2.5, True, [], [[1], [1, 2]], {}, 1j, object(), 10**30]),
)
CALLS = {
    "step": lambda junk: zs.L1Filter(PLANT, X0, window=0).step(junk),
    "run": lambda junk: zs.ZonotopicKalmanFilter(PLANT, X0).run(junk),
    "estimate": lambda junk: zs.estimate(junk, X0, [0.0]),
    "x0": lambda junk: zs.ZonotopicKalmanFilter(PLANT, junk).step(0.0),
    "reach": lambda junk: zs.reach(PLANT, X0, 3, junk),
    "gain": lambda junk: zs.SetValuedObserver(PLANT, X0, gain=junk).step(0.0),
    "poles": lambda junk: zs.UnknownInputObserver(PLANT, X0, poles=junk).step(0.0),
    "decouple": lambda junk: zs.UnknownInputObserver(PLANT, X0, decouple=junk).step(0.0),
    "pair of gains": lambda junk: zs.GeneralizedUIO(PLANT, X0, gain=junk).step(0.0),
    "list of gains": lambda junk: zs.DelayObserver(PLANT, X0, gain=junk).step(0.0),
    "state_bounds": lambda junk: zs.StateBoundingObserver(PLANT, X0, state_bounds=junk).step(0.0),
    "run_many": lambda junk: zs.run_many(zs.SetValuedObserver(PLANT, X0), [(junk, None)])[0],
}


@pytest.mark.parametrize("call", CALLS)
@given(junk=JUNK)
def test_hostile_arguments_give_bounds_or_a_clear_error(call, junk):
    with contextlib.suppress(TypeError):
        try:
            bounds = CALLS[call](junk)
        except ValueError as error:
            assert type(error) in (ValueError, zs.DesignError) and "inconsistent data" not in str(error)
        else:
            assert (bounds.lower <= bounds.upper).all()
