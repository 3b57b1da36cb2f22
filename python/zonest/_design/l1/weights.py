"""The weights on a predictor's last innovations that minimise each state's half-width."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.types import Array
from zonest._design.gains.riccati import ErrorModel, error_covariance, whitening
from zonest._design.l1.program import Innovation, StateProblem, Window
from zonest._design.response import impulse_response

# Work is states times rows squared times columns of a program, so that no result depends on the clock.
_DEFAULT_WORK = 2e8  # a few seconds
_DELAY_WORK = 1e9  # to see past a delay
_MOST_WORK = 4e10
_KNOTS = (48, 32, 24)
_AMPLE_WINDOW = 128
_KNOTTED_ENTRIES = 1e7

_UNSETTLED = 0.2  # the share of the Kalman filter's half-width that may lie past the first window tried
_WORTH_DOUBLING = 2e-3
_ROOMY = 0.8  # weights that end within this share of their window have no use for a longer one
_TRIM = 1e-4
_ROUNDING = 1e-10


class _Budget(NamedTuple):
    """The default windows that a plant's size allows."""

    first: int
    free: int
    """The longest in which every weight is free."""
    knotted: int
    """The longest with weights that are linear between knots, or 0 if that would reach little further."""
    knots: int


def innovation_weights(
    model: ErrorModel,
    L: Array,
    report: Array,
    feedthrough: Array,
    window: int | None = None,
    *,
    least: int = 0,
    track: Callable[[range], Iterable[int]] = iter,
) -> Array:
    """Return the weights, of shape (window + 1, states, outputs), that minimise each state's half-width.

    The error is ``report @ e[k] + feedthrough @ xi[k]`` less the sum of ``weights[j] @ r[k - j]``, where e is the error
    of the predictor with gain `L` and r its innovation. A half-width is the absolute sum of an impulse response, which
    is one linear program a state. No state ends wider than under the Kalman filter's own weights.

    With no `window`, each state starts from the time that the Kalman filter's error takes to settle, but past `least`,
    and doubles that while it pays and a fixed budget of work allows. A slow plant goes on from there with weights that
    are piecewise linear in the lag. Trailing weights that do not matter are dropped. A plant too large for any program
    keeps the Kalman filter's weights. `track` wraps the range of states, for a progress bar.

    Raises
    ------
    ValueError
        If `window` is too long to solve.
    """
    noisy = np.vstack([model.E, model.F, feedthrough]).any(axis=0)
    model, feedthrough = model._replace(E=model.E[:, noisy], F=model.F[:, noisy]), feedthrough[:, noisy]
    if window is not None:
        most = max(_longest_window(model, len(report), _MOST_WORK), 0)
        _limits.require_within("window", window, most, "that limit falls as the plant grows; try the default window")
    with np.errstate(all="ignore"):
        found = _weights_by_state(model, L, report, feedthrough, window, least, track)
    weights = np.zeros((max([(window or 0) + 1, *map(len, found)]), len(report), len(model.C)))
    for state, taps in enumerate(found):
        weights[: len(taps), state] = taps
    return weights


def _weights_by_state(
    model: ErrorModel,
    L: Array,
    report: Array,
    feedthrough: Array,
    window: int | None,
    least: int,
    track: Callable[[range], Iterable[int]],
) -> list[Array]:
    """Return each state's weights, by lag and output; none at all if the innovation tells nothing."""
    A, C, E, F = model
    P = error_covariance(model, L)
    white = whitening(model, L, P) if np.isfinite(P).all() else np.zeros((0, len(C)))
    if white.size == 0:
        return []
    kalman = (report @ P @ (white @ C).T + feedthrough @ (white @ F).T) @ white
    if _longest_window(model, len(report), 2 * _DEFAULT_WORK if window is None else _MOST_WORK) < 0:
        return list(kalman[:, None])
    budget = _default_budget(model, len(report), least)

    # Posed as a correction to the Kalman filter in whitened innovations, each program has orthonormal rows.
    N, J = A - L @ C, E - L @ F
    innovation = Innovation(N, J, white @ C, white @ F, impulse_response(N, J))
    windows = cache(partial(Window, innovation))
    samples, times = innovation.response
    uncancelled = (np.abs(report) + np.abs(kalman) @ np.abs(C)) @ np.abs(samples).sum(axis=(0, 1))
    uncancelled += np.abs(feedthrough).sum(axis=1)
    rows, directs = report - kalman @ C, feedthrough - kalman @ F
    found = []
    for state in track(range(len(report))):
        response = np.abs(np.vstack([directs[state], samples @ rows[state]]))
        taps = np.zeros((1, len(C)))
        if _ROUNDING * uncancelled[state] < response.sum() < np.inf:
            unit = response.max()
            problem = partial(StateProblem, row=rows[state] / unit, direct=directs[state] / unit)
            if window is None:
                mass = np.cumsum(response.sum(axis=1))
                settled = int(np.append(0, times + 1)[np.searchsorted(mass, (1 - _UNSETTLED) * mass[-1])])
                weights = _solve_growing(problem(windows(*shape)) for shape in _growing_windows(settled, budget))
            else:
                weights = problem(windows(window, None)).solve()
            taps = unit * weights.reshape(-1, len(white)) @ white
        taps[0] += kalman[state]
        found.append(taps)
    return found


