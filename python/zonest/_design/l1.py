"""The weights on a predictor's last innovations that minimise each state's half-width."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from zonest import _limits
from zonest._design.l1_program import Innovation, StateProblem, Window
from zonest._design.response import impulse_response
from zonest._design.riccati import ErrorModel, error_covariance, whitening
from zonest._types import Array

_DEFAULT_WORK = 2e8  # a few seconds
_MOST_WORK = 2e11
_UNSETTLED = 0.2  # the share of the Kalman filter's half-width that may lie past the first window tried
_WORTH_DOUBLING = 2e-3
_ROOMY = 0.8  # weights that end within this share of their window have no use for a longer one
_TRIM = 1e-4
_ROUNDING = 1e-10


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
    and doubles that while it pays and a fixed budget of work allows. Trailing weights that do not matter are dropped.
    `track` wraps the range of states, for a progress bar.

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
    # Even the shortest window may be out of proportion, while a delay is worth more work to see past.
    if _longest_window(model, len(report), _MOST_WORK if window is not None else 20 * _DEFAULT_WORK) < 0:
        return list(kalman[:, None])
    longest = max(
        _longest_window(model, len(report), _DEFAULT_WORK),
        min(least + least // 4, _longest_window(model, len(report), 20 * _DEFAULT_WORK)),
    )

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
            problem = partial(_problem, windows, rows[state] / unit, directs[state] / unit)
            if window is None:
                mass = np.cumsum(response.sum(axis=1))
                settled = int(np.append(0, times + 1)[np.searchsorted(mass, (1 - _UNSETTLED) * mass[-1])])
                weights = _solve_growing(problem, max(settled, least + least // 4, 4), longest)
            else:
                weights = problem(window).solve()
            taps = unit * weights.reshape(-1, len(white)) @ white
        taps[0] += kalman[state]
        found.append(taps)
    return found


def _problem(windows: Callable[[int], Window], row: Array, direct: Array, length: int) -> StateProblem:
    return StateProblem(windows(length), row, direct)


def _longest_window(model: ErrorModel, states: int, budget: float) -> int:
    """Return the longest window whose programs fit a budget of arithmetic, or -1 if none does."""
    outputs, noises = model.F.shape

    def work(window: int) -> int:
        rows, columns = (window + 1) * outputs, (window + 31) * noises
        return states * (rows + 10) * rows * columns

    return bisect_right(range(_limits.WINDOW + 1), budget, key=work) - 1


def _solve_growing(problem_for: Callable[[int], StateProblem], first: int, longest: int) -> Array:
    """Return one state's trimmed weights, doubling the window from `first` until a longer one cannot pay."""
    step = 2 ** max(first.bit_length() - 2, 0)  # rounding up to few lengths lets states share their windows
    length = min(-(-first // step) * step, max(longest, 0))
    best, half_width = np.zeros(0), np.inf
    while True:
        problem = problem_for(length)
        weights = problem.solve()
        head, tail = (np.abs(part).sum() for part in problem.residual(weights))
        gain = 1 - (head + tail) / half_width
        if gain > _TRIM or best.size == 0:
            best, half_width = _trimmed(problem, weights, head + tail), head + tail
        roomy = tail < _WORTH_DOUBLING * head and len(best) <= _ROOMY * len(weights)
        if length >= longest or gain < _WORTH_DOUBLING or roomy:
            return best
        length = min(2 * length, longest)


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
