"""A plant in continuous time."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from zonest import _core
from zonest._models.traced import TracedSystem


class ContinuousSystem(TracedSystem):
    """A differential equation with bounded noise, written as two NumPy functions. It is immutable.

    ::

        dx/dt = f(x(t), u[k], w(t), p)         w(t) in W, for t[k] <= t < t[k+1]
        y[k]  = h(x(t[k]), u[k], p) + v[k]     v in V

    The input is held from one row of a log to the next, but the disturbance may vary freely between them, however
    fast. The bounds hold for the differential equation itself, with the errors of integrating it included. There is no
    step size or order to choose.

    Each row has its own time. It comes from the argument `t`, or else from the log's clock, or else from `dt`. The set
    x0 holds the state at the first row. Rows with equal times are readings of one state, and sensors that run at
    unrelated rates are rows in which the other sensors are NaN.

    A model that is linear in x and u, with no unknown factor, is recognised. It may be as stiff as it likes, and its
    step is computed once for each length of interval. A nonlinear model may have fast linear modes, such as an
    actuator's lag. One interval may then take up to 100,000 linearisations and squarings of a matrix, and past that a
    `ValueError` names the row.

    f and h are traced as for `NonlinearSystem`, which lists what they may use. Every other parameter is also a
    read-only attribute.

    Parameters
    ----------
    f : callable
        ``f(x, u, w, p)`` returns dx/dt as a sequence or an array. x, u and w are 1-D arrays, and p is a dict.
    h : callable, optional
        ``h(x, u, p)`` returns the readings, without their noise. Without it the plant has no outputs.
    states, inputs, outputs, W, V, parameters, angles : optional
        As for `NonlinearSystem`. Only `states` is required.
    limits : (lower, upper), optional
        A box in which the state is known to stay at all times, between the rows too. An entry may be infinite.
    dt : float, optional
        The time between rows, for a log that has no times of its own.

    Examples
    --------
    >>> import numpy as np
    >>> def f(x, u, w, p):
    ...     return [x[1], -p["a"] * np.sin(x[0]) + w[0]]
    >>> ContinuousSystem(f, lambda x, u, p: [x[0]], states=2, W=[2], V=0.001, parameters={"a": (40, 90)})
    <ContinuousSystem: 2 states, 0 inputs, 1 output, noise w (1) and v (1), unknown ['a']>
    """

    __module__ = "zonest"
    __slots__ = ()
    _continuous: ClassVar[bool] = True

    def _dynamics(self) -> _core.Dynamics:
        rate, noise = self._boxed_update()
        limits = np.full((2, len(rate.outputs)), [[-np.inf], [np.inf]])
        if self.limits is not None:
            limits[:, : self._sizes.states] = self.limits
        return _core.Flow(rate.compile(), noise, (limits[0], limits[1])).dynamics(self._sensors())
