"""The enclosure of a traced function holds its exact value, with no tolerance."""

import operator
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from exact import escapes

import zonest as zs

pytestmark = pytest.mark.filterwarnings("ignore:.*infinite")

mp = mpmath.mp.clone()
mp.prec = 400
KNOTS, VALUES = [-2, -0.3, 0.1, 0.7, 3], [1, -0.7, -0.7, 2.1, 0.4]


def table(x):
    x = min(max(x, mp.mpf(KNOTS[0])), mp.mpf(KNOTS[-1]))
    i = min(sum(knot <= x for knot in KNOTS), len(KNOTS) - 1)
    (a, b), (p, q) = (map(mp.mpf, entries[i - 1 : i + 1]) for entries in (KNOTS, VALUES))
    return p + (q - p) * (x - a) / (b - a)


# Each operation's number of operands, and its function in NumPy and in mpmath.
OPERATIONS = [
    *[(2, same, same) for same in (operator.add, operator.sub, operator.mul, operator.truediv)] * 3,
    *[(1, same, same) for same in (abs, operator.neg, *(lambda x, n=n: x**n for n in (2, 3, 4, -1, -2, 1.7, -0.4)))],
    *[
        (1, getattr(np, name), getattr(mp, name))
        for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "sign")
    ],
    (1, np.arctan, mp.atan),
    (1, lambda x: np.interp(x, KNOTS, VALUES), table),
    (2, np.arctan2, mp.atan2),
    (2, np.hypot, mp.hypot),
    (2, np.maximum, max),
    (2, np.minimum, min),
    (2, operator.pow, operator.pow),
    (4, lambda a, b, c, d: np.where(a >= b, c, d), None),
]


def expression(rng, depth):
    """Return a random tree, whose leaves are positions of variables or constants."""
    if depth == 0:
        return rng.choice([0, 0, 1, 1, rng.choice([0.1, -3.0, 2.0, rng.gauss(0, 2)])])
    operation = rng.choice(OPERATIONS)
    return operation, [expression(rng, rng.randrange(depth) if i else depth - 1) for i in range(operation[0])]


def symbolic(tree, x):
    if isinstance(tree, tuple):
        return tree[0][1](*(symbolic(branch, x) for branch in tree[1]))
    return x[tree] if isinstance(tree, int) else 0 * x[0] + tree


def exact(tree, x):
    """Return the value, or raise an ArithmeticError where it is not a real number of a reasonable size."""
    if not isinstance(tree, tuple):
        return mp.mpf(x[tree] if isinstance(tree, int) else tree)
    (_, _, function), branches = tree
    if function is None:
        return exact(branches[2 if exact(branches[0], x) >= exact(branches[1], x) else 3], x)
    operands = [exact(branch, x) for branch in branches]
    value = function(*operands) if all(abs(operand) < 1e6 for operand in operands) else mp.inf
    if isinstance(value, mp.mpc) or not mp.isfinite(value):
        raise ArithmeticError
    return value


def cases(seed, count):
    """Yield a tree, a box, and some of the box's corners and inner points with their exact values."""
    rng = random.Random(seed)
    for _ in range(count):
        tree = expression(rng, rng.randint(1, 4))
        center = np.array([rng.choice([0, 1, rng.gauss(0, 1), rng.gauss(0, 5)]) for _ in range(2)])
        radius = np.array([rng.choice([0, 1e-9, 0.01, 0.3, 0.3, 1, 1, 4]) for _ in range(2)])
        points = []
        for _ in range(6):
            x = (center + radius * [rng.choice([-1, 1, rng.uniform(-1, 1), rng.uniform(-1, 1)]) for _ in "ab"]).tolist()
            try:
                points.append((x, exact(tree, x)))
            except ArithmeticError:
                continue
        if points:
            yield tree, center - radius, center + radius, points


def floats_around(value):
    nearest = float(value)
    return np.nextafter(nearest, -np.inf), np.nextafter(nearest, np.inf)


@pytest.mark.parametrize("seed", range(3))
def test_a_linearised_update_holds_at_every_point_of_its_box(seed):
    """The update is enclosed over the whole box. Perfect readings then pick one point of that enclosure."""
    for tree, lower, upper, points in cases(seed, 100):
        plant = zs.NonlinearSystem(
            lambda x, u, w, p, tree=tree: [x[0], x[1], symbolic(tree, x)], lambda x, u, p: x[:2], states=3
        )
        estimator = zs.MovingHorizonEstimator(plant, zs.Zonotope.from_bounds([*lower, 0], [*upper, 0]))
        for x, value in points:
            estimator.reset()
            bounds = estimator.run([[np.nan, np.nan], x])
            assert not bounds.alarm.any(), (plant._update, lower, upper, x)
            assert bounds.lower[1, 2] <= value <= bounds.upper[1, 2], (plant._update, lower, upper, x)


