import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import zonest as zs

M = np.array([[1.0, 2, 0], [0, -1, 3], [0.5, 0, 0]])


def traced(function, states=3):
    return zs.NonlinearSystem(lambda x, u, w, p: x, lambda x, u, p: function(x), states=states)


def filled(x):
    result = np.zeros_like(x)
    result[0] = x[1]
    result[1:] += 2 * x[:2]
    result *= x
    return result


@pytest.mark.parametrize(
    "function",
    [
        lambda x: [x[0] + 1, 2 - x[1], x[0] * x[2], 3 / x[1], -x[0], +x[1], abs(x[2]), 4.0],
        lambda x: [x[0] ** 2, x[1] ** 3, x[2] ** -2, abs(x[0]) ** 1.7, 2 ** x[1], abs(x[0]) ** x[1], x[0] ** 0],
        lambda x: [np.float64(2) * x[0], np.int64(3) + x[1], x[0] * np.array([1, 2]), np.array([1, 2]) - x[1]],
        lambda x: [M @ x, x @ M, x @ x, M.dot(x), x.dot(x), np.dot(M, x), np.outer(x, x)[1], np.cross(x, M[0])],
        lambda x: [np.array([[x[0], 1], [0, x[1]]]) @ x[:2], (M @ x.reshape(3, 1)), np.diag(x) @ x, x[[2, 0]]],
        lambda x: [np.concatenate([x, [1.0]]), np.hstack([x[0], 2, x]), np.stack([x[1], x[0]]), np.roll(x, 1)],
        lambda x: [np.vstack([x, x]).sum(axis=0), np.append(x, x[0]), np.r_[x[0], 1], np.diff(x), np.cumsum(x)],
        lambda x: [np.sum(x), x.prod(), x.mean(), np.max(x), x.min(), np.linalg.norm(x), sum(x), np.polyval([1, 2], x)],
        lambda x: [np.linalg.norm(x - M, axis=1), np.linalg.norm([x[0], x[1]]), np.einsum("ij,j", M, x)],
        lambda x: [f(x) for f in (np.square, np.exp, np.sin, np.cos, np.tan, np.arctan, np.tanh, np.abs, np.sign)],
        lambda x: [np.sqrt(x * x + 1), np.log(x**2), np.hypot(x, 2), np.arctan2(x, x[::-1]), np.deg2rad(x)],
        lambda x: [np.sin(np.array([x[0], x[1]])), np.exp([x[0]]), np.cos(np.hstack([x[0], 1.0]))],
        lambda x: [np.maximum(x, 0.1), np.minimum(x[0], x), np.clip(x, -0.5, 0.5), np.clip(x[0], x[1], 2)],
        lambda x: [np.clip(x, 0, None), np.clip(x[0], -np.inf, 0), x.clip(0, np.inf), np.clip(0.1, x[0], 9)],
        lambda x: [np.where(x > 0, x, 2), np.where((x[0] <= x[1]) & ~(x[2] >= 0), 1, x[0]), (x < 0) * x],
        lambda x: [np.where((x == x[0]) | (x != x), 1, 2), np.where(x[0], 1, 2), np.where([True, False, True], x, 0)],
        lambda x: [np.where(np.any(x > 1), 1, 2), np.where(np.all(x > -1), 1, 2)],
        lambda x: [np.interp(x, [-1, 0, 1], [3, 1, 2]), np.interp(x[0], [0, 1], [1, 2], left=-5, right=x[1])],
        lambda x: [np.interp(x[0], [-1, 0, 1], x), np.interp(x[0], [0], [7])],
        lambda x: [1.0 * np.any(x[:1]), 1.0 * np.all(x[None], axis=0), 1.0 * np.logical_or.accumulate(x)],
        lambda x: [np.where(np.minimum(x > 0, x <= 1), x, 2), 1 - (x > 0) * (x < 1), 1.0 * (1 & (x > 0))],
        lambda x: [x ** (2 + np.sign(x[0])), (-2.0) ** np.sign(x)],
        filled,
    ],
)
def test_a_tape_computes_what_numpy_does(function):
    plant = traced(function)
    for x in np.random.default_rng(0).normal(size=(8, 3)):
        expected = np.concatenate([np.ravel(part) for part in function(x)])
        np.testing.assert_allclose(zs.simulate(plant, x, 1).y[0], expected, rtol=1e-12, atol=1e-14)


def into_floats(x):
    result = np.zeros(2)
    result[0] = x[0]
    return result


