"""Saved estimators. Each file in tests/saved was written by the first release of its format: never edit one."""

import os
from pathlib import Path

import numpy as np
import pytest
from plants import box, double_integrator

import zonest as zs

FORMAT_1 = Path(__file__).parents[1] / "saved" / "format1"
SAMPLES = sorted(path.stem for path in FORMAT_1.glob("*.npz") if path.stem != "expected")


@pytest.fixture
def saved(tmp_path):
    zs.SetValuedObserver(double_integrator(), box(5, 2)).save(tmp_path / "observer.npz")
    return tmp_path / "observer.npz"


def rewrite(path, **changes):
    with np.load(path) as archive:
        entries = dict(archive)
    np.savez(path, **entries | changes)


def test_there_is_a_sample_of_every_first_estimator():
    assert len({name.partition("-")[0] for name in SAMPLES}) == 10


@pytest.mark.parametrize("name", SAMPLES)
def test_format_1_opens_and_goes_on(name):
    """Each sample stopped after `first` rows of its log. Another processor may add in another order, hence `close`."""
    with np.load(FORMAT_1 / "expected.npz") as expected:
        y, u, lower, upper, first = (expected[f"{name}.{part}"] for part in ("y", "u", "lower", "upper", "first"))
    estimator = zs.load(FORMAT_1 / f"{name}.npz")
    assert type(estimator).__name__ == name.partition("-")[0] and estimator.system.states == ("p", "q")
    rest = estimator.run(y[first:], u[first:])
    estimator.reset()
    for bounds, rows in ((rest, slice(first, None)), (estimator.run(y[:20], u[:20]), slice(20))):
        assert np.allclose([bounds.lower, bounds.upper], [lower[rows], upper[rows]], rtol=1e-7, atol=1e-7)


def test_the_plant_and_the_design_come_back(tmp_path):
    plant = zs.LinearSystem(0.5, 1, 1, W=1, V=zs.Zonotope([1], [[2, 3]]), delays={2: 0.1}, dt=0.1, inputs=["é"])
    estimator = zs.DelayObserver(plant, box(1, 1))
    estimator.save(str(tmp_path / "no suffix"))
    twin = zs.load(tmp_path / "no suffix")
    assert (twin.system.dt, twin.system.inputs, list(twin.system.delays)) == (0.1, ("é",), [2])
    assert np.array_equal(twin.system.V.generators, [[2, 3]])
    assert twin.design.gamma == estimator.design.gamma and np.array_equal(twin.design.L1, estimator.design.L1)


def test_a_truncated_or_foreign_file(saved):
    data = saved.read_bytes()
    for content in (b"", b"text", data[:30], data[: len(data) // 2], data[:-1]):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match=r"observer\.npz .*truncated"):
            zs.load(saved)
    np.savez(saved, x=np.ones(3))
    with pytest.raises(ValueError, match="not an estimator"):
        zs.load(saved)


@pytest.mark.parametrize("entry", ["system.A", "state.step", "header", "checksum", "extra"])
def test_an_altered_file(saved, entry):
    rewrite(saved, **{entry: np.eye(2)})
    with pytest.raises(ValueError, match="altered"):
        zs.load(saved)


def test_a_newer_file(saved):
    rewrite(saved, format=np.array(99))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        zs.load(saved)


def test_a_failed_write_keeps_the_old_file(saved, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"observer\.npz"):
        zs.ZonotopicKalmanFilter(double_integrator(), box(5, 2)).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
