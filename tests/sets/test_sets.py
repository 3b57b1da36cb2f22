"""The set algebra, against exact rational arithmetic."""

import copy
import pickle
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import scipy.sparse
from exact import rational
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from zonest import Zonotope

HEX = Zonotope([0, 0], [[1, 0, 1], [0, 1, 1]])
METHODS = ["whitened", "box", "girard", "pca"]

numbers = st.one_of(st.floats(-10, 10), st.floats(-1e12, 1e12), st.floats(-1e-9, 1e-9), st.integers(-2, 2).map(float))


def matrices(*shape):
    return arrays(np.float64, shape, elements=numbers, fill=st.nothing())


def zonotopes(size, most=6):
    return st.builds(Zonotope, matrices(size), st.integers(0, most).flatmap(lambda count: matrices(size, count)))


def encloses(outer, center, generators):
    """Decide exactly whether a zonotope in 2 or 3 dimensions holds another, by every normal that a facet can have."""
    size = len(center)
    edges = [*rational(outer.generators).T, *rational(np.eye(size))]
    if size == 2:
        normals = [np.array([-y, x]) for x, y in edges]
    else:
        normals = [a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]] for a, b in combinations(edges, 2)]
    normals = np.array(normals)
    room = abs(normals @ rational(outer.generators)).sum(axis=1) - abs(normals @ generators).sum(axis=1)
    return (abs(normals @ (center - rational(outer.center))) <= room).all()


def test_the_exact_check_can_fail():
    assert not encloses(HEX, rational([0.0, 0.0]), rational(np.nextafter(HEX.generators, 2)))


@given(zonotopes(3), matrices(3))
def test_hull_and_support_are_outward_and_tight(zonotope, direction):
    center, generators = rational(zonotope.center), rational(zonotope.generators)
    radius = abs(generators).sum(axis=1)
    assert (rational(zonotope.lower) <= center - radius).all() and (center + radius <= rational(zonotope.upper)).all()
    assert (rational(zonotope.upper) - center - radius <= 1e-14 * (abs(center) + radius) + 1e-300).all()
    assert (
        Fraction(zonotope.support(direction))
        >= rational(direction) @ center + abs(rational(direction) @ generators).sum()
    )


@given(matrices(2, 3))
def test_from_bounds_holds_the_box(corners):
    lower, upper = np.sort(corners, axis=0)
    box = Zonotope.from_bounds(lower, upper)
    assert encloses(box, (rational(lower) + rational(upper)) / 2, np.diag((rational(upper) - rational(lower)) / 2))


@given(zonotopes(2), zonotopes(2))
def test_sums_hold_the_exact_sum(a, b):
    center = rational(a.center) + rational(b.center)
    assert encloses(a + b, center, rational(np.hstack([a.generators, b.generators])))
    assert encloses(b.center + a, center, rational(a.generators))


@given(matrices(2, 3), zonotopes(3))
def test_maps_hold_the_exact_image(M, zonotope):
    assert encloses(M @ zonotope, rational(M) @ rational(zonotope.center), rational(M) @ rational(zonotope.generators))


@pytest.mark.parametrize("method", METHODS)
@given(st.one_of(zonotopes(2, 9), zonotopes(3, 7)), st.integers(0, 2))
def test_every_reduction_holds_the_original(method, zonotope, spare):
    most = zonotope.center.size + spare
    reduced = zonotope.reduce(most, method)
    assert reduced.generators.shape[1] <= most
    assert encloses(reduced, rational(zonotope.center), rational(zonotope.generators))


def test_reduction_limits():
    assert np.array_equal(HEX.reduce(5).generators, HEX.generators)
    assert HEX.reduce(2, "box").upper == pytest.approx([2, 2], rel=1e-14)
    assert Zonotope([1, 2], np.zeros((2, 4))).reduce(0).upper.tolist() == [1, 2]
    with pytest.raises(ValueError, match="at least the dimension, 2, not 1"):
        HEX.reduce(1)
    with pytest.raises(ValueError, match="method must be one of"):
        HEX.reduce(5, "boxes")


