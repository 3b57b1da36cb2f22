"""A nonlinear plant in discrete time."""

from __future__ import annotations

from zonest import _core
from zonest._models.traced import TracedSystem


class NonlinearSystem(TracedSystem):
    """A discrete-time plant with bounded noise, written as two NumPy functions. It is immutable.

    ::

        x[k+1] = f(x[k], u[k], w[k], p)        w in W
        y[k]   = h(x[k], u[k], p) + v[k]       v in V

    f and h are traced: they are called here, twice each, with symbols in place of numbers, and never again. What they
    do to the symbols is recorded and read as exact real arithmetic, and the plant is saved and pickled as that record.
    They may use arithmetic, powers, ``@``, indexing, stacking, comparisons, and NumPy's `sqrt`, `square`, `exp`, `log`,
    `sin`, `cos`, `tan`, `arctan`, `arctan2`, `tanh`, `hypot`, `abs`, `sign`, `minimum`, `maximum`, `clip`, `where` and
    `interp`, in up to 100,000 operations each. The true trajectory is taken to stay where they are defined.

    Every parameter but f and h is also a read-only attribute, in which `W` and `V` are zonotopes, `angles` holds
    positions, and a signal that was given as a count has None for its names.

    Parameters
    ----------
    f : callable
        ``f(x, u, w, p)`` returns the next state as a sequence or an array. x, u and w are 1-D arrays, and p is a dict.
    h : callable, optional
        ``h(x, u, p)`` returns the readings, without their noise. Without it the plant has no outputs.
    states, inputs : int or sequence of str
        Counts, or names to match the columns of a DataFrame and to label results.
    outputs : int or sequence of str, optional
        Likewise. By default there are as many as h returns.
    W, V : Zonotope, array_like or float, optional
        The noise sets, as for `LinearSystem`. w has the length of `W`, where one number means one for each state, and
        may enter f in any way: a coefficient that drifts is an entry of w. By default there is no noise.
    parameters : dict, optional
        The contents of p. A number, list or array is known, and reaches f and h as plain numbers. A tuple
        ``(lower, upper)`` of numbers or arrays is an unknown constant, which is estimated along with the state.
    limits : (lower, upper), optional
        A box in which the state is known to stay. An entry may be infinite.
    angles : sequence of int or str, optional
        The outputs that are read modulo 2π. h should not wrap them.
    dt : float, optional
        The sampling period, against which a log's clock is checked.

    Raises
    ------
    TypeError
        If f or h does something that cannot be traced; the message names it, and a way out.

    Examples
    --------
    >>> import numpy as np
    >>> def f(x, u, w, p):
    ...     return [x[0] + 0.01 * x[1], x[1] - 0.01 * p["g"] * np.sin(x[0]) + w[0]]
    >>> NonlinearSystem(f, lambda x, u, p: [x[0]], states=2, W=[0.02], V=0.01, parameters={"g": (9, 11)})
    <NonlinearSystem: 2 states, 0 inputs, 1 output, noise w (1) and v (1), unknown ['g']>
    """

    __module__ = "zonest"
    __slots__ = ()

    def _dynamics(self) -> _core.Dynamics:
        update, noise = self._boxed_update()
        return _core.tape_dynamics(update.compile(), *noise, self._sensors())
