import warnings

import numpy as np
import pytest
from plants import box, steady_radius

import zonest as zs

NAMED = zs.LinearSystem(
    [[1, 0.02, 0], [0, 1, 0], [0, 0, 0.5]], C=[0, 1, 0], W=0.1, V=0.1, states=["position", "speed", "heat"]
)
CONSTANT_GAINS = [zs.L1Filter, zs.SetValuedObserver, zs.UnknownInputObserver, zs.GeneralizedUIO, zs.DelayObserver]


def cart(unit):
    system = zs.LinearSystem([[1, 1 / unit], [0, 1]], C=[1, 0], W=[0.1, 0.05 * unit], V=3)
    return system, zs.Zonotope([0, 0], np.diag([10, unit]))


@pytest.mark.parametrize("unit", [1e15, 1e40, 1e-40])
@pytest.mark.parametrize("kind", [*CONSTANT_GAINS[:4], lambda *parts: zs.SetValuedObserver(*parts, poles=[0.5, 0.6])])
def test_units_do_not_hide_a_state(kind, unit):
    np.testing.assert_allclose(steady_radius(kind(*cart(unit))) / [1, unit], steady_radius(kind(*cart(1))), rtol=1e-3)


def test_units_do_not_hide_a_state_from_a_sensor_or_without_noise():
    sensed = zs.LinearSystem(np.diag([0.5, 1]), C=[1, 1e-20], W=[0.1, 1e19], V=1)
    bias = zs.LinearSystem([[1, 1e-20], [0, 1]], C=[1, 0], W=[0.1, 0], V=1)
    for system in (sensed, bias):
        with warnings.catch_warnings(action="error"):
            assert zs.estimate(system, zs.Zonotope([0, 0], np.diag([1, 1e22])), np.zeros(99)).upper[-1, 1] < 1e21


def test_a_rounding_error_is_no_coupling():
    with pytest.raises(zs.DesignError, match=r"not detectable.* x\[1\] unbounded"):
        zs.L1Filter(zs.LinearSystem([[1, np.sin(np.pi)], [0, 1]], C=[1, 0], W=0.1, V=3), box(1, 2))


@pytest.mark.parametrize("kind", [*CONSTANT_GAINS, lambda *parts: zs.SetValuedObserver(*parts, poles=[0.1, 0.2, 0.5])])
def test_the_unseen_state_is_named(kind):
    with pytest.raises(zs.DesignError, match=r"the mode 1 .* leaves position unbounded"):
        kind(NAMED, box(1, 3))


@pytest.mark.parametrize(
    ("system", "states"),
    [
        (NAMED, "position"),
        (NAMED._replace(C=[0, 0, 1]), "position, speed"),
        (NAMED._replace(A=np.diag([1, 1, 0.5]), C=[1, -1, 1]), "position, speed"),
        (NAMED._replace(delays={2: np.diag([0, 0, 0.1])}), "position"),
    ],
)
def test_estimate_names_it_in_a_warning_at_the_callers_line(system, states):
    with pytest.warns(UserWarning, match=f"leaves {states} unbounded") as caught:
        zs.estimate(system, box(1, 3), np.zeros(3))
    assert caught[0].filename == __file__
