from collections.abc import Callable, Sequence
from typing import Any, TypeVar, final

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.assembly import OnlineParts
from zonest._design.l1.recursion import RecursionParts

_Filter = TypeVar("_Filter")

__all__ = [
    "Dynamics",
    "Engine",
    "Flow",
    "GapError",
    "Network",
    "Sensors",
    "Tape",
    "WorkError",
    "bound_of_program",
    "fixed_engine",
    "from_bounds",
    "horizon_engine",
    "hull",
    "linear_map",
    "minkowski_sum",
    "online_engine",
    "online_taken",
    "online_widened",
    "paired_engine",
    "reduce",
    "reset_float_mode",
    "restore_float_mode",
    "take_with_recovery",
    "tape_dynamics",
    "trajectory",
    "windowed_engine",
]

_Extras = tuple[Array | None, Array | None, Array | None]
_Results = tuple[Array, Array, NDArray[np.bool_], list[tuple[Array, Array]] | None]
_Ball = tuple[Array, Array]
_Group = tuple[_Ball, list[tuple[int, int, _Ball]], list[tuple[int, _Ball]]]

class GapError(ValueError): ...
class WorkError(ValueError): ...

@final
class Network:
    def __new__(cls, shape: tuple[int, int, int], groups: list[_Group], report: int, check: int) -> Network: ...

@final
class Tape:
    def __new__(
        cls,
        variables: int,
        operations: Sequence[tuple[str, Sequence[int], Sequence[float]]],
        outputs: Sequence[int],
        angles: Sequence[int],
    ) -> Tape: ...
    def evaluate(self, rows: Array, start: Sequence[float] | None = None) -> Array: ...

@final
class Sensors:
    def __new__(cls, tape: Tape, states: int, lower: Array, upper: Array) -> Sensors: ...

@final
class Flow:
    def __new__(cls, rate: Tape, noise: tuple[Array, Array], limits: tuple[Array, Array]) -> Flow: ...
    def dynamics(self, sensors: Sensors) -> Dynamics: ...
    def advance(self, x: Sequence[float], u: Sequence[float], elapsed: float) -> list[list[float]]: ...

@final
class Dynamics:
    @property
    def is_linear(self) -> bool: ...

@final
class Engine:
    def save(self) -> dict[str, Any]: ...
    def restored(self, state: dict[str, Any]) -> Engine: ...
    def copy(self) -> Engine: ...
    @property
    def steps(self) -> int: ...
    def step(self, y: object, u: object, elapsed: float | None = None) -> tuple[Array, Array, bool] | None: ...
    def run(
        self,
        y: Array,
        u: Array,
        set_entries: int | None = None,
        progress: Callable[[int], object] | None = None,
        extras: _Extras | None = None,
    ) -> _Results: ...
    def smooth(
        self, y: Array, u: Array, progress: Callable[[int], object] | None, extras: _Extras | None
    ) -> _Results: ...

def horizon_engine(
    plant: Engine | Dynamics,
    center: Array,
    generators: Array,
    limits: tuple[Array, Array],
    window: int,
    max_generators: int,
) -> Engine: ...
def bound_of_program(cost: Array, matrix: Array, ranges: tuple[Array, Array], pivots: int) -> float | None: ...
def fixed_engine(network: Network, center: Array, generators: Array, plan: bool) -> Engine: ...
def online_engine(parts: OnlineParts, center: Array, generators: Array) -> Engine: ...
def paired_engine(network: Network, online: Engine, recursion: RecursionParts | None, replaces: bool) -> Engine: ...
def online_taken(engine: Engine, y: Array, u: Array) -> tuple[Engine, Array, Array, bool]: ...
def online_widened(engine: Engine, y: Array, u: Array, scale: float) -> Engine: ...
def take_with_recovery(
    engine: _Filter, disagreement: bytes, states: int, y: Array, u: Array
) -> tuple[_Filter, bytes, tuple[list[float], list[float], bool]]: ...
def windowed_engine(opening: Engine, fixed: Engine, first_step: int) -> Engine: ...
def hull(center: Array, generators: Array) -> tuple[Array, Array]: ...
def from_bounds(lower: Array, upper: Array) -> tuple[Array, Array]: ...
def minkowski_sum(
    center: Array, generators: Array, other_center: Array, other_generators: Array
) -> tuple[Array, Array]: ...
def linear_map(matrix: Array, center: Array, generators: Array) -> tuple[Array, Array]: ...
def reduce(generators: Array, max_generators: int, method: str) -> Array: ...
def reset_float_mode() -> int | None: ...
def restore_float_mode(found: int | None) -> None: ...
def tape_dynamics(update: Tape, lower: Array, upper: Array, sensors: Sensors) -> Dynamics: ...
def trajectory(matrices: list[Array], lags: list[int], history: Array, drive: Array) -> Array: ...
