import warnings

import numpy as np
import pytest
from plants import box, holds

import zonest as zs

PAIR = zs.LinearSystem(np.eye(2) / 2, C=[1, 1], W=0.1, V=0.1)


def test_perfect_sensors_that_disagree_alarm():
    system = zs.LinearSystem(np.eye(2), C=[[1, 2], [1, 2], [2, 4]])
    assert zs.StateBoundingObserver(system, box(4, 2)).step([-1.8, -1.8, -2.6]).alarm


def test_redundant_perfect_sensors_alarm_exactly_if_they_disagree():
    rng = np.random.default_rng(0)
    for _ in range(300):
        states, rank, sensors = rng.integers(1, 5), rng.integers(1, 3), rng.integers(3, 6)
        C = rng.choice([-2, -1, 1, 2], (sensors, rank)) @ rng.choice([-2, -1, 1, 2], (rank, states))
        x, observer = (
            rng.integers(-8, 8, states) / 4,
            zs.StateBoundingObserver(zs.LinearSystem(np.eye(states), C=C), box(4, states)),
        )
        bounds = observer.step(C @ x)
        assert holds(bounds, x) and not bounds.alarm
        observer.reset()
        assert observer.step(C @ x + 0.01 * rng.normal(size=sensors)).alarm


@pytest.mark.parametrize("given", [(0, 1), (0.2, 1), (0, 100)])
def test_a_range_given_for_half_widths_warns(given):
    with pytest.warns(UserWarning, match=r"half-widths.*limits=\(lower, upper\)") as caught:
        zs.StateBoundingObserver(PAIR, box(0.5, 2, 0.5), state_bounds=given)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("given", [(-1, 1), [(0, 0), (1, 1)]])
def test_a_range_that_cannot_be_half_widths_is_redirected(given):
    with pytest.raises(ValueError, match=r"limits=\(lower, upper\)"):
        zs.StateBoundingObserver(PAIR, box(1, 2), state_bounds=given)


def test_half_widths_inside_a_wide_x0_do_not_warn():
    with warnings.catch_warnings(action="error"):
        zs.StateBoundingObserver(PAIR, box(10, 2), state_bounds=(1, 5))
