"""The finite-window estimator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from zonest._base import limits as _limits
from zonest._base.arrays import as_choice, as_count
from zonest._base.progress import tracker
from zonest._design.finite_window.designer import Designer
from zonest._design.finite_window.engine import packed, unpacked, window_engine
from zonest._design.finite_window.equations import Windows
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class FiniteWindowEstimator(Estimator):
    """A weighted sum of the last ``window + 1`` samples, which needs no initial set. Row k uses y[k-window..k].

    This is the fixed-time estimator (5) of Wang, Dinh, Zhang, Raïssi and Shen, written forwards so that A may be
    singular: ``T O = A^s`` cancels the state at the start of the window, where O is the observability matrix. A wrong
    sample or a wrong `x0` is forgotten once the window has passed it. Gaps in y are refused.

    Until the window has filled, each step uses the samples so far, and `x0` if there is one. Without `x0`, a state that
    they do not determine yet has infinite bounds. An alarm means that y[k] contradicts this estimate or the one before.

    `design` holds `window`, `criterion` and `T`, of shape (states, (window + 1) outputs), with y[k]'s block first. A
    state keeps a shorter window's row of T, padded with zeros, where that is as tight or the long one is lost in
    rounding, as it is once an unstable plant's A^s is huge.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, optional
    window : int, optional
        The paper's s. The default is the shortest that works, doubled for as long as that narrows the bounds by 1%.
    criterion : {"l1", "frobenius", "pinv"}
        Which T to take: that of least half-widths, by the linear programs (16); that of least F-radius, as in Wang et
        al. (2020); or A^s times the pseudo-inverse of O, as in Meslem and Ramdani.
    progress : bool
        Show a progress bar during the design.

    Raises
    ------
    DesignError
        If the plant varies in time, has delays or an unknown input, or ``T O = A^s`` has no solution: the window is too
        short, or a mode that no sensor sees does not vanish in finite time.
    """

    __module__ = "zonest"

    def __init__(
        self,
        system: LinearSystem,
        x0: Zonotope | None = None,
        *,
        window: int | None = None,
        criterion: str = "l1",
        progress: bool = False,
    ) -> None:
        plant = Plant(system)
        plant.require_constant("FiniteWindowEstimator")
        plant.require_no_unknown_input("FiniteWindowEstimator")
        plant.require_no_delay("FiniteWindowEstimator")
        initial = None if x0 is None else plant.initial_set(x0)
        window = None if window is None else as_count("window", window, limit=_limits.WINDOW)
        criterion = as_choice("criterion", criterion, ("l1", "frobenius", "pinv"))
        track = tracker(progress, "FiniteWindowEstimator design")

        windows = Windows(plant)
        estimates = Designer(windows, initial, criterion).estimates(window, track)
        blocks = estimates[-1].padded(len(estimates) * windows.block).mid.reshape(plant.states, -1, windows.block)
        T = blocks[:, :, : plant.outputs].reshape(plant.states, -1)
        design = {"window": len(estimates) - 1, "criterion": criterion, "T": T}
        self._build(system, x0, design | packed(windows, estimates))

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant = Plant(system)
        windows = Windows(plant)
        return window_engine(windows, unpacked(windows, design), None if x0 is None else plant.initial_set(x0))
