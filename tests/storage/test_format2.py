"""Format 2: its samples, its hints, and files whose parts do not fit together."""

import pickle
import runpy
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from plants import box, holds

import zonest as zs
from zonest._estimators.base import Estimator
from zonest._logs.signals import Log
from zonest._models.system import System
from zonest._storage import file as storage
from zonest._storage.content import Saved

SAVED = Path(__file__).parents[1] / "saved"
SCRIPT = runpy.run_path(str(SAVED / "make_samples.py"))
CASES = SCRIPT["CASES"]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """A folder of samples that this release has just written."""
    folder = tmp_path_factory.mktemp("samples")
    SCRIPT["write_samples"](folder)
    return folder


def rows(folder, name, which):
    with np.load(folder / "expected.npz") as expected:
        return [expected[f"{name}.{which}.{part}"] for part in ("y", "u", "x", "lower", "upper")]


def check_goes_on(estimator, folder, name):
    """The estimator is at its place in time, and no more than 2% wider than it was, there and after a reset."""
    assert repr(estimator).endswith(f"at step {CASES[name].stop}>")
    for which in ("next", "first"):
        y, u, x, lower, upper = rows(folder, name, which)
        bounds = estimator.run(y, u)
        assert holds(bounds, x) and not bounds.alarm.any() and (bounds.width <= 1.02 * (upper - lower)).all()
        estimator.reset()


def reloaded(saved, path):
    storage.write(path, saved)
    return zs.load(path)


def variants(tree, change):
    """Yield the path of each entry, and a copy of the tree for each way in which `change` alters that entry."""
    for name, entry in tree.items():
        if isinstance(entry, dict):
            yield from ((f"{name}.{path}", tree | {name: branch}) for path, branch in variants(entry, change))
        else:
            yield from ((name, tree | {name: other}) for other in change(np.asarray(entry, dtype=float)))
        yield name, {key: value for key, value in tree.items() if key != name}


def without_hints(tree):
    return {name: without_hints(e) if isinstance(e, dict) else e for name, e in tree.items() if name != "hints"}


def test_there_is_a_case_for_every_estimator():
    classes = [item for item in vars(zs).values() if isinstance(item, type)]
    assert {name.partition("-")[0] for name in CASES} == {c.__name__ for c in classes if issubclass(c, Estimator)}


@pytest.mark.parametrize("kind", [c for c in vars(zs).values() if isinstance(c, type) and issubclass(c, System)])
def test_every_kind_of_plant_comes_back(kind):
    def f(x, u, w, p):
        return [p["a.b"] * np.sin(x[0]) + p["known"] * u[0] + w[0]]

    shared = {"W": 0.1, "V": 0.1, "limits": (-np.inf, 9), "dt": 0.5, "states": ["é"]}
    if kind is zs.LinearSystem:
        plant = kind(0.5, 1, 1, delays={3: 0.1}, **shared)
    else:
        plant = kind(f, lambda x, u, p: x, inputs=1, parameters={"a.b": (0.4, 0.5), "known": 2}, angles=[0], **shared)
    twin = storage.decode(storage.encode(Saved("L1Filter", plant, None, {}, {})), "the bytes").system
    runs = [zs.simulate(system, [1], 9, np.ones(9), seed=0) for system in (plant, twin)]
    assert type(twin) is kind and repr(twin) == repr(plant) and np.array_equal(twin.limits, plant.limits)
    assert np.array_equal(runs[0].y, runs[1].y)


@pytest.mark.parametrize("name", CASES)
def test_a_released_sample_opens_and_goes_on(name):
    check_goes_on(zs.load(SAVED / "format2" / f"{name}.npz"), SAVED / "format2", name)


@pytest.mark.parametrize("name", CASES)
def test_loading_solves_nothing_and_goes_on_bit_for_bit(name, fresh, monkeypatch):
    with monkeypatch.context() as patch:
        for solver in ("highspy.Highs", "clarabel.DefaultSolver"):
            patch.setattr(solver, None)
        for module in ("_estimators.l1", "_design.observer"):
            patch.setattr(f"zonest.{module}.steady_gain", None)
        estimator = zs.load(fresh / f"{name}.npz")
    y, u, _, lower, upper = rows(fresh, name, "next")
    bounds = estimator.run(y, u)
    assert np.array_equal(bounds.lower, lower) and np.array_equal(bounds.upper, upper)


@pytest.mark.parametrize("name", CASES)
def test_hints_may_be_missing(name, fresh, tmp_path):
    saved = storage.read(fresh / f"{name}.npz")
    estimator = reloaded(saved._replace(state=without_hints(saved.state)), tmp_path / "bare")
    estimator.save(tmp_path / "again")
    y, u, *_ = rows(fresh, name, "next")
    assert np.array_equal(zs.load(tmp_path / "again").run(y, u).upper, zs.load(tmp_path / "bare").run(y, u).upper)
    check_goes_on(estimator, fresh, name)


