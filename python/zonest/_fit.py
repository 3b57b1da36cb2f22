"""The smallest noise bounds that explain a log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_choice
from zonest._base.float_mode import in_default_mode
from zonest._design.plant import Plant
from zonest._exact.factor import least_factor
from zonest._logs.signals import read_log
from zonest._models.linear import LinearSystem
from zonest._models.system import require_matrices
from zonest._sets.zonotope import Zonotope

_PASSES = 5
_NEGLIGIBLE = 1e-11  # a factor that is as good as zero
_MARGIN = 1e-6  # past the solver's tolerance, so that the fitted bounds do explain the log


@dataclass(frozen=True, repr=False)
class NoiseFit:
    """The result of `fit_noise_bounds`.

    Attributes
    ----------
    factor : float
        The smallest factor that explains the log, rounded up by one part in a million. It is tiny, rather than zero,
        for a log that needs no noise.
    system : LinearSystem
        The plant with its bounds times that factor.
    scale : str
        Which bounds were scaled: "W", "V" or "both".
    """

    factor: float
    system: LinearSystem
    scale: str

    def __repr__(self) -> str:
        return f"<NoiseFit: factor {self.factor:.6g} on {'W and V' if self.scale == 'both' else self.scale}>"


@in_default_mode
def fit_noise_bounds(
    system: LinearSystem,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    scale: str = "both",
) -> NoiseFit:
    """Return the smallest factor on the noise bounds, about their centres, with which the plant explains a log.

    It is one sparse linear program over the whole log: minimise f, subject to the plant's equations, with the chosen
    noises within f times their sets. A factor above one shows that the given bounds are too small.

    A fitted bound is a floor, not an estimate. The true noise was at least this large, and the next log may need
    more, so add a margin before relying on it. Likewise a log that raises no alarm does not prove the bounds right.

    Parameters
    ----------
    system : LinearSystem
        Its `W` and `V` give the shapes of the bounds.
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        It is not scaled.
    y : array_like or DataFrame, shape (steps, outputs)
        The measurements. NaN means that a sensor gave nothing at that step.
    u : array_like or DataFrame, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    scale : {"both", "W", "V"}
        The bounds to scale. The other one stays as given.

    Returns
    -------
    NoiseFit
        With the `factor`, and the scaled `system`.

    Raises
    ------
    ValueError
        If no factor up to about 1e12 explains the log; the message names the rows. Also if the program would have
        over 200,000 variables (states, noise generators and unknown inputs, over all steps) or 5,000,000 coefficients.

    Examples
    --------
    >>> constant = LinearSystem(1, C=1, V=1)
    >>> round(fit_noise_bounds(constant, Zonotope.from_bounds([-9], [9]), [1, 4, 2]).factor, 3)
    1.5
    """
    plant = Plant(system)
    plant.require_stackable()
    scale = as_choice("scale", scale, ("W", "V", "both"))
    log = read_log(system, y, u).without_intervals("fit_noise_bounds")
    names = [name for name in "WV" if scale in (name, "both") and getattr(system, name).generators.any()]
    if not names:
        wanted = "W or V" if scale == "both" else scale
        raise ValueError(f"scale is {scale!r}, but the system has no {wanted} to scale; give it one, of any size but 0")
    if np.isnan(log.y).all():
        raise ValueError("y holds no measurement, so there is nothing to fit the bounds to")
    require_matrices(system, len(log.y))

    # The program is well scaled only if the factor is near one. Far from it, solve again from the bounds just found.
    unit = 1.0
    for _ in range(_PASSES):
        factor = least_factor(Plant(_scaled(system, names, unit)), x0, log, names)
        if 1e-2 <= factor <= 1e2 or unit * factor <= _NEGLIGIBLE:
            factor *= unit * (1 + _MARGIN)
            return NoiseFit(factor, _scaled(system, names, factor), scale)
        unit *= factor
    raise ValueError(f"no factor on {' and '.join(names)} was found; start from bounds nearer to the truth")


def _scaled(system: LinearSystem, names: list[str], factor: float) -> LinearSystem:
    sets = {name: getattr(system, name) for name in names}
    return system._replace(**{name: Zonotope(old.center, factor * old.generators) for name, old in sets.items()})
