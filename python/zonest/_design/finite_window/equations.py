"""The equations that tie a window of samples to the state at its two ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zonest._base.types import Array
from zonest._design.expression import ONE, Key
from zonest._design.plant import Plant
from zonest._design.response import block_toeplitz
from zonest._numerics.ball import Ball


class Equations(NamedTuple):
    """``outputs @ samples = observability @ x[k-s]`` and ``x[k] = power @ x[k-s] + forced @ samples``.

    This is equation (4) of Wang, Dinh, Zhang, Raïssi and Shen, written forwards so that A is never inverted. The
    vector `samples` has one block for each of the steps k, k-1, ..., k-s, and so have the rows of `outputs`.
    """

    observability: Ball
    power: Ball
    outputs: Ball
    forced: Ball


class Windows:
    """A plant's equations over a window of any length.

    Attributes
    ----------
    layout : dict
        The signals in one block of the samples, with their sizes.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.layout: dict[Key, int] = {("y", 0): plant.outputs, ("u", 0): plant.inputs, ONE: 1}
        self.layout["noise", 0] = plant.noises
        self.block = sum(self.layout.values())
        self._drive = plant.drive.matrix(self.layout)
        self._powers = [Ball(np.eye(plant.states))]
        self._roundings: list[Array] = []
        self._observed = [Ball(plant.system.C)]
        self._forced = [Ball(np.zeros((plant.states, self.block)))]
        self._outputs = [plant.measured.matrix(self.layout)]

    def ends(self, length: int) -> tuple[Ball, Ball]:
        """Return the observability matrix, newest block first, and the power of A that spans the window."""
        while len(self._powers) <= length:
            self._extend()
        return _joined(self._observed[length::-1], axis=0), self._powers[length]

    def equations(self, length: int) -> Equations:
        """Return the equations over `length` + 1 samples."""
        ends = self.ends(length)
        newest = _joined(self._outputs[: length + 1], axis=1)
        outputs = Ball(block_toeplitz(newest.mid, self.block), block_toeplitz(newest.rad, self.block))
        return Equations(*ends, outputs, _joined(self._forced[: length + 1], axis=1))

    def noise(self, matrix: Ball) -> Ball:
        """Return the columns that act on the noise, of a matrix that acts on the samples."""
        return matrix[:, np.arange(matrix.shape[1]) % self.block >= self.block - self.plant.noises]

    def _extend(self) -> None:
        # Multiplying balls would make the radius grow like |A|^s. Instead each product's own rounding is carried to the
        # end by the true power, which is already enclosed.
        system, last = self.plant.system, self._powers[-1]
        self._forced.append(last @ self._drive)
        self._outputs.append(-(self._observed[-1] @ self._drive))
        product = Ball(last.mid) @ system.A
        self._roundings.append(product.rad)
        error = np.hstack(self._roundings) @ Ball(_joined(self._powers[::-1], axis=0).magnitude())
        self._powers.append(Ball(product.mid, error.magnitude()))
        self._observed.append(system.C @ self._powers[-1])


def _joined(parts: list[Ball], axis: int) -> Ball:
    """Stack many small matrices, which `Ball.join` would spend longer broadcasting than copying."""
    return Ball(np.concatenate([part.mid for part in parts], axis), np.concatenate([part.rad for part in parts], axis))
