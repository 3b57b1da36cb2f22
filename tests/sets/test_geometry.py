"""Membership, vertices, volume and samples, against brute force and a plain LP."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from zonest import Zonotope

HEX = np.array([[1.0, 0, 1], [0, 1, 1]])


def corners(generators):
    return np.array(list(product([-1, 1], repeat=generators.shape[1]))) @ generators.T


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def test_a_flat_set():
    segment = Zonotope([0, 0], [[1], [1]])
    assert segment.contains([0.5, 0.5]) and segment.contains([1, 1])
    assert not segment.contains([0.1, -0.1]) and not segment.contains([0.5, 0.5 + 1e-10])
    assert segment.volume() == 0


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("count", [0, 3])
def test_a_point(size, count):
    point = Zonotope(np.ones(size), np.zeros((size, count)))
    assert point.vertices().tolist() == [[1] * size]
    assert point.contains(np.ones(size)) and not point.contains(np.full(size, 1 + 1e-15))
    assert point.volume() == 0 and (point.sample(3, 0) == 1).all()


def test_opposite_generators_make_a_segment():
    assert sorted(Zonotope([0, 0], [[1, -1], [2, -2]]).vertices().tolist()) == [[-2, -4], [2, 4]]
    assert sorted(Zonotope([1], [[1, -2]]).vertices().tolist()) == [[-2], [4]]
    assert len(Zonotope([0, 0], [[1, -1, 0], [1e-17, 1e-17, 1]]).vertices()) == 4


@pytest.mark.parametrize("scale", [1e-10, 1, 1e16])
@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, np.pi / 2, np.pi])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_hexagon_after_rotating_and_scaling(scale, angle, offset):
    hexagon = scale * rotation(angle) @ Zonotope([offset, 0], HEX)
    vertices = hexagon.vertices()
    x, y = (vertices - hexagon.center).T / scale
    assert len(vertices) == 6
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(12)  # positive only if anticlockwise
    assert hexagon.volume() / scale**2 == pytest.approx(12)
    assert all(hexagon.contains(vertex) for vertex in vertices)


@pytest.mark.parametrize("units", [(1, 1), (1e-10, 1e-10), (1e16, 1e16), (1e-5, 1e4), (1e-300, 1e300)])
def test_membership_does_not_depend_on_units(units):
    hexagon = Zonotope([0, 0], np.diag(units) @ HEX)
    assert hexagon.contains(np.multiply(units, [1.9, 1.9]))
    assert not hexagon.contains(np.multiply(units, [1.5, -1.5]))
    assert len(hexagon.vertices()) == 6


@pytest.mark.parametrize(("size", "rank", "count"), [(2, 2, 7), (3, 3, 9), (3, 2, 6), (6, 3, 12), (12, 12, 60)])
def test_membership_agrees_with_a_plain_lp(size, rank, count):
    rng = np.random.default_rng(count)
    for _ in range(8):
        generators, ray = rng.normal(size=(rank, count)), rng.normal(size=rank)
        cost, bounds = [0] * count + [-1], [(-1, 1)] * count + [(0, None)]
        edge = ray * linprog(cost, A_eq=np.c_[generators, -ray], b_eq=np.zeros(rank), bounds=bounds).x[-1]
        embedding = 10.0 ** rng.uniform(-5, 5, (size, 1)) * rng.normal(size=(size, rank))
        zonotope = Zonotope(np.zeros(size), embedding @ generators)
        assert zonotope.contains(embedding @ edge * (1 - 1e-6))
        assert not zonotope.contains(embedding @ edge * (1 + 1e-6))


def test_membership_in_a_thin_slanted_set():
    M = rotation(0.7) @ np.diag([1, 1e-9])
    thin = Zonotope([0, 0], M @ HEX)
    assert thin.contains(M @ [1.9, 1.9]) and not thin.contains(M @ [1.1, -1.1])


@pytest.mark.parametrize("seed", range(24))
def test_vertices_and_volume_agree_with_qhull(seed):
    rng = np.random.default_rng(seed)
    size = 2 + (seed % 3 > 0)
    # Small integers give many parallel and coplanar generators.
    more = rng.integers(-2, 3, (size, 6)) if seed % 2 else rng.normal(size=(size, 6))
    generators = np.hstack([np.eye(size), more])
    hull = ConvexHull(corners(generators))
    M = 10.0 ** rng.uniform(-5, 5, (size, 1)) * np.linalg.qr(rng.normal(size=(size, size)))[0]
    zonotope = M @ Zonotope(np.zeros(size), generators)
    vertices = zonotope.vertices()
    assert len(vertices) == len(hull.vertices)
    distances = np.abs(np.linalg.solve(M, vertices.T).T[:, None] - hull.points[hull.vertices]).max(axis=2)
    assert distances.min(axis=0).max() < 1e-4
    assert zonotope.volume() == pytest.approx(hull.volume * abs(np.linalg.det(M)), rel=1e-9, abs=0)
    assert all(zonotope.contains(vertex) for vertex in vertices[::7])


def test_flat_sets_in_space():
    hexagon = np.array([[1, 0], [0, 1], [0.3, 0.7]]) @ Zonotope([0, 0], HEX)
    assert len(hexagon.vertices()) == 6 and hexagon.volume() < 1e-12
    assert len(Zonotope([0, 0, 0], [[1, 2], [1, 2], [3, 6]]).vertices()) == 2


def test_volume_in_more_dimensions():
    generators = np.random.default_rng(0).normal(size=(4, 6))
    assert Zonotope(np.zeros(4), generators).volume() == pytest.approx(ConvexHull(corners(generators)).volume)
    assert Zonotope(np.zeros(300), np.eye(300) / 2).volume() == pytest.approx(1)
    assert Zonotope([0], [[1, -2]]).volume() == 6


def test_work_limits():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"limit .* reduce"):
        Zonotope(np.zeros(20), rng.normal(size=(20, 400))).volume()
    with pytest.raises(ValueError, match=r"limit .* reduce"):
        Zonotope(np.zeros(3), rng.normal(size=(3, 5000))).vertices()
    with pytest.raises(ValueError, match="1 to 3 dimensions"):
        Zonotope(np.zeros(4), np.eye(4)).vertices()
    assert len(Zonotope([0, 0], rng.normal(size=(2, 5000))).vertices()) == 10_000


def test_samples_are_seeded_and_inside():
    hexagon = Zonotope([5, 0], HEX)
    points = hexagon.sample(2000, np.random.default_rng(1))
    assert np.array_equal(points, hexagon.sample(2000, 1))
    x, y = (points - [5, 0]).T
    assert 1.8 < np.abs([x, y, x - y]).max() <= 2
