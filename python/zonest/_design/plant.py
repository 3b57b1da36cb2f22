"""A plant's equations as expressions, and the conditions that a method may put on it."""

from __future__ import annotations

import numpy as np

from zonest._base import limits as _limits
from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.expression import ONE, Expression, total
from zonest._models.linear import as_linear
from zonest._models.system import System, initial_sets
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope


class Plant:
    """The true equations of a system, with w and v written as their centres plus one noise in the unit box.

    Attributes
    ----------
    state : Expression
        The signal "x".
    drive : Expression
        ``B u + E w``.
    measured : Expression
        ``y - D u - F v - Fw w``, which equals ``C x``.
    """

    def __init__(self, system: System) -> None:
        self.system = system = as_linear(system, "this estimator")
        self.states, self.inputs, self.outputs = system._sizes
        self.names = system.states or tuple(f"x[{i}]" for i in range(self.states))
        self.stacked_states = self.states * (system._longest_delay + 1)
        shapes = [noise.generators[:, noise.generators.any(axis=0)] for noise in (system.W, system.V)]
        self.noises = sum(shape.shape[1] for shape in shapes)
        _limits.require_within("the number of generators of W and V", self.noises, 2 * _limits.STATES, "reduce them")
        Gw, Gv = np.split(block_diagonal(shapes), [len(shapes[0])])
        w, v = (
            Expression(len(G), {ONE: Ball(center[:, None]), ("noise", 0): Ball(G)})
            for center, G in ((system.W.center, Gw), (system.V.center, Gv))
        )
        u, y = Expression.signal("u", self.inputs), Expression.signal("y", self.outputs)
        self.state = Expression.signal("x", self.states)
        self.drive = system.B @ u + system.E @ w
        self.measured = y - system.D @ u - system.F @ v - system.Fw @ w

    def next_state(self) -> Expression:
        """Return x[k+1], without the unknown input."""
        dynamics = {("x", lag): Ball(matrix) for lag, matrix in {0: self.system.A, **self.system.delays}.items()}
        return total(self.states, [Expression(self.states, dynamics), self.drive])

    def residual(self, state: Expression) -> Expression:
        """Return what the measurement leaves unexplained by `state`. For the true state and noise it is zero."""
        return self.measured - self.system.C @ state

    def noise_matrices(self) -> tuple[Array, Array]:
        """Return, to within rounding, how the unit noise enters the next state and the measurement."""
        key = ("noise", 0)
        return self.drive.coefficient(key, self.noises).mid, -self.measured.coefficient(key, self.noises).mid

    def initial_set(self, x0: object) -> Zonotope:
        """Return the set of x[0], x[-1], ... back to the longest delay, stacked."""
        sets = initial_sets(self.system, x0)
        entries = self.stacked_states * sum(part.generators.shape[1] for part in sets)
        _limits.require_within("the number of entries of x0 over all the delays", entries, _limits.MATRIX_ENTRIES)
        center = np.concatenate([part.center for part in sets])
        return Zonotope._trusted(center, block_diagonal([part.generators for part in sets]))

    def require_stackable(self, way_out: str = "DelayObserver takes longer delays") -> None:
        """Refuse a delay too long for a method that keeps the delayed states jointly."""
        _limits.require_within("states times (longest delay + 1)", self.stacked_states, _limits.STACKED_STATES, way_out)

    def require_constant(self, method: str) -> None:
        """Refuse a plant that varies in time."""
        if self.system._horizon is not None:
            raise DesignError(
                f"{method} needs constant matrices, but the plant's vary in time; use ZonotopicKalmanFilter"
            )

    def require_no_delay(self, method: str) -> None:
        """Refuse a plant with delays."""
        if self.system.delays:
            others = "L1Filter" if self.system.H.any() else "DelayObserver or L1Filter"
            raise DesignError(f"{method} cannot serve a plant with delays; use {others}")

    def require_no_unknown_input(self, method: str) -> None:
        """Refuse a plant with an unknown input."""
        if self.system.H.any():
            others = "L1Filter" if self.system.delays else "UnknownInputObserver or L1Filter"
            raise DesignError(f"{method} cannot serve a plant with an unknown input (H); use {others}")


def block_diagonal(blocks: list[Array]) -> Array:
    """Return the blocks along the diagonal of one matrix. A block may have no rows or no columns."""
    result = np.zeros(tuple(sum(sizes) for sizes in zip(*(block.shape for block in blocks), strict=True)))
    row = column = 0
    for block in blocks:
        result[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return result
