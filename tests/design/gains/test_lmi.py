import signal
import threading

import numpy as np
import pytest

from zonest._base.errors import DesignError
from zonest._design.gains.lmi import cooperative_gains, hinf_gains
from zonest._design.gains.stability import is_stable

# The two examples of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri.
COOPERATIVE = np.array([[0.5, 0.3], [-0.8, 0.1]]), {1: np.array([[-0.11, 0.03], [0.17, 0.11]])}, np.eye(1, 2)
UNCOOPERATIVE = np.array([[0.5, -0.3], [-0.8, 0.1]]), {1: np.array([[-0.11, 0.03], [0.17, -0.11]])}, np.eye(1, 2)
E, F, FW = np.array([[-0.2], [0.1]]), np.array([[0.1]]), np.zeros((1, 1))


def swept_gain(A, delays, C, gains, inputs):
    """Return the largest gain from `inputs` to the error over a grid of frequencies."""
    z = np.exp(1j * np.linspace(0, np.pi, 1500))[:, None, None]
    terms = zip(sorted({0: A, **delays}.items()), gains, strict=True)
    loop = z * np.eye(len(A)) - sum((matrix - L @ C) * z**-lag for (lag, matrix), L in terms)
    return np.linalg.norm(np.linalg.inv(loop) @ inputs, 2, axis=(1, 2)).max()


def smallest_entry(A, delays, C, gains):
    return min((matrix - L @ C).min() for (_, matrix), L in zip(sorted({0: A, **delays}.items()), gains, strict=True))


def test_published_examples():
    assert hinf_gains(*COOPERATIVE, E, F, FW)[1] == pytest.approx(0.2356, abs=1e-4)
    assert hinf_gains(*UNCOOPERATIVE, E, F, FW)[1] == pytest.approx(0.2476, abs=1e-4)
    gains, gamma = cooperative_gains(*COOPERATIVE, F)
    assert gamma == pytest.approx(1.4017, abs=1e-4)
    assert smallest_entry(*COOPERATIVE, gains) >= 0
    with pytest.raises(DesignError, match="nonnegative"):
        cooperative_gains(*UNCOOPERATIVE, F)


@pytest.mark.parametrize("lags", [[], [1], [7, 2]])
@pytest.mark.parametrize("seed", range(2))
def test_gamma_bounds_the_frequency_response(seed, lags):
    rng = np.random.default_rng(seed)
    C = rng.normal(size=(2, 3))
    A, *others = (rng.uniform(0, 0.1, (3, 3)) + rng.normal(size=(3, 2)) @ C for _ in range(len(lags) + 1))
    delays = dict(zip(lags, others, strict=True))
    E, F, Fw = rng.normal(size=(3, 6)), rng.normal(size=(2, 2)), rng.normal(size=(2, 6))

    gains, gamma = hinf_gains(A, delays, C, E, F, Fw)
    inputs = np.hstack([E - gains[0] @ Fw, *(L @ Fw for L in gains[1:]), *(L @ F for L in gains)])
    swept = swept_gain(A, delays, C, gains, inputs)
    assert is_stable(A, delays, C, gains)
    assert swept <= gamma
    assert lags or gamma < 1.001 * swept  # the bounded real lemma is exact

    gains, gamma = cooperative_gains(A, delays, C, F)
    assert is_stable(A, delays, C, gains)
    assert smallest_entry(A, delays, C, gains) >= 0
    assert swept_gain(A, delays, C, gains, np.hstack([np.eye(3), *(L @ F for L in gains)])) <= gamma


@pytest.mark.parametrize("noise", [0, 1e-9, 1e9])
def test_gamma_scales_with_the_noise(noise):
    gains, gamma = hinf_gains(*COOPERATIVE, noise * E, noise * F, FW)
    assert gamma == pytest.approx(0.2356 * noise, rel=1e-3)
    assert is_stable(*COOPERATIVE, gains)


@pytest.mark.parametrize("sensor", [0, 1e-9, 1e9])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_any_units(unit, sensor):
    A, delays, C = COOPERATIVE
    x = np.array([[1], [unit]])
    plant = x * A / x.T, {10_000: x * delays[1] / x.T}, (sensor or 1) * C
    assert is_stable(*plant, hinf_gains(*plant, x * E, sensor * F, FW)[0])
    gains, _ = cooperative_gains(*plant, sensor * F)
    assert is_stable(*plant, gains)
    assert smallest_entry(*plant, gains) >= 0


def test_slow_plant():
    A, C, E = np.array([[1, 0.01], [0, 1]]), np.eye(1, 2), np.array([[5e-5], [0.01]])
    (L,), gamma = hinf_gains(A, {}, C, E, F, FW)
    assert swept_gain(A, {}, C, [L], np.hstack([E, L @ F])) == pytest.approx(gamma, rel=0.01)


def test_no_sensors():
    A, none = np.array([[0.5]]), np.zeros((0, 1))
    assert hinf_gains(A, {3: A / 2}, none, A, none, none)[1] == pytest.approx(2, rel=1e-4)
    assert cooperative_gains(A, {3: A / 2}, none, none)[1] == pytest.approx(4, rel=1e-4)
    with pytest.raises(DesignError, match="infeasible"):
        hinf_gains(A, {3: 2 * A}, none, A, none, none)


@pytest.mark.parametrize("entry", [0, 0.3])
def test_signs_that_force_the_gain(entry):
    A, C = np.array([[entry, -entry], [0.2, 0.3]]), np.array([[1.0, -1.0]])
    gains, _ = cooperative_gains(A, {}, C, F)
    assert gains[0][0, 0] == entry


def test_refusals():
    with pytest.raises(DesignError, match="infeasible"):
        hinf_gains(np.diag([2, 0.5]), {}, np.eye(2)[1:], E, F, FW)
    with pytest.raises(DesignError, match="limit"):
        cooperative_gains(np.eye(200) / 2, {}, np.eye(1, 200), F)


def test_ctrl_c_stops_a_solve():
    A = np.random.default_rng(0).normal(size=(18, 18)) / 8
    hinf_gains(*COOPERATIVE, E, F, FW)  # so that the interrupt cannot land in an import
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            hinf_gains(A, {1: A / 4}, np.eye(1, 18), np.eye(18), F, np.zeros((1, 18)))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
