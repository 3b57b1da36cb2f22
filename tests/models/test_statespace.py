import control
import numpy as np
import pytest
from scipy import signal

from zonest import LinearSystem, simulate

INTEGRATORS = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], [[0]])
convert = LinearSystem.from_statespace


@pytest.mark.parametrize("build", [control.ss, signal.StateSpace])
def test_integrators_are_held(build):
    plant = convert(build(*INTEGRATORS), dt=0.5, W=[1, 2], H=[0, 2], V=0.1, Fw=[3, 0])
    np.testing.assert_allclose(plant.A, [[1, 0.5], [0, 1]], rtol=1e-15)
    np.testing.assert_allclose(plant.B, [[0.125], [0.5]], rtol=1e-15)
    np.testing.assert_allclose(plant.E, [[0.5, 0.125], [0, 0.5]], rtol=1e-15)
    np.testing.assert_allclose(plant.H, [[0.25], [1]], rtol=1e-15)
    assert plant.dt == 0.5 and plant.W.upper.tolist() == [1, 2] and plant.Fw.tolist() == [[3, 0]]


def test_the_hold_agrees_with_python_control_in_any_units():
    rng = np.random.default_rng(0)
    A, B, C = rng.normal(size=(3, 3, 3))
    expected = control.ss(A, B, C, 0).sample(0.7)
    units = np.array([[1], [1e9], [1e-9]])
    plant = convert(control.ss(units * A / units.T, units * B, C / units.T, 0), dt=0.7)
    np.testing.assert_allclose(plant.A, units * expected.A / units.T, rtol=1e-10)
    np.testing.assert_allclose(plant.B, units * expected.B, rtol=1e-10)


@pytest.mark.parametrize(
    "model",
    [control.tf(2, [1, 2]), control.zpk([], [-2], 2, dt=0), signal.lti(2, [1, 2]), signal.ZerosPolesGain([], [-2], 2)],
)
def test_continuous_transfer_functions(model):
    response = simulate(convert(model, dt=0.1), [0], 10, np.ones(10)).y[:, 0]
    np.testing.assert_allclose(response, 1 - np.exp(-0.2 * np.arange(10)), atol=1e-14)


@pytest.mark.parametrize(
    "model", [control.tf(1, [1, -0.5], 0.1), signal.dlti(1, [1, -0.5], dt=0.1), signal.dlti([], [0.5], 1, dt=0.1)]
)
def test_discrete_transfer_functions(model):
    plant = convert(model)
    assert plant.dt == convert(model, dt=0.3 / 3).dt == 0.1
    np.testing.assert_allclose(simulate(plant, [0], 4, np.ones(4)).y[:, 0], [0, 1, 1.5, 1.75])
    with pytest.raises(ValueError, match=r"dt is 0\.2 but the model is discrete with dt=0\.1"):
        convert(model, dt=0.2)


def test_nearly_equal_poles_keep_their_coupling():
    lag = 1.1 * 3
    A = [[-10, 10, 0], [0, -1 / lag, 1 / lag], [0, 0, -1 / 3.3]]
    plant = convert(signal.StateSpace(A, np.ones((3, 1)), np.eye(3), np.zeros((3, 1))), dt=1)
    assert plant.A[1, 2] == pytest.approx(np.exp(-1 / 3.3) / 3.3, rel=1e-14)


@pytest.mark.parametrize("parts", [(0.5, 1, 1, 0), (1, [1, -0.5]), ([], [0.5], 1)])
@pytest.mark.parametrize("own", [None, 0, True])
def test_a_discrete_scipy_model_is_discrete_whatever_its_dt(parts, own):
    model = signal.dlti(*parts, dt=own)
    assert convert(model, dt=1).A.tolist() == [[0.5]] and convert(model).dt is None


def test_names_are_kept():
    model = control.ss(*INTEGRATORS, states=["p", "v"], inputs="force", outputs="gps")
    plant = convert(model, dt=1, outputs=["lidar"])
    assert (plant.states, plant.inputs, plant.outputs) == (("p", "v"), ("force",), ("lidar",))
    assert convert(control.tf(1, [1, 1], inputs="a", outputs="b"), dt=1).outputs == ("b",)


def test_time_bases():
    for model in (control.ss(*INTEGRATORS, True), signal.dlti(*INTEGRATORS)):
        assert convert(model).dt is None and convert(model, dt=2).dt == 2
        assert convert(model, dt=2).A.tolist() == INTEGRATORS[0]
    for model in (control.ss(*INTEGRATORS), signal.lti(*INTEGRATORS)):
        with pytest.raises(ValueError, match="continuous, so it needs"):
            convert(model)
    with pytest.raises(ValueError, match="no time base"):
        convert(control.ss(*INTEGRATORS, None))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (control.ss(*INTEGRATORS), {"delays": {1: np.eye(2)}}, "delays cannot"),
        (control.ss(*INTEGRATORS), {"E": np.ones((5, 2, 1))}, "E .* cannot vary"),
        (control.ss(1e4, 1, 1, 0), {}, "overflows"),
        (control.tf([1, 0], [1]), {}, "no state-space form"),
        (control.tf(2, 1, 0), {}, "static gain"),
        (control.frd([1, 2], [1, 2]), {}, "model must be"),
        (INTEGRATORS, {}, "model must be"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        convert(model, dt=1, **options)


def test_a_model_given_as_a_matrix_is_redirected():
    with pytest.raises(TypeError, match="from_statespace"):
        LinearSystem(control.ss(*INTEGRATORS))
