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
from zonest._design.l1.problem import Innovation, Problem, Window, absolute_sums
from zonest._design.l1.program import solve_by_programs
from zonest._design.l1.reweighting import solve_by_reweighting
from zonest._design.response import impulse_response

# Work is states times rows squared times columns of a program, so that no result depends on the clock.
_DEFAULT_WORK = 2e8  # a few seconds
_DELAY_WORK = 1e9  # to see past a delay
_MOST_WORK = 4e10
_KNOTS = (48, 32, 24)
_AMPLE_WINDOW = 128
_KNOTTED_ENTRIES = 1e7
_RESPONSE_ENTRIES = 2e5  # states times noises, past which even summing the response takes too long
_MANY_STATES = 32  # from here on, long windows are solved for all states at once

_UNSETTLED = 0.2  # the share of the Kalman filter's half-width that may lie past the first window tried
_WORTH_DOUBLING = 2e-3
_ROOMY = 0.8  # weights that end within this share of their window have no use for a longer one
_TRIM = 1e-4
_ROUNDING = 1e-10


_Shape = tuple[int, int | None]  # a window's length and its knots


class _Budget(NamedTuple):
    """The default windows that a plant's size allows."""

    first: int
    free: int
    """The longest in which every weight is free."""
    knotted: int
    """The longest with weights that are linear between knots, or 0 if that would reach little further."""
    knots: int


class Weighting(NamedTuple):
    """The result of `innovation_weights`."""

    weights: Array
    """Of shape (window + 1, states, outputs)."""
    half_widths: Array
    """Each state's steady half-width, a little rounded up, or NaN if it was not found."""


def innovation_weights(
    model: ErrorModel,
    L: Array,
    report: Array,
    feedthrough: Array,
    window: int | None = None,
    *,
    least: int = 0,
    track: Callable[[range], Iterable[int]] = iter,
) -> Weighting:
    """Return the weights that minimise each state's half-width.

    The error is ``report @ e[k] + feedthrough @ xi[k]`` less the sum of ``weights[j] @ r[k - j]``, where e is the error
    of the predictor with gain `L` and r its innovation. A half-width is the absolute sum of an impulse response, which
    is one linear program a state. No state ends wider than under the Kalman filter's own weights.

    With no `window`, each state starts from the time that the Kalman filter's error takes to settle, but past `least`,
    and doubles that while it pays and a fixed budget of work allows. A slow plant goes on from there with weights that
    are piecewise linear in the lag. A plant with many states solves its longest windows by reweighted least squares,
    for all states at once. Trailing weights that do not matter are dropped. A plant too large for any program keeps the
    Kalman filter's weights. `track` wraps the range of states, for a progress bar.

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
        found, half_widths = _weights_by_state(model, L, report, feedthrough, window, least, track)
    weights = np.zeros((max([(window or 0) + 1, *map(len, found)]), len(report), len(model.C)))
    for state, taps in enumerate(found):
        weights[: len(taps), state] = taps
    return Weighting(weights, half_widths)


def _weights_by_state(
    model: ErrorModel,
    L: Array,
    report: Array,
    feedthrough: Array,
    window: int | None,
    least: int,
    track: Callable[[range], Iterable[int]],
) -> tuple[list[Array], Array]:
    """Return each state's weights by lag and output (none if the innovation tells nothing), and the half-widths."""
    A, C, E, F = model
    P = error_covariance(model, L)
    white = whitening(model, L, P) if np.isfinite(P).all() else np.zeros((0, len(C)))
    unknown = np.full(len(report), np.nan)
    if white.size == 0:
        return [], unknown
    kalman = (report @ P @ (white @ C).T + feedthrough @ (white @ F).T) @ white
    solvable = _longest_window(model, len(report), 2 * _DEFAULT_WORK if window is None else _MOST_WORK) >= 0
    if not solvable and E.size > _RESPONSE_ENTRIES:
        return list(kalman[:, None]), unknown
    budget = _default_budget(model, len(report), least)

    # Posed as a correction to the Kalman filter in whitened innovations, each program has orthonormal rows.
    N, J = A - L @ C, E - L @ F
    innovation = Innovation(N, J, white @ C, white @ F, impulse_response(N, J))
    windows = cache(partial(Window, innovation))
    samples, times = innovation.response
    uncancelled = (np.abs(report) + np.abs(kalman) @ np.abs(C)) @ np.abs(samples).sum(axis=(0, 1))
    uncancelled += np.abs(feedthrough).sum(axis=1)
    rows, directs = report - kalman @ C, feedthrough - kalman @ F
    terms = np.abs(samples.reshape(-1, len(N)) @ rows.T).reshape(len(times), -1, len(rows))
    units = np.maximum(terms.max(axis=(0, 1)), np.abs(directs).max(axis=1))
    mass = np.cumsum(np.vstack([absolute_sums(directs), terms.sum(axis=1)]), axis=0)
    if not solvable:
        return list(kalman[:, None]), mass[-1]
    settled = np.append(0, times + 1)[np.argmax(mass >= (1 - _UNSETTLED) * mass[-1], axis=0)]
    worthwhile = np.flatnonzero((_ROUNDING * uncancelled < mass[-1]) & (mass[-1] < np.inf)).tolist()
    together = window is None and budget.knotted > 0 and len(worthwhile) >= _MANY_STATES

    def solve(states: list[int], shape: _Shape) -> tuple[Problem, Array]:
        problem = Problem(windows(*shape), rows[states] / units[states, None], directs[states] / units[states, None])
        long = together and 2 * shape[0] > budget.free
        return problem, solve_by_reweighting(problem) if long else solve_by_programs(problem)

    found, half_widths, solved = [], mass[-1], dict[int, tuple[Array, float]]()
    for state in track(range(len(report))):
        if state in worthwhile and window is not None:
            problem, weights = solve([state], (window, None))
            solved[state] = weights[0], problem.half_widths(weights)[0]
        elif state in worthwhile and state not in solved:
            states = worthwhile if together else [state]
            solved |= _solve_growing({i: list(_growing_windows(int(settled[i]), budget)) for i in states}, solve)
        taps = np.zeros((1, len(C)))
        if state in solved:
            taps = units[state] * solved[state][0].reshape(-1, len(white)) @ white
            half_widths[state] = min(half_widths[state], units[state] * solved[state][1] * (1 + _TRIM))
        taps[0] += kalman[state]
        found.append(taps)
    return found, half_widths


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


