"""A function as a list of operations, and the recorder that writes one."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from zonest import _core
from zonest._base import limits as _limits

_RATIONAL = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}


class Operation(NamedTuple):
    """One line of a tape. `data` holds the two sides of a constant, an exponent, or a table's knots and values."""

    name: str
    operands: tuple[int, ...] = ()
    data: tuple[float, ...] = ()


class Tape(NamedTuple):
    """A function. Its nodes are numbered: first the variables, and then the result of each operation."""

    variables: int
    operations: tuple[Operation, ...]
    outputs: tuple[int, ...]

    def compile(self, angles: Sequence[int] = ()) -> _core.Tape:
        """Return the tape in the core's form. `angles` lists the outputs that matter only modulo 2π."""
        return _core.Tape(self.variables, self.operations, self.outputs, angles)

    def to_arrays(self) -> dict[str, Any]:
        """Return the tape as plain arrays, with the operands and data of all operations end to end."""
        return {
            "variables": self.variables,
            "names": np.array([name for name, _, _ in self.operations], dtype=np.bytes_),
            "lengths": np.array([(len(operands), len(data)) for _, operands, data in self.operations], dtype=np.int64),
            "operands": np.array([node for _, operands, _ in self.operations for node in operands], dtype=np.int64),
            "data": np.array([value for _, _, data in self.operations for value in data], dtype=np.float64),
            "outputs": np.array(self.outputs, dtype=np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Tape:
        """Undo `to_arrays`. The core checks the result when it is compiled."""
        operands, data = arrays["operands"].tolist(), arrays["data"].tolist()
        operations, i, j = [], 0, 0
        for name, (arity, length) in zip(arrays["names"].tolist(), arrays["lengths"].tolist(), strict=True):
            operations.append(Operation(name.decode(), tuple(operands[i : i + arity]), tuple(data[j : j + length])))
            i, j = i + arity, j + length
        return cls(int(arrays["variables"]), tuple(operations), tuple(arrays["outputs"].tolist()))


class Recorder:
    """Writes a tape. Equal operations share a node, and an operation is simplified only where that is exact."""

    def __init__(self, variables: int, limit: int | None = _limits.TAPE) -> None:
        self._variables = variables
        self._limit = limit
        self._operations: list[Operation] = []
        self._nodes: dict[Operation, int] = {}

    def operation(self, node: int) -> Operation:
        return Operation("variable") if node < self._variables else self._operations[node - self._variables]

    def value(self, node: int) -> float | None:
        """Return a node's value if it is a constant that a float holds exactly."""
        name, _, data = self.operation(node)
        return data[0] if name == "constant" and data[0] == data[1] else None

    def constant(self, lower: float, upper: float | None = None) -> int:
        return self._append(Operation("constant", (), (lower + 0.0, (lower if upper is None else upper) + 0.0)))

    def apply(self, name: str, *operands: int, data: tuple[float, ...] = ()) -> int:
        """Return the node of an operation's result."""
        if name in _RATIONAL and (simpler := self._simplify(name, *operands)) is not None:
            return simpler
        if name in ("maximum", "where") and operands[-1] == operands[-2]:
            return operands[-1]
        if name == "where" and (test := self.value(operands[0])) is not None:
            return operands[1 if test > 0 else 2]
        commutes = name in ("add", "multiply", "maximum")
        return self._append(Operation(name, tuple(sorted(operands)) if commutes else operands, data))

    def replay(self, tape: Tape, variables: Sequence[int]) -> list[int]:
        """Record another tape with these nodes for its variables, and return the nodes of its outputs."""
        nodes = list(variables)
        for name, operands, data in tape.operations:
            nodes.append(self.apply(name, *(nodes[operand] for operand in operands), data=data))
        return [nodes[output] for output in tape.outputs]

    def finish(self, outputs: Sequence[int]) -> Tape:
        """Return the tape of these outputs, without the operations that they do not need."""
        needed = set(outputs)
        for node in reversed(range(self._variables, self._variables + len(self._operations))):
            if node in needed:
                needed.update(self.operation(node).operands)
        order = sorted(needed.union(range(self._variables)))
        place = {node: index for index, node in enumerate(order)}
        kept = map(self.operation, order[self._variables :])
        operations = (Operation(name, tuple(place[node] for node in operands), data) for name, operands, data in kept)
        return Tape(self._variables, tuple(operations), tuple(place[node] for node in outputs))

    def _simplify(self, name: str, a: int, b: int) -> int | None:
        first, second = self.value(a), self.value(b)
        if first is not None and second is not None and (name != "divide" or second):
            exact = _RATIONAL[name](Fraction(first), Fraction(second))
            if abs(exact) < 1e308 and float(exact) == exact:
                return self.constant(float(exact))
        neutral = 0 if name in ("add", "subtract") else 1
        if second == neutral:
            return a
        if first == neutral and name in ("add", "multiply"):
            return b
        if (name == "multiply" and 0 in (first, second)) or (name == "subtract" and a == b):
            return self.constant(0.0)
        if name == "multiply" and a == b:
            return self.apply("square", a)
        if name == "multiply":
            for base, other in ((a, b), (b, a)):
                if (factor := self._factor(other, base)) is not None:
                    return self.apply(name, factor, self.apply("square", base))
        if name == "subtract" and first == 0 and self.operation(b)[:1] == (name,):
            return self.apply(name, *reversed(self.operation(b).operands))
        return None

    def _factor(self, node: int, base: int) -> int | None:
        """Return the constant that a node is `base` times, if that is plain, so that ``-x * x`` keeps its sign."""
        name, operands, _ = self.operation(node)
        if name == "multiply" and base in operands and self.value(base) is None:
            factor = sum(operands) - base
            return factor if self.operation(factor).name == "constant" else None
        if name == "subtract" and (
            (self.value(operands[0]), operands[1]) == (0, base) or self.operation(base)[:2] == (name, operands[::-1])
        ):
            return self.constant(-1.0)
        return None

    def _append(self, operation: Operation) -> int:
        if operation not in self._nodes:
            if len(self._operations) == self._limit:
                way_out = "use fewer substeps or terms, or a LinearSystem for a large linear plant"
                _limits.require_within("the number of operations traced", self._limit + 1, self._limit, way_out)
            self._nodes[operation] = self._variables + len(self._operations)
            self._operations.append(operation)
        return self._nodes[operation]
