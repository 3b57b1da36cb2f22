import numpy as np
import pytest
from plants import box, holds
from pytest import approx

import zonest as zs

METHODS = pytest.mark.parametrize("method", ["explicit", "iterative"])


def hull_by_generators(system, x0, u):
    """Carry every generator of every delayed state, with no reduction."""
    n, depth = len(x0[0].center), len(x0)
    centers = [part.center for part in x0]
    generators = np.split(np.kron(np.eye(depth), x0[0].generators), depth)
    rows = [(centers[0], np.abs(generators[0]).sum(axis=1))]
    for k, now in enumerate(u):
        A, B, E = (matrix[k] if matrix.ndim == 3 else matrix for matrix in (system.A, system.B, system.E))
        terms = {0: A, **system.delays}.items()
        center = sum(matrix @ centers[h] for h, matrix in terms) + B @ now + E @ system.W.center
        noise = E @ system.W.generators
        new = np.hstack([sum(matrix @ generators[h] for h, matrix in terms), noise])
        centers = [center, *centers[:-1]]
        generators = [new, *(np.hstack([old, np.zeros((n, noise.shape[1]))]) for old in generators[:-1])]
        rows.append((center, np.abs(new).sum(axis=1)))
    return map(np.array, zip(*rows, strict=True))


@pytest.mark.parametrize("time", [(), (40,)])
@pytest.mark.parametrize("lags", [(), (2, 5)])
def test_explicit_is_the_exact_hull(time, lags):
    rng = np.random.default_rng(len(time) + len(lags))
    system = zs.LinearSystem(
        0.4 * rng.normal(size=(*time, 3, 3)),
        rng.normal(size=(*time, 3, 1)),
        E=rng.normal(size=(*time, 3, 2)),
        W=zs.Zonotope([1, -2], rng.normal(size=(2, 3))),
        delays={h: 0.1 * rng.normal(size=(3, 3)) for h in lags},
    )
    shape = rng.normal(size=(3, 2))
    x0, u = [zs.Zonotope(rng.normal(size=3), shape) for _ in range(max(lags, default=0) + 1)], rng.normal(size=(40, 1))
    center, radius = hull_by_generators(system, x0, u)
    bounds = zs.reach(system, x0, 40, u)
    assert bounds.lower == approx(center - radius, rel=1e-9) and bounds.upper == approx(center + radius, rel=1e-9)
    wrapped = zs.reach(system, x0, 40, u, method="iterative", max_generators=20)
    assert (wrapped.width >= 2 * radius).all() and wrapped.center == approx(center)


@METHODS
def test_overflow_gives_infinite_bounds_and_spares_the_other_state(method):
    bounds = zs.reach(zs.LinearSystem(np.diag([2, 1])), box(1, 2), 1100, method=method)
    assert bounds.upper[:1000, 0] == approx(2.0 ** np.arange(1000), rel=1e-6)
    assert (bounds.lower[-1, 0], bounds.upper[-1, 0]) == (-np.inf, np.inf)
    assert bounds.upper[:, 1] == approx(1, abs=1e-10) and not np.isnan(bounds.center).any()


def test_an_offset_that_overflows_the_centre_gives_infinite_bounds():
    bounds = zs.reach(zs.LinearSystem(1.0, W=zs.Zonotope([1.79e308], [[1.0]])), zs.Zonotope([1e306], [[1.0]]), 2)
    assert (bounds.upper[1:] == np.inf).all()


@METHODS
@pytest.mark.parametrize(("rate", "steps"), [(1.05, 1500), (0.9, 1500), (1.0, 20_000)])
def test_rounding_does_not_wrap_in_a_spiral(method, rate, steps):
    turn = rate * np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    bounds = zs.reach(zs.LinearSystem(turn), box(1, 2), steps, method=method)
    assert bounds.upper[-1] == approx(np.abs(np.linalg.matrix_power(turn, steps)).sum(axis=1), rel=1e-6, abs=0)


@METHODS
def test_simulations_stay_inside(method):
    system = zs.LinearSystem([[0.9, 0.3], [-0.3, 0.8]], [0, 1], [1, 0], W=0.1, V=1)
    u = np.sin(np.arange(300))
    bounds = zs.reach(system, box(1, 2), 299, u[:-1], method=method)
    assert all(holds(bounds, zs.simulate(system, [1, -1], 300, u, noise="extreme", seed=seed).x) for seed in range(5))


def test_no_steps_gives_x0():
    assert zs.reach(zs.LinearSystem(0.5), box(2, 1), 0).upper == approx(np.array([[2]]))


@pytest.mark.parametrize(
    ("system", "options", "error", "message"),
    [
        (zs.LinearSystem(0.5, H=1), {}, zs.DesignError, "unknown input"),
        (zs.LinearSystem(0.5, 1), {}, ValueError, "u "),
        (zs.LinearSystem(np.ones((3, 1, 1))), {}, ValueError, "3 steps"),
        (zs.LinearSystem(0.5), {"method": "fast"}, ValueError, "method"),
        (zs.LinearSystem(0.5), {"max_generators": 0}, ValueError, "max_generators"),
        (zs.LinearSystem(0.5), {"steps": 10**12}, ValueError, "steps .* limit"),
    ],
)
def test_refusals(system, options, error, message):
    with pytest.raises(error, match=message):
        zs.reach(system, box(1, 1), **{"steps": 5, **options})
