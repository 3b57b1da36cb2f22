"""The examples of the paper on explicit reachability and the zonotopic unknown-input estimator."""

import numpy as np
import pytest
from plants import UNKNOWN_INPUT_GAIN, box, holds, reachability_example, steady_radius, unknown_input_example
from pytest import approx

import zonest as zs


@pytest.mark.parametrize("s", [None, 5, 50])
def test_explicit_radius_does_not_depend_on_the_order(s):
    bounds = zs.reach(reachability_example(), box(2, 2), 100, max_generators=s)
    assert bounds.upper[100] == approx([0.66523, 0.25341], abs=5e-6)


@pytest.mark.parametrize(("s", "radius", "digits"), [(5, [2.193, 0.573], 5e-4), (50, [0.6889, 0.2557], 5e-5)])
def test_iterative_radius(s, radius, digits):
    bounds = zs.reach(reachability_example(), box(2, 2), 100, method="iterative", max_generators=s)
    assert bounds.upper[100] == approx(radius, abs=digits)


def test_section_5_as_published():
    observer = zs.UnknownInputObserver(unknown_input_example(), box(5, 3), gain=UNKNOWN_INPUT_GAIN, as_published=True)
    widths = 2 * steady_radius(observer)
    assert widths == approx([0.41538, 0.61112, 0.81363], abs=5e-6)
    assert widths.prod() == approx(0.2065, abs=5e-5)


def test_section_5_design_matrices():
    design = zs.UnknownInputObserver(unknown_input_example(), box(5, 3), gain=UNKNOWN_INPUT_GAIN).design
    printed = {
        "N": [[-0.35, 0, 0], [0, 0, 0.0833], [0, -0.9, -0.05]],
        "G": np.diag([0, 1, 1]),
        "L": [[0, 0], [-1, 0.7167], [0, -0.25]],
        "K": [[1, 0], [0, 0], [0, 0]],
        "J": [[0, -0.035, 0, -0.1, 0], [0.1, 0.1, -0.0717, 0, 0], [0.1, 0, 0.025, 0, 0]],
    }
    for name, matrix in printed.items():
        assert getattr(design, name) == approx(np.array(matrix), abs=5e-5)


def test_section_5_exact_error_set():
    observer = zs.UnknownInputObserver(unknown_input_example(), box(5, 3), gain=UNKNOWN_INPUT_GAIN)
    assert 2 * steady_radius(observer) == approx([0.2, 0.61112, 0.81363], abs=5e-6)


@pytest.mark.parametrize("window", [None, 2, 5])
def test_section_5_best_possible(window):
    estimator = zs.L1Filter(unknown_input_example(), box(5, 3), window=window)
    assert 2 * steady_radius(estimator) == approx([0.2, 0.56, 0.2], abs=5e-6)


def test_section_5_ignores_the_unknown_input():
    plant, k = unknown_input_example(), np.arange(60)
    u = 5 * np.cos(0.5 * k)
    widths = []
    for step in (0, 10):
        run = zs.simulate(plant, [1, 1, 1], 60, u, d=step * (k >= 20), seed=0)
        bounds = zs.UnknownInputObserver(plant, box(5, 3), gain=UNKNOWN_INPUT_GAIN).run(run.y, u)
        assert holds(bounds, run.x)
        widths.append(bounds.width)
    assert widths[0] == approx(widths[1])


def test_section_6_1():
    plant = zs.LinearSystem([[0.3, -0.7], [0.6, -0.5]], np.eye(2), [1, 0], E=[0, 1], H=[1, 0], F=1, W=0.5, V=0.1)
    assert 2 * steady_radius(zs.UnknownInputObserver(plant, box(1, 2), gain=[0, 0.56])) == approx([0.2, 2.24])


def test_section_6_2_explicit_beats_iterative():
    E = [[0, 0.3, 0], [0.4, 0, 0.5]]
    plant = zs.LinearSystem(np.diag([0.3, 0.4]), np.diag([1, 0.5]), 0.1 * np.eye(2), E=E, H=[0.5, 0.2], W=0.1, V=0.01)
    design = zs.UnknownInputObserver(plant, box(1, 2), poles=[0.5 + 0.3j, 0.5 - 0.3j]).design
    assert np.sort_complex(np.linalg.eigvals(design.N)) == approx(np.array([0.5 - 0.3j, 0.5 + 0.3j]))
    error = zs.LinearSystem(design.N, E=design.J, W=[0.1] * 3 + [0.01] * 4)
    explicit, iterative = (
        zs.reach(error, box(1, 2), 100, method=m, max_generators=3) for m in ("explicit", "iterative")
    )
    ratio = (iterative.width[-1] / explicit.width[-1]).round(1)
    assert (ratio >= 1.4).all() and (ratio <= 1.8).all()
