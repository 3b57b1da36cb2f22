"""Whatever array is passed, the answer has no NaN, or is an error of ours that says what is wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from scipy import signal

from zonest import LinearSystem, Zonotope, simulate
from zonest._logs.signals import read_log, read_sample

HEX = Zonotope([0, 0], [[1, 0, 1], [0, 1, 1]])
PLANT = LinearSystem(np.eye(2), np.eye(2), np.eye(2), H=np.eye(2), W=1)
SQUARE = np.eye(2)

finite = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, 5e-324, 1.7e308, -1.7e308])
hostile = st.one_of(
    hnp.arrays(np.float64, st.sampled_from([(2,), (2, 2)]), elements=finite),
    hnp.arrays(np.float64, st.sampled_from([(), (2,), (2, 2), (2, 2, 2)])),
    hnp.arrays(hnp.scalar_dtypes(), hnp.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=2)),
    st.recursive(
        st.none() | st.floats() | st.integers() | st.text(max_size=1), lambda item: st.lists(item, max_size=2)
    ),
)

CALLS = {
    "center": lambda value: Zonotope(value, SQUARE).upper,
    "generators": lambda value: Zonotope([0, 0], value).upper,
    "from_bounds": lambda value: Zonotope.from_bounds([-1e308, -1], value).upper,
    "add": lambda value: (HEX + value).upper,
    "map": lambda value: HEX.__rmatmul__(value).upper,
    "support": HEX.support,
    "contains": HEX.contains,
    "project": lambda value: HEX.project(value).upper,
    "reduce": lambda value: HEX.reduce(value).upper,
    "A": lambda value: LinearSystem(value).A,
    "model": lambda value: LinearSystem.from_statespace(signal.lti(-SQUARE, SQUARE, SQUARE, SQUARE), dt=2, E=value).E,
    "x": lambda value: simulate(PLANT, value, 2, SQUARE, seed=0).y,
    "d": lambda value: simulate(PLANT, [0, 0], 2, SQUARE, d=value, seed=0).y,
    "log": lambda value: read_log(PLANT, value, value).u,
    "sample": lambda value: read_sample(PLANT, value, value)[1],
} | {
    name: lambda value, name=name: simulate(LinearSystem(SQUARE, C=SQUARE, **{name: value}), [1, 1], 2, seed=0).y
    for name in ("B", "D", "E", "F", "Fw", "H", "W", "V", "delays", "dt", "states")
}


def check(call, *arguments):
    try:
        result = call(*arguments)
    except (TypeError, ValueError) as error:
        refusal = error
    else:
        assert not np.isnan(result).any()
        return
    traceback = refusal.__traceback__
    while traceback.tb_next:
        traceback = traceback.tb_next
    assert traceback.tb_frame.f_globals["__name__"].startswith("zonest."), refusal


@settings(max_examples=100)
@given(hostile)
def test_hostile_arguments(value):
    for call in CALLS.values():
        check(call, value)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@given(st.data())
def test_extreme_sets(size, data):
    columns = data.draw(hnp.arrays(np.float64, (size, data.draw(st.integers(2, 7))), elements=finite))
    zonotope = Zonotope(columns[:, 0], columns[:, 2:])
    assert zonotope.contains(zonotope.center)
    assert zonotope.volume() >= 0 and zonotope.f_radius() >= 0
    check(zonotope.contains, columns[:, 1])
    check(zonotope.sample, 2, 0)
    check(lambda: zonotope.reduce(size).upper)
    try:
        vertices = zonotope.vertices()
    except ValueError as error:
        assert "overflows" in str(error) or size == 4
    else:
        assert all(zonotope.contains(vertex) for vertex in vertices[:4])
