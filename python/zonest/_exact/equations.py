"""The plant's equations over a stretch of its log, as one sparse system."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base import limits as _limits
from zonest._base.types import Array
from zonest._design.expression import ONE, Expression
from zonest._design.gains.decoupling import independent_columns
from zonest._design.plant import Plant
from zonest._numerics.ball import Ball, exact_solution_near
from zonest._sets.zonotope import Zonotope


class Stretch(NamedTuple):
    """Consecutive samples, and a box on each state that they involve."""

    first: int
    """The step of the first sample."""
    y: Array
    u: Array
    lower: Array
    """One row for each sample, after one for each earlier state that a delay reaches."""
    upper: Array
    initial: Zonotope | None
    """A set for the first state and the earlier ones, stacked newest first, if more is known than their boxes."""


class Equations(NamedTuple):
    """``matrix @ z == target`` for some matrix within `spread` of the one given, with z in `box`.

    A variable whose radius is not finite is free. Its coefficients are exact.
    """

    matrix: Any
    spread: Any
    target: Ball
    box: Ball


class Model(NamedTuple):
    """One step's equations, ``unknowns @ z + knowns @ [y, u, 1] == 0``: the measurement, then the next state.

    A step has the variables x, the noise in its unit box, and d, in that order. A program has the coordinates of the
    initial set, then those variables step by step, from the earliest delayed state on. Each matrix has a leading time
    axis, of length one if it is constant.
    """

    unknowns: Ball
    knowns: Ball
    offsets: NDArray[np.int64]
    """For each column of `unknowns`, the place of its variable counted from the step's own first variable."""
    inverse: Ball
    """Encloses a left inverse of H, with an infinite radius where none was found."""
    states: int
    noises: int

    @staticmethod
    def of(plant: Plant) -> Model:
        """Return the model of a plant."""
        system, n, p, noises = plant.system, plant.states, plant.outputs, plant.noises
        H = independent_columns(system.H) if system.H.ndim == 2 else system.H
        width = n + noises + H.shape[-1]
        rest = Expression.stack([plant.measured, plant.drive])

        def below(matrix: Array) -> Ball:
            return Ball.join([np.zeros((p, matrix.shape[-1])), matrix], axis=-2)

        present = [Ball.join([-system.C, system.A], axis=-2), rest.coefficient(("noise", 0), noises), below(H)]
        unknowns = Ball.join([*map(below, system.delays.values()), *present, below(-np.eye(n))], axis=-1)
        offsets = np.concatenate([*(np.arange(n) - lag * width for lag in system.delays), np.arange(width + n)])
        knowns = rest.matrix({("y", 0): p, ("u", 0): plant.inputs, ONE: 1})
        inverses = [_left_inverse(matrix) for matrix in (H if H.ndim == 3 else [H])]
        inverse = Ball(np.array([ball.mid for ball in inverses]), np.array([ball.rad for ball in inverses]))
        return Model(_timed(unknowns), _timed(knowns), offsets.astype(np.int64), inverse, n, noises)

    @property
    def width(self) -> int:
        """The number of variables of a step."""
        return self.states + self.noises + self.inverse.shape[1]

    @property
    def height(self) -> int:
        """The number of equations of a step."""
        return self.unknowns.shape[1]

    def require_room(self, samples: int, way_out: str) -> None:
        """Refuse a program over that many samples if it would be too large."""
        what = f"of the linear program over {samples:,} samples"
        depth = -int(self.offsets[0])
        _limits.require_within(
            f"the number of variables {what}", depth + samples * self.width, _limits.LP_VARIABLES, way_out
        )
        entries = max(np.count_nonzero(self.unknowns.mid[0]), np.count_nonzero(self.unknowns.mid[-1]))
        _limits.require_within(
            f"the number of coefficients {what}", samples * int(entries), _limits.LP_COEFFICIENTS, way_out
        )

    @np.errstate(all="ignore")
    def equations(self, stretch: Stretch) -> Equations:
        """Return all that a stretch says. A gap in y makes the target of its equation NaN."""
        from scipy.sparse import csr_array

        n, width, height, count = self.states, self.width, self.height, len(stretch.y)
        depth = len(stretch.lower) - count
        unknowns, knowns, inverse = (
            ball if len(ball.mid) == 1 else ball[stretch.first : stretch.first + count]
            for ball in (self.unknowns, self.knowns, self.inverse)
        )
        gaps = np.isnan(stretch.y)
        target = -(knowns @ np.hstack([np.where(gaps, 0, stretch.y), stretch.u, np.ones((count, 1))])[..., None])
        target.mid[:, : height - n, 0][gaps] = np.nan

        # One step more than there is gives the last sample a next state, whose equations are cut off below.
        box = Ball(np.zeros((depth + count + 1, width)))
        states = _ball_around(stretch.lower, stretch.upper)
        box.mid[:-1, :n], box.rad[:-1, :n] = states.mid, states.rad
        box.rad[depth:, n : n + self.noises] = 1
        places = width * (depth + np.arange(count))[:, None] + self.offsets
        if width > n + self.noises:
            others = Ball(box.mid.ravel()[places, None], box.rad.ravel()[places, None])
            d = (inverse @ (target[:, -n:] - unknowns[:, -n:] @ others))[:-1, :, 0]
            box.mid[depth:-2, n + self.noises :], box.rad[depth:-2, n + self.noises :] = d.mid, d.rad

        i, j = np.nonzero((unknowns.mid != 0).any(axis=0) | (unknowns.rad != 0).any(axis=0))
        rows = (height * np.arange(count)[:, None] + i).ravel()
        kept = rows < height * count - n
        rows, columns = rows[kept], places[:, j].ravel()[kept]
        mid, rad = (
            np.broadcast_to(part[:, i, j], (count, len(i))).ravel()[kept] for part in (unknowns.mid, unknowns.rad)
        )
        target = Ball(target.mid.ravel()[:-n], target.rad.ravel()[:-n])
        box = Ball(box.mid[:-1].ravel(), box.rad[:-1].ravel())

        if stretch.initial is not None:
            center, G = stretch.initial.center, stretch.initial.generators
            (i, j), (size, generators) = np.nonzero(G), G.shape
            stacked = (width * np.arange(depth, -1, -1)[:, None] + np.arange(n)).ravel()
            rows = np.concatenate([i, np.arange(size), size + rows])
            columns = np.concatenate([j, generators + stacked, generators + columns])
            mid, rad = np.concatenate([-G[i, j], np.ones(size), mid]), np.concatenate([np.zeros(len(i) + size), rad])
            target = Ball.join([center, target], axis=-1)
            box = Ball.join([Ball(np.zeros(generators), np.ones(generators)), box], axis=-1)
        shape = (len(target.mid), len(box.mid))
        return Equations(
            csr_array((mid, (rows, columns)), shape), csr_array((rad, (rows, columns)), shape), target, box
        )


def _timed(ball: Ball) -> Ball:
    """Add a time axis if there is none. The order in memory is that of a loaded copy, so that sums round alike."""
    return Ball(*(np.array(part, order="C", ndmin=3) for part in (ball.mid, ball.rad)))


def _ball_around(lower: Array, upper: Array) -> Ball:
    mid = np.where(np.isfinite(lower) & np.isfinite(upper), lower / 2 + upper / 2, 0)
    reach = np.maximum(upper - mid, mid - lower)
    return Ball(mid, np.where(reach == 0, 0, np.nextafter(reach, np.inf)))


@np.errstate(all="ignore")
def _left_inverse(H: Array) -> Ball:
    sizes = np.maximum(np.abs(H).max(axis=0), 1e-290)
    guess = np.linalg.pinv(H / sizes) / sizes[:, None]
    found = exact_solution_near(guess, Ball(H), np.eye(H.shape[1]))
    return found or Ball(np.zeros(H.T.shape), np.full(H.T.shape, np.inf))
