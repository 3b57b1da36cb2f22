import copy
import pickle

import numpy as np
import pytest

from zonest import LinearSystem, Zonotope
from zonest._models.system import initial_sets

A = [[1, 0.1], [0, 1]]
BOX = Zonotope.from_bounds([-1, -1], [1, 1])


def test_what_is_left_out_is_empty():
    plant = LinearSystem(A)
    shapes = [getattr(plant, name).shape for name in ("B", "C", "D", "E", "F", "Fw", "H")]
    assert shapes == [(2, 0), (0, 2), (0, 0), (2, 0), (0, 0), (0, 0), (2, 0)]
    assert plant.W.center.size == plant.V.center.size == 0
    assert (plant._sizes, plant._horizon, plant._longest_delay, plant.dt) == ((2, 0, 0), None, 0, None)


def test_vectors_and_numbers():
    plant = LinearSystem(A, [0, 1], [1, 0], 0, E=(0.005, 0.1), F=1, H=[1, 1])
    assert plant.B.shape == plant.E.shape == plant.H.shape == (2, 1)
    assert plant.C.shape == (1, 2) and plant.D.tolist() == [[0]]
    scalar = LinearSystem(0.5, [1, 2], [1, 1, 1], 0)
    assert scalar._sizes == (1, 2, 3) and scalar.D.shape == (3, 2)
    assert LinearSystem(A, C=[1, 0], D=[1, 2]).B.tolist() == [[0, 0], [0, 0]]


def test_noise_conventions():
    plant = LinearSystem(A, C=np.eye(2), W=[0.1, 0], V=0.3)
    assert np.array_equal(plant.E, np.eye(2)) and np.array_equal(plant.F, np.eye(2))
    assert plant.W.upper.tolist() == [0.1, 0] and plant.V.lower.tolist() == [-0.3, -0.3]
    assert LinearSystem(A, E=[1, 2]).W.upper.tolist() == [1]
    assert LinearSystem(A, W=BOX + np.ones(2)).W.center.tolist() == [1, 1]
    assert np.array_equal(LinearSystem(A, C=[1, 0], W=1, Fw=[1, 0]).E, np.eye(2))
    sensors_only = LinearSystem(A, C=[1, 0], Fw=0.5)
    assert sensors_only.E.tolist() == [[0], [0]] and sensors_only.W.upper.tolist() == [1]


def test_time_axes_and_delays():
    plant = LinearSystem(A, C=np.ones((7, 1, 2)), delays={3: np.ones((7, 2, 2)), np.int64(1): A})
    assert (plant._horizon, plant._longest_delay, list(plant.delays)) == (7, 3, [1, 3])
    assert plant.A.ndim == plant.D.ndim == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": [[1, 2]]}, "A must be a square"),
        ({"A": np.zeros((0, 0))}, "A must be a square"),
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"A": np.zeros((2001, 2001))}, "past the limit"),
        ({"B": [[0, 1]]}, "B .* transpose"),
        ({"C": [1, 0, 0]}, "C must be a matrix with 2 columns"),
        ({"C": np.eye(2), "B": np.eye(2), "D": 1}, "D must be a matrix with 2 rows and 2 columns"),
        ({"C": [1, 0], "W": 1, "Fw": 1}, "Fw .* only W"),
        ({"W": -1}, "W .* negative"),
        ({"W": np.inf}, "W must be finite"),
        ({"W": np.eye(2)}, "W .* not a covariance"),
        ({"W": BOX, "E": [1, 1]}, "W has 2 dimensions"),
        ({"C": [1, 0], "V": [1, 1]}, "V has 2 half-widths"),
        ({"B": np.ones((3, 2, 1)), "C": np.ones((4, 1, 2))}, "B has 3, C has 4"),
        ({"B": np.ones((2, 1, 5))}, "time goes first"),
        ({"delays": {0: A}}, "delays must be at least 1"),
        ({"delays": {10**9: A}}, "past the limit"),
        ({"delays": {1: 1}}, r"delays\[1\]"),
        ({"delays": [A]}, "delays must be a dict"),
        ({"dt": 0}, "from_statespace"),
        ({"states": "ab"}, "states has 1 name but the system has 2 states"),
        ({"states": ["a", "a"]}, "distinct"),
        ({"states": {"a", "b"}}, "list of names"),
    ],
)
def test_errors_name_the_argument(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LinearSystem(**({"A": A} | arguments))


def test_a_system_is_immutable_even_after_pickling():
    matrix = np.eye(2)
    plant = LinearSystem(matrix, C=[1, 0], W=0.1, delays={2: matrix}, dt=0.5, outputs="y")
    matrix[:] = 7
    for same in (plant, pickle.loads(pickle.dumps(plant)), copy.deepcopy(plant), plant._replace()):
        assert repr(same) == "<LinearSystem: 2 states, 0 inputs, 1 output, noise w (2), delays [2], dt=0.5>"
        assert same.outputs == ("y",) and same.A[0, 0] == same.delays[2][0, 0] == 1
        assert not any(array.flags.writeable for array in (same.A, same.D, same.E, same.delays[2]))
        with pytest.raises(AttributeError, match="immutable"):
            same.dt = 1
        with pytest.raises(TypeError):
            same.delays[1] = matrix


def test_initial_sets():
    plant, other = LinearSystem(A, delays={2: A}), BOX + BOX
    assert initial_sets(plant, BOX) == [BOX] * 3
    assert initial_sets(plant, (BOX, other, BOX)) == [BOX, other, BOX]
    with pytest.raises(ValueError, match=r"3 sets, for x\[0\] back to x\[-2\], not 2"):
        initial_sets(plant, [BOX, BOX])
    with pytest.raises(TypeError, match="from_bounds"):
        initial_sets(plant, [0, 0])
    with pytest.raises(ValueError, match="x0 has 1 dimension but the system has 2 states"):
        initial_sets(plant, Zonotope(0, 1))
