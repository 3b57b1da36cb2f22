from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing import get_context

import numpy as np
import pytest
from plants import box, double_integrator

import zonest as zs


@contextmanager
def dask_client():
    from dask.distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, worker_dashboard_address="127.0.0.1:0") as cluster, Client(cluster) as client:
        yield client


EXECUTORS = {
    "default": nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(1, get_context("spawn")),
    "dask": dask_client,
}


@pytest.mark.parametrize("name", EXECUTORS)
def test_each_log_starts_afresh_and_a_bad_one_is_named(name):
    plant, x0 = double_integrator(), box(5, 2)
    logs = [(zs.simulate(plant, [0, 0], 50 + seed, seed=seed).y, None) for seed in (0, 1, 2, 2)]
    estimator = zs.SetValuedObserver(plant, x0)
    estimator.run(logs[0][0])
    with EXECUTORS[name]() as executor:
        results = zs.run_many(estimator, iter(logs), executor=executor)
        with pytest.raises(ValueError, match=r"^log 1: y has a gap"):
            zs.run_many(estimator, [logs[0], ([0, np.nan], None)], executor=executor)
    for result, (y, _) in zip(results, logs, strict=True):
        assert np.array_equal(result.upper, zs.SetValuedObserver(plant, x0).run(y).upper)
    assert repr(estimator).endswith("at step 50>")


def test_a_generator_may_refill_one_array():
    def logs():
        y, u = np.empty(3), np.empty(3)
        for level in range(4):
            y[:], u[:] = level, level
            yield y, u

    estimator = zs.ZonotopicKalmanFilter(zs.LinearSystem(0, B=1, C=1, W=1, V=0.1), box(5, 1))
    for level, bounds in enumerate(zs.run_many(estimator, logs())):
        assert bounds.center[-1, 0] == pytest.approx(level) and not bounds.alarm.any()


def test_bad_arguments():
    estimator = zs.ZonotopicKalmanFilter(double_integrator(), box(5, 2))
    assert zs.run_many(estimator, []) == []
    with pytest.raises(ValueError, match=r"^log 1: .*row 0"):
        zs.run_many(estimator, [([0], None), ([np.inf], None)])
    with pytest.raises(TypeError, match="log 0 must be a pair"):
        zs.run_many(estimator, [np.zeros(4)])
    with pytest.raises(TypeError, match="already built"):
        zs.run_many(zs.L1Filter, [])
    with pytest.raises(TypeError, match="executor"):
        zs.run_many(estimator, [], executor=4)


def test_the_horizon_estimator_takes_intervals_in_other_processes():
    estimator = zs.MovingHorizonEstimator(double_integrator(), box(5, 2))
    readings = [zs.simulate(estimator.system, [0, 0], 60, seed=seed).y for seed in (0, 1)]
    logs = [(readings[0], None), (zs.Interval(np.floor(readings[1]), np.ceil(readings[1])), None)]
    with EXECUTORS["processes"]() as executor:
        results = zs.run_many(estimator, logs, executor=executor)
    for result, (y, _) in zip(results, logs, strict=True):
        estimator.reset()
        assert np.array_equal(result.upper, estimator.run(y).upper) and result.method == "MovingHorizonEstimator"
