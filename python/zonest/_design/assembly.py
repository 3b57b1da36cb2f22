"""Engines from expressions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.expression import ONE, Expression, Key, is_noise, widths
from zonest._design.gains.riccati import ErrorModel
from zonest._models.system import Sizes
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope


class OnlineParts(NamedTuple):
    """The online engine's model as the extension reads it. Every matrix has a leading time axis."""

    sizes: tuple[int, int, int]
    map: tuple[Array, Array]
    noise: tuple[Array, Array]
    unknown: Array
    computed: int
    reports_computed: bool
    correction: str
    narrows_to_readings: bool
    guide: tuple[Array, Array, int] | None
    max_generators: int
    reduction: str
    separate_blocks: bool
    takes_gaps: bool


def network(sizes: Sizes, signals: Mapping[str, Expression], *, report: str, check: str) -> _core.Network:
    """Compile signals for the fixed-gain engine. The true plant must satisfy every definition.

    The first signal is the state, whose value at step 0 and before is the initial set. Every other signal is zero
    before step 0, and may read earlier signals at lag 0. The signal `check` must be truly zero.
    """
    series = {name: index for index, name in enumerate(["y", "u", *signals])}
    noises = {name: width for (name, lag), width in widths(signals.values()).items() if is_noise((name, lag))}
    groups = []
    for signal in signals.values():
        taps = [(series[name], lag, _finite(ball)) for (name, lag), ball in signal.terms.items() if name in series]
        lags = sorted({lag for _, lag in signal.noise().terms})
        noise = [(lag, _finite(signal.matrix({(name, lag): width for name, width in noises.items()}))) for lag in lags]
        groups.append((_finite(signal.coefficient(ONE, 1)), taps, noise))
    depths = {name: lag for name, lag in widths(signals.values()) if name in signals}
    kept = sum(signals[name].rows * (depth + 1) for name, depth in depths.items())
    state = next(iter(signals))
    columns = signals[state].rows * depths.get(state, 0) + 2 * sum(noises.values())
    _limits.require_within("the number of entries kept over the delays", kept * columns, _limits.MATRIX_ENTRIES)
    return _core.Network(sizes, groups, series[report], series[check])


def fixed_engine(
    sizes: Sizes, signals: Mapping[str, Expression], initial: Zonotope, *, plan: bool = True
) -> _core.Engine:
    """Return the fixed-gain engine that reports the signal "x" and raises an alarm when "r" cannot be zero.

    With `plan` the radius is computed now, if it freezes soon, rather than along with the first run.
    """
    compiled = network(sizes, signals, report="x", check="r")
    return _core.fixed_engine(compiled, initial.center, initial.generators, plan)


def online_engine(
    sizes: Sizes,
    computed: Expression,
    checks: Expression,
    initial: Zonotope,
    *,
    correction: str = "none",
    narrows_to_readings: bool = False,
    guide: tuple[ErrorModel, int] | None = None,
    unknown: Array | None = None,
    reports_computed: bool = False,
    max_generators: int,
    reduction: str,
    separate_blocks: bool = False,
) -> _core.Engine:
    """Return an online engine. The true plant must make `checks` zero and `computed` the next value of "x".

    Parameters
    ----------
    computed, checks : Expression
        They read the signal "x" as far back as `initial` reaches. Each noise at each lag is taken as a new one.
    correction : {"none", "kalman", "svd"}
        How the checks narrow the set.
    narrows_to_readings : bool
        Whether a state that a check reads alone is reported no wider than that reading.
    guide : (ErrorModel, int), optional
        Correct instead by this model's step-by-step optimal gain on the first checks, from that step on.
    unknown : ndarray, optional
        Directions in which an unbounded input moves `computed`.
    reports_computed : bool
        Whether the bounds are those of `computed`, rather than of the present "x".
    """
    both, size = Expression.stack([computed, checks]), initial.center.size
    read = widths([both])
    depth = max((lag for name, lag in read if name in ("y", "u")), default=0)
    columns: dict[Key, int] = {("x", lag): computed.rows for lag in range(size // computed.rows)}
    for lag in range(depth + 1):
        columns |= {("y", lag): sizes.outputs, ("u", lag): sizes.inputs}
    columns[ONE] = 1
    noises = {key: width for key, width in read.items() if is_noise(key)}
    steps = max((len(ball.mid) for ball in both.terms.values() if ball.mid.ndim == 3), default=1)
    entries = steps * both.rows * (sum(columns.values()) + sum(noises.values()))
    _limits.require_within("the number of entries of the matrices over time", entries, _limits.MATRIX_ENTRIES)
    noise = both.matrix(noises)
    noise = noise[..., _timed(noise.magnitude()).any(axis=(0, 1))]
    riccati = None
    if guide is not None:
        (A, C, E, F), start = guide
        riccati = (_timed(Ball.join([A, C], axis=-2).mid), _timed(Ball.join([E, F], axis=-2).mid), start)
    (map_mid, map_rad), (noise_mid, noise_rad) = _finite(both.matrix(columns)), _finite(noise)
    parts = OnlineParts(
        sizes=sizes,
        map=(_timed(map_mid), _timed(map_rad)),
        noise=(_timed(noise_mid), _timed(noise_rad)),
        unknown=_timed(np.zeros((0, 0)) if unknown is None else unknown),
        computed=computed.rows,
        reports_computed=reports_computed,
        correction="riccati" if guide else correction,
        narrows_to_readings=narrows_to_readings,
        guide=riccati,
        max_generators=max_generators,
        reduction=reduction,
        separate_blocks=separate_blocks,
        takes_gaps=not any(name == "y" for name, _ in computed.terms),
    )
    return _core.online_engine(parts, initial.center, initial.generators)


def _timed(matrix: Array) -> Array:
    return matrix if matrix.ndim == 3 else matrix[None]


def _finite(ball: Ball) -> tuple[Array, Array]:
    if not (np.isfinite(ball.mid).all() and np.isfinite(ball.rad).all()):
        raise DesignError("a product of the plant's matrices, noise bounds and gains overflows; rescale the plant")
    return ball.mid, ball.rad
