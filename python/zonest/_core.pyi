from collections.abc import Callable
from typing import final

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._design.assembly import OnlineParts

__all__ = [
    "Dynamics",
    "Engine",
    "GapError",
    "Network",
    "fixed_engine",
    "from_bounds",
    "hull",
    "linear_map",
    "minkowski_sum",
    "online_engine",
    "paired_engine",
    "reduce",
    "trajectory",
    "windowed_engine",
]

_Ball = tuple[Array, Array]
_Group = tuple[_Ball, list[tuple[int, int, _Ball]], list[tuple[int, _Ball]]]

class GapError(ValueError): ...

@final
class Network:
    def __new__(cls, shape: tuple[int, int, int], groups: list[_Group], report: int, check: int) -> Network: ...

@final
class Dynamics:
    @property
    def is_linear(self) -> bool: ...

@final
class Engine:
    @staticmethod
    def decode(data: bytes) -> Engine: ...
    def encode(self) -> bytes: ...
    def copy(self) -> Engine: ...
    @property
    def steps(self) -> int: ...
    def step(self, y: object, u: object) -> tuple[Array, Array, bool] | None: ...
    def run(
        self, y: Array, u: Array, set_entries: int | None = None, progress: Callable[[int], object] | None = None
    ) -> tuple[Array, Array, NDArray[np.bool_], list[tuple[Array, Array]] | None]: ...

def fixed_engine(network: Network, center: Array, generators: Array, plan: bool) -> Engine: ...
def online_engine(parts: OnlineParts, center: Array, generators: Array) -> Engine: ...
def paired_engine(network: Network, online: Engine) -> Engine: ...
def windowed_engine(opening: Engine, fixed: Engine, first_step: int) -> Engine: ...
def hull(center: Array, generators: Array) -> tuple[Array, Array]: ...
def from_bounds(lower: Array, upper: Array) -> tuple[Array, Array]: ...
def minkowski_sum(
    center: Array, generators: Array, other_center: Array, other_generators: Array
) -> tuple[Array, Array]: ...
def linear_map(matrix: Array, center: Array, generators: Array) -> tuple[Array, Array]: ...
def reduce(generators: Array, max_generators: int, method: str) -> Array: ...
def trajectory(matrices: list[Array], lags: list[int], history: Array, drive: Array) -> Array: ...