@pytest.mark.parametrize("seed", range(3, 6))
def test_a_reading_never_excludes_the_point_that_gave_it(seed):
    for tree, lower, upper, points in cases(seed, 100):
        plant = zs.NonlinearSystem(lambda x, u, w, p: x, lambda x, u, p, tree=tree: symbolic(tree, x), states=2)
        estimator = zs.MovingHorizonEstimator(plant, zs.Zonotope.from_bounds(lower, upper))
        for index, (x, value) in enumerate(points):
            low, high = floats_around(value)
            estimator.reset()
            bounds = estimator.run(zs.Interval([low - [0, 0.1, np.inf][index % 3]], [high + [0, 0.01][index % 2]]))
            assert not bounds.alarm.any(), (plant._output, lower, upper, x)
            assert (bounds.lower <= x).all() and (x <= bounds.upper).all(), (plant._output, lower, upper, x)


def test_a_range_and_a_bearing_never_exclude_their_pose():
    plant = zs.NonlinearSystem(
        lambda x, *_: x, lambda x, *_: [np.hypot(x[0], x[1]), np.arctan2(x[1], x[0]) - x[2]], states=3, angles=[1]
    )
    rng = np.random.default_rng(0)
    for _ in range(300):
        x = rng.normal(0, 3, 3) * rng.choice([0, 1e-3, 1, 1, 1], 3)
        lower, upper = (x + sign * rng.choice([0, 0.01, 0.5, 3, 9], 3) for sign in (-1, 1))
        values = [mp.hypot(*x[:2]), mp.atan2(x[1], x[0]) - x[2] + 2 * mp.pi * int(rng.integers(-3, 4))]
        low, high = np.transpose([floats_around(value) for value in values])
        y = zs.Interval([low - rng.choice([0, 0.1, 2], 2)], [high + rng.choice([0, 0.1, 2], 2)])
        bounds = zs.MovingHorizonEstimator(plant, zs.Zonotope.from_bounds(lower, upper)).run(y)
        assert not bounds.alarm.any() and (bounds.lower <= x).all() and (x <= bounds.upper).all(), (lower, upper, x)


def test_a_drifting_coefficient_is_enclosed_by_its_convex_hull():
    plant = zs.NonlinearSystem(lambda x, u, w, p: [x[0], (1 + w[0] / 2) * x[0]], lambda x, u, p: x[:1], states=2, W=[1])
    for lower, point, hull in [(1, 2, (1, 3)), (-3, -3, (-4.5, -1.5)), (-3, 0, (-1.5, 1.5))]:
        bounds = zs.MovingHorizonEstimator(plant, zs.Zonotope.from_bounds([lower, 0], [3, 0])).run([np.nan, point])
        assert bounds.lower[1, 1] <= hull[0] and hull[1] <= bounds.upper[1, 1]
        assert bounds.width[1, 1] == pytest.approx(hull[1] - hull[0], rel=1e-6)


def nudged(exact_value, noise):
    """Return the float nearest to value + noise whose distance from the value is at most that of the noise."""
    nearest = float(exact_value + Fraction(noise))
    return nearest if abs(Fraction(nearest) - exact_value) <= abs(noise) else np.nextafter(nearest, -noise * np.inf)


RATIONAL_PLANTS = {
    "Hénon": (lambda a, b, k: [1 - k * a * a + b, 3 * a / 10], lambda a, b: [a * a * a + b], (1, 1.125)),
    "Van der Pol": (lambda a, b, k: [a + b / 10, b + (k * (1 - a**2) * b - a) / 10], lambda a, b: [a], (0.5, 1.5)),
    "saturating": (
        lambda a, b, k: [b / (1 + a**2) + 1, k * a - b / (3 + a)],
        lambda a, b: [a * b, a / (5 + b)],
        (0, 1),
    ),
}


@pytest.mark.parametrize("offset", [0, 10**9])
@pytest.mark.parametrize("name", RATIONAL_PLANTS)
def test_rational_plants_with_extreme_noise_against_exact_arithmetic(name, offset):
    (f, h, k), rng, noise = RATIONAL_PLANTS[name], random.Random(0), 2.0**-7
    plant = zs.NonlinearSystem(
        lambda x, u, w, p: np.array(f(*(x - offset), p["k"])) + offset + w,
        lambda x, u, p: h(*(x - offset)),
        states=2,
        W=noise,
        V=noise,
        parameters={"k": k},
    )
    x0 = zs.Zonotope.from_bounds([offset] * 2, [offset + 0.25] * 2)
    for true_k in k:
        x, states, readings = [Fraction(offset), offset + Fraction(1, 4)], [], []
        for _ in range(60):
            a, b = (entry - offset for entry in x)
            states.append(x)
            readings.append([nudged(value, rng.choice([-noise, noise])) for value in h(a, b)])
            x = [Fraction(nudged(value + offset, rng.choice([-noise, noise]))) for value in f(a, b, Fraction(true_k))]
        for bounds in (zs.estimate(plant, x0, readings), zs.smooth(plant, x0, readings)):
            assert not bounds.alarm.any()
            assert not escapes(bounds.lower, bounds.upper, np.array(states))
            assert (bounds.parameters["k"].lower <= true_k).all() and (true_k <= bounds.parameters["k"].upper).all()
            assert bounds.width[-1].max() < 0.2
