import numpy as np
import pandas as pd
import pytest
from dense import FEATURES, Dense, random_plant, simulated
from plants import box, holds

import zonest as zs

CART = zs.LinearSystem([[1, 0.1], [0, 1]], C=[1, 0], W=[0.001, 0.02], V=0.1, states=["position", "speed"])
RUN = zs.simulate(CART, [0, 0], 60, seed=0)
W, V = RUN.x[1:] - RUN.x[:-1] @ CART.A.T, RUN.y - RUN.x[:, :1]
TINY_STEP = [[0, 0], [1, 1e-15]]


def bounds(system, truth=RUN.x, y=RUN.y, **options):
    fitted = zs.fit_noise_bounds(system, box(1, 2), y, truth=truth, **options).system
    return np.concatenate([np.abs(noise.generators).sum(axis=1) for noise in (fitted.W, fitted.V)])


def largest(*noises):
    return np.concatenate([np.nanmax(np.abs(noise), axis=0) for noise in noises])


def explains(system, x0, truth, y, u):
    """Ask a dense program, with the truth as perfect sensors."""
    n = truth.shape[1]

    def below(matrix, rows):
        return np.concatenate([matrix, np.broadcast_to(rows, (*matrix.shape[:-2], n, matrix.shape[-1]))], axis=-2)

    sensors = {name: below(getattr(system, name), np.eye(n) if name == "C" else 0) for name in ("C", "D", "F", "Fw")}
    return Dense(system._replace(**sensors), x0, np.hstack([y, truth]), u).hull() is not None


@pytest.mark.parametrize("given", [(1, 1, 1), (1e-7, 1e5, 1), (1, 0, 1), (0, 0, 0)])
def test_each_bound_is_the_largest_noise_seen_whatever_was_given(given):
    found = bounds(CART._replace(W=given[:2], V=given[2]))
    assert (largest(W, V) <= found).all() and found == pytest.approx(largest(W, V), rel=2e-6)


def test_the_factor_is_the_largest_ratio_and_the_estimate_holds_the_truth():
    fit = zs.fit_noise_bounds(CART, box(1, 2), RUN.y, truth=RUN.x)
    assert fit.factor == pytest.approx((largest(W, V) / [0.001, 0.02, 0.1]).max(), rel=2e-6)
    assert holds(zs.estimate(fit.system, box(1, 2), RUN.y), RUN.x)


def test_centres_are_kept_and_scale_chooses():
    system = CART._replace(W=zs.Zonotope([0.01, 0], [[1, 1], [1, -1]]))
    assert bounds(system) == pytest.approx(largest(W - [0.01, 0], V), rel=2e-6)
    assert bounds(system, scale="V") == pytest.approx([2, 2, *largest(V)], rel=2e-6)
    assert bounds(system, scale="W") == pytest.approx([*largest(W - [0.01, 0]), 0.1], rel=2e-6)


def test_gaps_are_skipped():
    x, y = RUN.x.copy(), RUN.y.copy()
    x[np.abs(W[:, 1]).argmax()] = x[20, 0] = y[np.abs(V).argmax()] = np.nan
    seen = largest(x[1:] - x[:-1] @ CART.A.T, y - x[:, :1])
    assert bounds(CART, x, y) == pytest.approx(seen, rel=2e-6) and (seen[1:] < largest(W, V)[1:]).all()


def test_a_jump_across_a_gap_is_shared_among_its_steps():
    system, x = zs.LinearSystem(1, C=1, W=1, V=1), [0, 0.1, np.nan, np.nan, 3.1]
    fitted = zs.fit_noise_bounds(system, box(1, 1), [0.2, 0, np.nan, np.nan, 3], truth=x).system
    assert [*fitted.W.upper, *fitted.V.upper] == pytest.approx([1, 0.2], rel=1e-5)


@pytest.mark.filterwarnings("ignore:this run needs no noise")
@pytest.mark.parametrize("known", [1, 0.6])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_bounds_explain_the_run_and_none_can_fall_alone(feature, known):
    rng = np.random.default_rng(2)
    system, x0 = random_plant(rng, feature, 8)
    x, y, u = simulated(rng, system, x0, 8)
    x = np.where(rng.random(x.shape) < known, x, np.nan)
    fitted = zs.fit_noise_bounds(system, x0, y, u, truth=x).system
    assert explains(fitted, x0, x, y, u)
    for name in "WV":
        noise = getattr(fitted, name)
        for i in np.flatnonzero(noise.generators.diagonal() > 1e-6):
            less = zs.Zonotope(noise.center, noise.generators * np.where(np.arange(2) == i, 0.99, 1))
            assert not explains(fitted._replace(**{name: less}), x0, x, y, u)


def test_a_frame_is_matched_by_name_and_may_hold_some_states():
    frame = pd.DataFrame(RUN.x, columns=CART.states)
    assert np.array_equal(bounds(CART, frame[["speed", "position"]]), bounds(CART))
    some = bounds(CART, frame[["position"]])
    assert np.array_equal(some, bounds(CART, RUN.x * [1, np.nan]))
    assert some[2] == pytest.approx(largest(V)[0], rel=2e-6) and some[1] / some[0] == pytest.approx(20)
    with pytest.warns(UserWarning, match=r"no column for \['speed'\]"):
        bounds(CART, frame.rename(columns={"speed": "sped"}))


def test_a_state_given_no_noise_gets_it_however_small_its_unit():
    fit = zs.fit_noise_bounds(zs.LinearSystem(np.eye(2), C=[1, 0], W=[1, 0], V=1), box(1, 2), [1, 2], truth=TINY_STEP)
    assert fit.system.W.upper[1] == pytest.approx(1e-15, rel=1e-5, abs=0)


def test_noise_that_the_run_cannot_show_warns():
    with pytest.warns(UserWarning, match=r"no noise in w\[1\],"):
        assert bounds(CART._replace(H=[0, 1]))[0] == pytest.approx(largest(W)[0], rel=2e-6)


@pytest.mark.parametrize(
    ("system", "truth", "message"),
    [
        (CART, RUN.x[1:], "truth has 59 rows but y has 60"),
        (CART, RUN.x[:, :1], "truth has 1 column"),
        (CART, RUN.x * np.nan, "no value"),
        (CART, np.add(RUN.x, [5, 0]), "row 0 contradicts x0"),
        (CART._replace(limits=(-1e-9, 9)), RUN.x, "truth leaves the limits"),
        (CART._replace(E=[0, 1], W=1), RUN.x, "contradicts the plant.*give noise"),
    ],
)
def test_errors_name_the_cause(system, truth, message):
    with pytest.raises(ValueError, match=message):
        bounds(system, truth)