@pytest.mark.parametrize("pole", [0.5, 0.999])
@pytest.mark.parametrize(
    "kind", [zs.L1Filter, zs.SetValuedObserver, zs.ZonotopicKalmanFilter, zs.FiniteWindowEstimator]
)
def test_saving_again_and_again_changes_no_bit(kind, pole):
    """The stops fall on the edges of the margin's blocks, around an outlier and a gap, and after a wrong state."""
    plant = zs.LinearSystem([[pole, 0.01], [0, 0.4]], [1, 1], np.eye(2), W=1e-3, V=1)
    u = np.random.default_rng(0).normal(size=(9000, 1))
    y = zs.simulate(plant, [0, 0], len(u), u, seed=0).y.copy()
    y[700, 0] += 50
    y[8000:, 0] += 50
    if kind in (zs.L1Filter, zs.ZonotopicKalmanFilter):
        y[5000:5003] = np.nan
    estimator = kind(
        plant, box(1, 2), **({} if kind in (zs.SetValuedObserver, zs.ZonotopicKalmanFilter) else {"window": 2})
    )
    whole = estimator.run(y, u)
    estimator.reset()
    stops = [0, 1, 127, 128, 129, 512, 700, 701, 702, 2048, 4999, 5001, 5004, *range(8000, 8008), 8192, 9000]
    for start, end in pairwise(stops):
        estimator = pickle.loads(pickle.dumps(estimator))
        part = estimator.run(y[start:end], u[start:end])
        for side in ("lower", "upper", "alarm"):
            assert np.array_equal(getattr(part, side), getattr(whole, side)[start:end]), start


def test_a_mended_rounding_bound_reaches_a_loaded_estimator(tmp_path):
    """With no noise the width is all rounding. A file from a release that had left it out must not be believed."""
    estimator, y = zs.SetValuedObserver(zs.LinearSystem(0.99, 1, 1), box(0, 1, 100), gain=0), np.full(5000, 100.0)
    estimator.run(y, y / 100)
    saved = estimator._saved()
    past = saved.state["past"]
    past["disturbances"] *= 0
    past["hints"] |= {"margin": 0 * past["hints"]["margin"], "signature": 0 * past["hints"]["signature"]}
    ratio = reloaded(saved, tmp_path / "old").step(100, 1).width / estimator.step(100, 1).width
    assert 0.5 < ratio[0] <= 1


@pytest.mark.parametrize("name", CASES)
def test_a_state_that_does_not_fit_is_refused_or_harmless(name, fresh, capfd):
    """An entry of the wrong shape is refused unless it is a hint or has a free axis, and no value causes a panic."""

    def damage(array):
        yield from (
            array[None],
            np.full(array.shape, np.nan),
            np.full(array.shape, -1.0),
            np.zeros_like(array),
            array + 3,
        )
        for axis in range(array.ndim):
            yield from (np.delete(array, slice(1), axis), np.concatenate([array, array], axis))

    estimator, (y, u, *_) = zs.load(fresh / f"{name}.npz"), rows(fresh, name, "next")
    refused = 0
    for path, state in variants(estimator._engine.save(), damage):
        try:
            engine = estimator._start.restored(state)
        except (ValueError, TypeError, KeyError):
            assert "hints" not in path
            refused += 1
        else:
            if "Exact" not in name or "kalman" not in path:
                assert len(estimator._feed(engine, Log(y[:7], u[:7]), None, None)[0]) == 7, path
    assert refused and "panicked" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: {"state": saved.state | {"step": 1.5}}, '"step" is not a count'),
        (lambda saved: {"state": saved.state | {"step": "late"}}, "not an array of numbers"),
        (lambda saved: {"design": {"gain": "steady"}}, "no entry 'L'"),
        (lambda saved: {"design": saved.design | {"L": np.eye(3)}}, "L .*shape"),
        (lambda saved: {"x0": box(1, 3)}, "x0 has 3 dimensions"),
        (lambda saved: {"kind": "Zonotope"}, "upgrade zonest"),
    ],
)
def test_a_file_whose_parts_do_not_fit(change, message, fresh, tmp_path):
    saved = storage.read(fresh / "SetValuedObserver.npz")
    with pytest.raises(ValueError, match=f"unfit .*{message}"):
        reloaded(saved._replace(**change(saved)), tmp_path / "unfit")


def test_a_subclass_is_saved_as_its_public_class(tmp_path):
    class Plant(zs.LinearSystem):
        pass

    class Filter(zs.L1Filter):
        pass

    Filter(Plant(0.5, C=1, W=1, V=1), box(1, 1)).save(tmp_path / "mine")
    twin = zs.load(tmp_path / "mine")
    assert type(twin) is zs.L1Filter and type(twin.system) is zs.LinearSystem