def onto_floats(x):
    result = np.zeros(3)
    result += x
    return result


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 if x[0] > 0 else 0, "np.where"),
        (lambda x: max(x[0], 0), "np.where"),
        (lambda x: np.maximum(np.array([x[0], x[1]]), 0), "np.stack"),
        (lambda x: np.interp([x[0]], [0, 1], [0, 1]), "np.hstack|np.zeros_like"),
        (lambda x: np.sin(np.array([x[0], 1.0])), "np.sin .* np.hstack"),
        (lambda x: np.sin(np.array([1.0, x[0]])), "np.sin .* np.hstack"),
        (lambda x: math.sin(x[0]), "np.sin for math.sin"),
        (lambda x: float(x[0]), "NumPy's functions"),
        (lambda x: x.astype(float), "NumPy's functions"),
        (into_floats, "np.zeros_like"),
        (onto_floats, "np.zeros_like"),
        (lambda x: [1, 2][x[0]], "np.interp"),
        (lambda x: int(x[0]), "np.interp"),
        (lambda x: x[0] % 6.28, "%.*angles"),
        (lambda x: x % 6.28, "np.remainder.*angles"),
        (lambda x: np.floor(x), "np.floor.*Interval"),
        (lambda x: round(x[0]), "round.*Interval"),
        (lambda x: np.round(x), "np.round"),
        (lambda x: np.arcsin(x[0]), "np.arcsin.*np.arctan2"),
        (lambda x: np.sinh([x[0]]), "np.sinh.*np.exp"),
        (lambda x: np.sort(x), "np.sort.*arithmetic"),
        (lambda x: np.linalg.solve(M, x), "np.linalg.solve"),
        (lambda x: np.fft.fft(x), "np.fft.fft"),
        (lambda x: (x[0] > 0) + (x[1] > 0), r"a \| b"),
        (lambda x: (x[0] > 0) * (x[1] > 0) + (x[2] > 0), r"a \| b"),
        (lambda x: np.where(x > 0, x > 1, x < -1) + True, r"a \| b"),
        (lambda x: (x > 0) @ (M > 0), r"a \| b"),
        (lambda x: np.diff(x > 0), "np.diff"),
        (lambda x: (2 * (x > 0)) & (x > 1), "only on comparisons"),
        (lambda x: np.full_like(x > 0, 0.5), "np.full_like"),
        (lambda x: np.sum(x, dtype=int), "np.sum"),
        (lambda x: np.nan_to_num(np.sqrt(x)), "np.nan_to_num.*np.where"),
        (lambda x: x[0] * M.view(np.matrix) * x[:, None], "matrix.*np.array"),
        (lambda x: np.sum(x * np.ma.array([1, 2, 3], mask=[0, 1, 0])), "MaskedArray"),
        (lambda x: x[x > 0], "index.*np.where"),
        (lambda x: x[0] * 1j, "real numbers"),
        (lambda x: None, "returned None"),
    ],
)
def test_what_cannot_be_traced_is_named_with_a_way_out(function, message):
    with pytest.raises(TypeError, match=message) as caught:
        traced(function)
    assert "h(x, u, p)" in caught.value.__notes__[0]


def test_a_function_that_changes_between_calls_is_refused():
    rng, kept = np.random.default_rng(0), []
    with pytest.raises(ValueError, match="two calls"):
        traced(lambda x: x + rng.normal())
    with pytest.raises(TypeError, match="earlier call"):
        traced(lambda x: kept.append(x[0]) or kept[0])


def test_equal_operations_share_a_node_and_only_exact_constants_fold():
    def names(function):
        return [operation.name for operation in traced(function)._output.operations]

    assert names(lambda x: np.sin(x[0] + x[1]) * np.sin(x[1] + x[0])) == ["add", "sin", "square"]
    assert names(lambda x: x[0] - x[0] + 1 + 2) == ["constant"]
    assert names(lambda x: x[0] - x[0] + 0.1 + 0.2) == ["constant", "constant", "add"]
    lower, upper = traced(lambda x: Fraction(1, 3))._output.operations[0].data
    assert lower < Fraction(1, 3) < upper


def test_a_tape_has_a_limit():
    def endless(x):
        value = x[0]
        while True:
            value = value.sin()

    with pytest.raises(ValueError, match="limit of 100,000"):
        traced(endless)


def test_a_plant_pickles_as_its_tapes():
    plant = zs.NonlinearSystem(
        lambda x, u, w, p: p["A"] @ np.tanh(x) + p["b"] * u + w[0],
        lambda x, u, p: np.interp(x, [0, 1], [2, 5]),
        states=["a", "b"],
        inputs=1,
        outputs=["c", "d"],
        W=[0.1],
        V=0.2,
        parameters={"A": (np.zeros((2, 2)), 1), "b": [1, 2]},
        limits=(-9, 9),
        angles="d",
        dt=0.5,
    )
    twin = pickle.loads(pickle.dumps(plant))
    assert repr(twin) == "<NonlinearSystem: 2 states, 1 input, 2 outputs, noise w (1) and v (2), unknown ['A'], dt=0.5>"
    assert (twin._update, twin._output, twin.angles, twin.states) == (plant._update, plant._output, (1,), ("a", "b"))
    assert not twin._dynamics().is_linear
    with pytest.raises(AttributeError, match="immutable"):
        twin.dt = 1
