import ctypes
import ctypes.util
import inspect
import pickle
import platform
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import zonest as zs
from zonest._numerics.ball import Ball

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="sets the mode through Linux's fenv_t"
)
MODES = {"downward": 0x2000, "upward": 0x4000, "towards zero": 0x6000, "no subnormals": 0x8040}
TINY = 5e-324


def environment():
    library, state = ctypes.CDLL(ctypes.util.find_library("m")), ctypes.create_string_buffer(32)
    library.fegetenv(state)
    return library, state, struct.unpack_from("I", state, 28)[0] & 0xFFC0


@contextmanager
def mode(name):
    """Set bits of the SSE control register, and check that they are still set at the end."""
    library, state, found = environment()
    before = state.raw
    struct.pack_into("I", state, 28, found | MODES[name])
    library.fesetenv(state)
    try:
        yield
        assert environment()[2] == found | MODES[name]
    finally:
        library.fesetenv(before)


def swing(x, u, w, p):
    return [x[1] + u[0], w[0] - p["a"] * np.sin(x[0]) / 7]


def results(path):
    """Call every way in, on data that need no arithmetic here."""
    model = signal.StateSpace([[-0.3, 1], [0, -0.1]], [[0], [1]], [[1, 0]], 0)
    plant = zs.LinearSystem.from_statespace(model, dt=0.3, W=0.1, V=0.3)
    x0, y, u = zs.Zonotope.from_bounds([-0.7, TINY], [1.1, 0.3]), [0.1, 0.2, np.nan, 0.3], [0.1, 0.3, 0.2, 0.1]
    found = [[[0.1, 0.7], [TINY, 0]] @ x0 + x0, zs.Zonotope.from_bounds([0], [TINY]), (x0 + x0).reduce(2)]
    found += [zs.estimate(plant, x0, y, u), zs.reach(plant, x0, 4, u), zs.smooth(plant, x0, y, u)]
    found.append(zs.fit_noise_bounds(plant, x0, y, u).system.W)
    for kind in (zs.NonlinearSystem, zs.ContinuousSystem):
        traced = kind(swing, lambda x, u, p: [x[0] / 3], states=2, inputs=1, W=[0.1], V=0.3, parameters={"a": (1, 2)})
        estimator = zs.MovingHorizonEstimator(pickle.loads(pickle.dumps(traced._replace(dt=0.3))), x0)
        found += [estimator.step(y[0], u[0]), zs.smooth(estimator.system, x0, y, u)]
        estimator.save(path)
        found.append(zs.load(path).run(zs.Interval(0, y[1:]), u[1:]))
    for kind in (getattr(zs, name) for name in zs.__all__):
        if inspect.isclass(kind) and hasattr(kind, "step"):
            estimator = kind(plant, x0)
            found += [estimator.step(y[0], u[0]), estimator.step([y[1]], [u[1]])]
            estimator.save(path)
            found += [zs.load(path).run(y[3:], u[3:]), pickle.loads(pickle.dumps(estimator)).run(y[3:], u[3:])]
            with ThreadPoolExecutor(1) as pool:  # its thread inherits the mode
                found += zs.run_many(estimator, [(y[:2], u[:2])], executor=pool)
    return [(item.lower.tobytes(), item.upper.tobytes()) for item in found]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return results(tmp_path_factory.mktemp("mode") / "saved")


@pytest.mark.parametrize("name", MODES)
def test_the_mode_changes_no_bit_and_is_left_as_found(name, expected, tmp_path):
    with mode(name):
        found = results(tmp_path / "saved")
        with pytest.raises(ValueError, match="square"):
            zs.LinearSystem([1, 2])
    assert found == expected


@pytest.mark.parametrize("name", MODES)
def test_a_product_holds_whatever_mode_the_threads_of_blas_are_in(name):
    class Elsewhere(np.ndarray):
        def __matmul__(self, other):
            with mode(name):
                return np.asarray(self) @ np.asarray(other)

    for left, right in [([1, 1e-20, -1e-20], [1, 1, 0.3]), ([TINY, 0], [1e300, 1]), ([TINY, 2], [1, 0])]:
        product = Ball(np.array([left]).view(Elsewhere)) @ np.array([right], dtype=float).T
        exact = sum(Fraction(a) * Fraction(b) for a, b in zip(left, right, strict=True))
        assert abs(Fraction(product.mid[0, 0]) - exact) <= Fraction(product.rad[0, 0])
