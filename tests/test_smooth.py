import numpy as np
import plants
import pytest
from dense import FEATURES, Dense, random_plant, simulated
from plants import box, holds

import zonest as zs


def excess(system, x0, y, u, rows):
    """Check the smoothed bounds, and return the worst state's mean width over that of an LP on the whole log."""
    bounds, filtered = zs.smooth(system, x0, y, u), zs.MovingHorizonEstimator(system, x0).run(y, u)
    assert (filtered.lower <= bounds.lower).all() and (bounds.upper <= filtered.upper).all() and not bounds.alarm.any()
    dense = Dense(system, x0, y, u)
    hulls = np.array([dense.hull(row) for row in rows])
    assert (bounds.lower[rows] <= hulls[:, 0] + 1e-6).all() and (hulls[:, 1] - 1e-6 <= bounds.upper[rows]).all()
    return (bounds.width[rows].sum(axis=0) / (hulls[:, 1] - hulls[:, 0]).sum(axis=0)).max()


@pytest.mark.parametrize("feature", [name for name in FEATURES if name != "no sensor noise"])
def test_random_plants(feature):
    rng = np.random.default_rng(1)
    system, x0 = random_plant(rng, feature, 40)
    _, y, u = simulated(rng, system, x0, 40)
    y[10, 0] = y[25, 1] = np.nan
    assert excess(system, x0, y, u, [0, 10, 21, 39]) < 1.1


def test_the_double_integrator():
    system = plants.double_integrator()
    y = zs.simulate(system, [1, 0], 200, seed=1).y
    assert excess(system, box(5, 2), y, np.empty((200, 0)), list(range(0, 200, 23))) < 1.1


def test_the_heater(data):
    system, x0, y, u = plants.tclab(data, "2nd_order", 10)
    assert excess(system, x0, y[:100], u[:100], [0, 17, 44, 71]) < 1.1


def test_what_the_last_rows_prove_reaches_the_first():
    system = zs.LinearSystem([[1, 1], [0, 1]], C=[1, 0], V=0.5)
    y = np.round(0.3 + 0.0371 * np.arange(400))[:, None]
    assert excess(system, box(5, 2), y, np.empty((400, 0)), [0, 100, 250]) < 1.1


def test_a_gap_that_hides_an_unknown_input():
    system, y = zs.LinearSystem([[0.5, 0], [1, 0.5]], C=np.eye(2), H=[1, 0], W=0.1, V=0.1), np.zeros((30, 2))
    y[12] = np.nan
    assert np.isinf(zs.estimate(system, box(1, 2), y).width[12, 0])
    assert holds(bounds := zs.smooth(system, box(1, 2), y), 0) and np.isfinite(bounds.width[13:]).all()


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_very_short_logs(rows):
    bounds = zs.smooth(zs.LinearSystem(1, C=1, V=1), box(9, 1), [0.5, -0.5][:rows], progress=rows == 2)
    assert np.allclose(bounds.width, 3 - rows) and bounds.width.shape == (rows, 1)


def test_an_outlier_is_left_out_of_both_passes():
    system = plants.double_integrator()
    run = zs.simulate(system, [1, 0], 120, seed=2)
    y, gap = run.y.copy(), run.y.copy()
    y[60], gap[60] = 1e3, np.nan
    with pytest.warns(UserWarning, match="first in row 60"):
        bounds = zs.smooth(system, box(5, 2), y)
    assert bounds.alarm.sum() == 1 and np.array_equal(bounds.upper, zs.smooth(system, box(5, 2), gap).upper)


def test_nothing_is_carried_back_across_a_restart():
    system, x = zs.LinearSystem(1, C=1, W=0.01, V=0.1), np.repeat([0.0, 5.0], 40)[:, None]
    with pytest.warns(UserWarning, match="first in row 40"):
        bounds = zs.smooth(system, box(1, 1), x)
    assert holds(bounds[:40], x[:40]) and holds(bounds[50:], x[50:]) and not bounds.alarm[50:].any()