def _longest_window(model: ErrorModel, states: int, most: float, knots: int | None = None) -> int:
    """Return the longest window whose programs take no more than `most` work, or -1 if none does."""
    outputs, noises = model.F.shape

    def work(window: int) -> int:
        rows, columns = (knots or window + 1) * outputs, (window + 31) * noises
        return states * (rows + 10) * rows * columns

    return bisect_right(range(_limits.WINDOW + 1), most, key=work) - 1


def _default_budget(model: ErrorModel, states: int, least: int) -> _Budget:
    first = max(least + least // 4, 4)
    needed = min(first if least else 0, _longest_window(model, states, _DELAY_WORK))
    free = max(_longest_window(model, states, _DEFAULT_WORK), needed)
    for knots in _KNOTS:
        longest = _longest_window(model, states, _DEFAULT_WORK / 2, knots)
        longest = min(longest, int((_KNOTTED_ENTRIES / model.F.size) ** 0.5))
        if longest > 2.5 * max(free, knots):
            return _Budget(first, free, longest, knots)
    return _Budget(first, free, 0, 0)


def _growing_windows(settled: int, budget: _Budget) -> Iterator[tuple[int, int | None]]:
    """Yield the length and the knots of ever longer windows, for an error that takes `settled` steps to settle."""
    first = max(settled, budget.first)
    step = 2 ** (first.bit_length() - 2)  # rounding up to few lengths lets states share their windows
    length = -(-first // step) * step
    large_and_slow = budget.free < min(length / 2, _AMPLE_WINDOW) and budget.first < budget.knots
    if not large_and_slow:  # such a plant does better to spend everything on knots
        while 1.25 * length < budget.free:
            yield length, None
            length *= 2
        yield budget.free, None
    if budget.knotted:
        length = max(length, 2 * budget.free, 2 * budget.knots)
        while 1.5 * length < budget.knotted:
            yield length, budget.knots
            length *= 2
        yield budget.knotted, budget.knots


def _solve_growing(problems: Iterable[StateProblem]) -> Array:
    """Return one state's trimmed weights, taking ever longer windows until another cannot pay."""
    best, half_width = np.zeros(0), np.inf
    for problem in problems:
        weights = problem.solve()
        head, tail = (np.abs(part).sum() for part in problem.residual(weights))
        gain = 1 - (head + tail) / half_width
        if gain > _TRIM or best.size == 0:
            best, half_width = _trimmed(problem, weights, head + tail), head + tail
        if gain < _WORTH_DOUBLING or (tail < _WORTH_DOUBLING * head and len(best) <= _ROOMY * len(weights)):
            break
    return best


def _trimmed(problem: StateProblem, weights: Array, half_width: float) -> Array:
    """Drop trailing lags for as long as the half-width hardly grows, and stays below the Kalman filter's."""
    allowed = min(half_width * (1 + _TRIM), problem.unweighted)
    outputs = len(problem.window.innovation.C)
    lags = np.arange(len(weights)) // outputs
    short, enough = -1, problem.window.length
    while enough - short > 1:
        middle = (short + enough) // 2
        if problem.half_width(weights * (lags <= middle)) <= allowed:
            enough = middle
        else:
            short = middle
    return weights[lags <= enough]