def test_exact_arithmetic_stays_exact():
    for M in ([[1, 1], [0, 2]], np.array([[1, 1], [0, 2]]), scipy.sparse.csr_array([[1, 1], [0, 2]])):
        image = M @ HEX + [1, 0]
        assert image.center.tolist() == [1, 0] and image.generators.tolist() == [[1, 1, 2], [0, 2, 2]]
    assert HEX.support([1, -1]) == 2
    assert ([1, 1] @ HEX).upper.tolist() == [4]
    assert HEX.f_radius() == 2
    assert Zonotope([0], [3e200, 4e200]).f_radius() == pytest.approx(5e200)


def test_project():
    box = Zonotope.from_bounds([0, 1, 2], [2, 5, 8])
    assert box.project([2, 0]).upper.tolist() == [8, 2]
    assert box.project(-2).lower.tolist() == [1]
    for dims in ([3], [0.5], [True, False, True]):
        with pytest.raises((TypeError, ValueError), match="dims"):
            box.project(dims)


def test_a_zonotope_is_immutable_even_after_pickling():
    center = np.zeros((2, 1))
    zonotope = Zonotope(center, np.eye(2))
    center += 1
    for same in (zonotope, pickle.loads(pickle.dumps(zonotope)), copy.deepcopy(zonotope)):
        assert same.center.tolist() == [0, 0]
        assert not same.center.flags.writeable and not same.generators.flags.writeable
        with pytest.raises(AttributeError):
            same.center = center


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Zonotope([0, np.inf], np.eye(2)), "center must be finite"),
        (lambda: Zonotope([0, 0], np.ones((3, 2))), "generators .* transpose"),
        (lambda: Zonotope.from_bounds([0, 2], [1, 1]), r"lower\[1\] is 2.0"),
        (lambda: Zonotope.from_bounds(0, np.inf), "upper must be finite"),
        (lambda: HEX + Zonotope(0, 1), "not 2 and 1"),
        (lambda: np.eye(3) @ HEX, "2 columns"),
        (lambda: 1e300 @ Zonotope(0, 1e300), "overflows"),
        (lambda: HEX.sample(10**12), "past the limit"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_unbounded_kept_set():
    kept = Zonotope._trusted(np.zeros(2), np.diag([np.inf, 1.0]))
    assert kept.lower.tolist() == [-np.inf, -1] and kept.upper.tolist() == [np.inf, 1]
    assert kept.project(1).volume() == 2
    assert "[-inf, inf]" in repr(kept)
    for call in (kept.volume, kept.vertices, lambda: kept + HEX, lambda: kept.contains([0, 0])):
        with pytest.raises(ValueError, match="unbounded in coordinate 0"):
            call()


def test_repr():
    assert repr(HEX) == "<Zonotope: 2 dimensions, 3 generators, within [-2, 2] x [-2, 2]>"
    assert len(repr(Zonotope(np.zeros(200), np.eye(200)))) < 120


def test_scaling_rounds_outward():
    zonotope = Zonotope([0.1, -0.7], [[0.3, 0.1], [0, 0.9]])
    assert np.array_equal((2 * zonotope).generators, 2 * zonotope.generators)
    for factor in (0.1, np.float64(-1 / 3), 3, 0):
        for scaled in (factor * zonotope, zonotope * factor):
            for i in range(2):
                center = Fraction(factor) * Fraction(zonotope.center[i])
                radius = abs(Fraction(factor)) * sum(map(Fraction, zonotope.generators[i]))
                assert Fraction(scaled.lower[i]) <= center - radius and center + radius <= Fraction(scaled.upper[i])
                assert scaled.upper[i] - scaled.lower[i] == pytest.approx(float(2 * radius))
    for other in (np.eye(2), zonotope):
        with pytest.raises(TypeError, match="M @ zonotope"):
            other * zonotope
