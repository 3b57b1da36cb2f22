"""The example of Wang, Chen, Liu and Xu."""

import numpy as np
import pytest
from plants import box, generalized_example, quiet_log, steady_radius
from pytest import approx

import zonest as zs

# For each (alpha, beta): the F-radii of GSUIO, SVO and SUIO; the radii of GSUIO and SVO; the best possible radius.
TABLE = {
    (0.5, 0.5): ([0.47769, 0.68894, 1.00292], [0.95611, 0.95153], [1.18980, 1.61346], [0.79098, 0.65371]),
    (1, 0.1): ([0.19299, 1.26307, 0.35624], [0.26774, 0.18693], [1.59300, 2.01301], [0.22143, 0.15952]),
    (0.1, 1): ([0.15879, 0.16462, 1.98107], [0.52457, 0.59852], [0.52982, 0.60132], [0.43195, 0.56313]),
}


def observers(plant, gain):
    return (
        zs.GeneralizedUIO(plant, box(1, 2), gain=gain, as_published=True),
        zs.SetValuedObserver(plant, box(1, 2), gain=gain),
        zs.UnknownInputObserver(plant, box(1, 2), gain=gain, decouple=[0], as_published=True),
    )


@pytest.mark.parametrize("gain", ["steady", "online"])
@pytest.mark.parametrize("noise", TABLE)
def test_steady_sizes(noise, gain):
    plant, (f_radii, generalized, set_valued, _) = generalized_example(*noise), TABLE[noise]
    runs = [observer.run(*quiet_log(plant, 100), keep_sets=True) for observer in observers(plant, gain)]
    assert [run.sets[-1].f_radius() for run in runs] == approx(f_radii, abs=6e-6)
    assert runs[0].upper[-1] == approx(generalized, abs=6e-6)
    assert runs[1].upper[-1] == approx(set_valued, abs=6e-6)


@pytest.mark.parametrize("noise", TABLE)
def test_best_possible(noise):
    assert steady_radius(zs.L1Filter(generalized_example(*noise), box(1, 2))) == approx(TABLE[noise][3], rel=1e-3)


def test_constant_gain_and_giving_it_back():
    plant = generalized_example(0.5, 0.5)
    design = zs.GeneralizedUIO(plant, box(1, 2)).design
    assert np.allclose(design.H, [[-0.53008, 1.1318], [-1.30358, 2.33555]], atol=5e-5)
    assert np.allclose(design.K1, [[0.3685, -0.54477], [0.05864, -0.03996]], atol=5e-5)
    for gain in (np.hstack([design.H, design.K1]), [design.H, design.K1]):
        assert steady_radius(zs.GeneralizedUIO(plant, box(1, 2), gain=gain)) == approx(TABLE[0.5, 0.5][1], abs=6e-6)


@pytest.mark.parametrize("noise", TABLE)
def test_theorem_2_at_every_step(noise):
    plant = generalized_example(*noise)
    runs = [observer.run(*quiet_log(plant, 30), keep_sets=True) for observer in observers(plant, "online")]
    best, *others = (np.array([found.f_radius() for found in run.sets]) for run in runs)
    assert all((best <= other + 1e-9).all() for other in others)


def test_the_step_by_step_gain_is_equation_21():
    plant = generalized_example(0.5, 0.5)
    A, C, E, F, zero = plant.A, plant.C, 0.5 * plant.E, 0.5 * plant.F, np.zeros((2, 2))
    stacked, Theta = np.vstack([C @ A, C]), np.vstack([C @ E, np.zeros((2, 4))])
    sensors = np.block([[F, zero], [zero, F]])
    G, expected = np.eye(2), []
    for _ in range(12):
        expected.append(np.abs(G).sum(axis=1))
        S = G @ G.T
        L = (A @ S @ stacked.T + E @ Theta.T) @ np.linalg.inv(
            stacked @ S @ stacked.T + Theta @ Theta.T + sensors @ sensors.T
        )
        G = np.hstack([(A - L @ stacked) @ G, E - L @ Theta, L @ sensors])
    assert observers(plant, "online")[0].run(*quiet_log(plant, 12)).upper == approx(np.array(expected), rel=1e-9)