def _growing_windows(settled: int, budget: _Budget) -> Iterator[_Shape]:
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


def _solve_growing(
    plans: dict[int, list[_Shape]], solve: Callable[[list[int], _Shape], tuple[Problem, Array]]
) -> dict[int, tuple[Array, float]]:
    """Return each state's trimmed weights and half-width, taking the windows of its plan until another cannot pay."""
    best, least = dict[int, Array](), dict.fromkeys(plans, np.inf)
    for shape in sorted({shape for plan in plans.values() for shape in plan}, key=lambda shape: shape[0]):
        states = [state for state, plan in plans.items() if shape in plan]
        if not states:
            continue
        problem, weights = solve(states, shape)
        heads, tails = map(absolute_sums, problem.residual(weights))
        lengths = _trimmed_lengths(problem, weights, heads + tails)
        for state, row, length, head, tail in zip(states, weights, lengths, heads, tails, strict=True):
            gain = 1 - (head + tail) / least[state]
            if gain > _TRIM or state not in best:
                best[state], least[state] = row[:length], head + tail
            if gain < _WORTH_DOUBLING or (tail < _WORTH_DOUBLING * head and len(best[state]) <= _ROOMY * len(row)):
                plans[state] = []
    return {state: (best[state], least[state]) for state in plans}


def _trimmed_lengths(problem: Problem, weights: Array, half_widths: Array) -> list[int]:
    """Return how many weights each state needs for its half-width hardly to grow, and to stay below Kalman's."""
    allowed = np.minimum(half_widths * (1 + _TRIM), problem.unweighted)
    outputs = len(problem.window.innovation.C)
    lags = np.arange(weights.shape[1]) // outputs
    short, enough = np.full(len(weights), -1), np.full(len(weights), problem.window.length)
    # Among many states the longest weights set the cost of a step, so a rough length will do for each.
    resolution = max(problem.window.length // 6, 1) if len(weights) > 1 else 1
    while (undecided := enough - short > resolution).any():
        middle = (short + enough) // 2
        fits = problem.half_widths(weights * (lags <= middle[:, None])) <= allowed
        short, enough = np.where(undecided & ~fits, middle, short), np.where(undecided & fits, middle, enough)
    return [(int(last) + 1) * outputs for last in enough]
