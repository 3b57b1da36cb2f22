"""A linear plant in discrete time."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from zonest._base import limits as _limits
from zonest._base.arrays import as_array, as_count, counted, describe_shape, frozen, shape_as_matrix
from zonest._base.errors import DesignError
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._models.statespace import realise
from zonest._models.system import Sizes, System, as_limits, as_names, as_noise_set, as_period, as_system
from zonest._numerics.exponential import exponential_and_integral
from zonest._sets.zonotope import Zonotope

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MATRICES = ("A", "B", "C", "D", "E", "F", "Fw", "H")
_FIELDS = (*_MATRICES, "W", "V", "delays", "limits", "dt", "states", "inputs", "outputs")


class LinearSystem(System):
    """A discrete-time linear plant with bounded noise. It is immutable.

    ::

        x[k+1] = A x[k] + sum of delays[h] x[k-h] + B u[k] + E w[k] + H d[k]       w in W, d unbounded
        y[k]   = C x[k] + D u[k] + F v[k] + Fw w[k]                                v in V

    A matrix with a leading time axis varies in time, and all such axes have one length. A vector given for B, E, F or
    H is a column, one given for C is a row, and a number is a 1 by 1 matrix. Every parameter is also a read-only
    attribute, in which a matrix that was left out is zero or empty and `W` and `V` are zonotopes.

    Parameters
    ----------
    A : array_like, shape (n, n)
    B, C, D : array_like, optional
        Without B and D the plant has no inputs, and without C it has no outputs. ``D=0`` suits any shape.
    E, F : array_like, optional
        How the process noise w and the sensor noise v enter. `W` without `E` means E = I, and likewise for `F`.
    Fw : array_like, optional
        How the process noise reaches the sensors. Given without `E` and `W`, w enters the sensors alone.
    H : array_like, optional
        How the unknown input d enters. Nothing is assumed about d.
    W, V : Zonotope, array_like or float, optional
        The noise sets: a zonotope with any centre, or the half-widths of a box as a vector or one number. `E`
        without `W` means the unit box, and neither means no noise. Likewise `V` and `F`.
    delays : dict of int to array_like, optional
        The matrix of each delayed state ``x[k-h]``, for h of 1 or more samples.
    limits : (lower, upper), optional
        A box in which the state is known to stay, such as a charge between 0 and 1. Each side is a vector or one
        number, and an entry may be infinite. Every estimator clips its bounds to it, and `MovingHorizonEstimator` and
        `smooth` also reason from it.
    dt : float, optional
        The sampling period, in seconds where a log has a time index. It does not discretise anything: for a
        continuous model use `from_statespace`.
    states, inputs, outputs : sequence of str, optional
        Names, used to match the columns of a DataFrame and to label results.

    Examples
    --------
    >>> LinearSystem([[1, 0.1], [0, 1]], C=[1, 0], W=[0.01, 0.02], V=0.1, dt=0.1)
    <LinearSystem: 2 states, 0 inputs, 1 output, noise w (2) and v (1), dt=0.1>
    """

    __module__ = "zonest"
    __slots__ = (*_MATRICES, "delays")

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array
    F: Array
    Fw: Array
    H: Array
    delays: Mapping[int, Array]

    @in_default_mode
    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
        *,
        E: ArrayLike | None = None,
        F: ArrayLike | None = None,
        Fw: ArrayLike | None = None,
        H: ArrayLike | None = None,
        W: Zonotope | ArrayLike | None = None,
        V: Zonotope | ArrayLike | None = None,
        delays: Mapping[int, ArrayLike] | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        A = _state_matrix(A)
        n = A.shape[-1]
        C = _zeros(0, n) if C is None else _matrix("C", C, None, n)
        p = C.shape[-2]

        B = None if B is None else _matrix("B", B, n, None)
        D = _feedthrough("D", D, p, None if B is None else B.shape[-1])
        if B is None:
            B = _zeros(n, 0 if D is None else D.shape[-1])
        m = B.shape[-1]

        E = None if E is None else _matrix("E", E, n, None)
        if E is None and W is not None:
            E = frozen(np.eye(n))
            noise_size = "without E it needs one for each state"
        else:
            noise_size = "it needs one for each column of E"
        Fw = _feedthrough("Fw", Fw, p, None if E is None else E.shape[-1])
        if E is None:
            E = _zeros(n, 0 if Fw is None else Fw.shape[-1])
        W = as_noise_set("W", W, E.shape[-1], noise_size)

        if F is None:
            F = _zeros(p, 0) if V is None else frozen(np.eye(p))
            V = as_noise_set("V", V, F.shape[-1], "without F it needs one for each output")
        else:
            F = _matrix("F", F, p, None)
            V = as_noise_set("V", V, F.shape[-1], "it needs one for each column of F")

        matrices = {
            "A": A,
            "B": B,
            "C": C,
            "D": _zeros(p, m) if D is None else D,
            "E": E,
            "F": F,
            "Fw": _zeros(p, E.shape[-1]) if Fw is None else Fw,
            "H": _zeros(n, 0) if H is None else _matrix("H", H, n, None),
        }
        delayed = _delays(delays, n)
        fields = matrices | {
            "W": W,
            "V": V,
            "delays": MappingProxyType(delayed),
            "limits": as_limits(limits, n),
            "dt": as_period(dt),
            "states": as_names("states", states, n),
            "inputs": as_names("inputs", inputs, m),
            "outputs": as_names("outputs", outputs, p),
            "_sizes": Sizes(n, m, p),
            "_horizon": _horizon(matrices | {f"delays[{h}]": matrix for h, matrix in delayed.items()}),
            "_longest_delay": max(delayed, default=0),
        }
        self._assign(fields)

    @classmethod
    @in_default_mode
    def from_statespace(
        cls,
        model: object,
        *,
        dt: float | None = None,
        E: ArrayLike | None = None,
        F: ArrayLike | None = None,
        Fw: ArrayLike | None = None,
        H: ArrayLike | None = None,
        W: Zonotope | ArrayLike | None = None,
        V: Zonotope | ArrayLike | None = None,
        delays: Mapping[int, ArrayLike] | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> LinearSystem:
        """Build a plant from a python-control or SciPy model, keeping its signal names and sampling period.

        A continuous model is discretised with u, w and d held constant over each sample. E and H then belong to the
        continuous model, ``dx/dt = A x + B u + E w + H d``, so `W` without `E` bounds a disturbance of dx/dt. The
        guarantee covers the discrete plant that results: it leaves out noise that varies within a sample, and the
        rounding of the matrix exponential.

        What it leaves out can be large. Take a cart with a speed sensor (``|v| <= 0.01``) and a force ``|w| <= 1``,
        read once a second. Pushed for half of each second and braked for the rest, it is at rest at every reading, and
        after 9 s it has moved 2.25. No force that is constant over each second does that, so the bounds on its
        position stay within 0.1, with no alarm. Use this method where w is slow beside the sampling period, or where W
        was fitted to the sampled plant, and you want the fastest estimators. Use `ContinuousSystem.from_statespace`
        where w may change between samples, or the samples are unevenly spaced: its bounds hold for the differential
        equation.

        Parameters
        ----------
        model : control.StateSpace, control.TransferFunction, scipy.signal.lti or scipy.signal.dlti
            A transfer function gets the states of its own package's realisation. For one with several inputs or
            outputs, python-control needs Slycot.
        dt : float, optional
            The sampling period. A continuous model needs it, and a discrete one must agree with it.
        E, F, Fw, H, W, V, delays, limits, states, inputs, outputs : optional
            As for `LinearSystem`. A continuous model can have no delays, and no E or H that varies in time.
        """
        given: dict[str, Any] = {"E": E, "F": F, "Fw": Fw, "H": H, "W": W, "V": V, "delays": delays, "limits": limits}
        form = realise(model, dt, {"states": states, "inputs": inputs, "outputs": outputs})
        system = LinearSystem(form.A, form.B, form.C, form.D, dt=form.dt, **(form.names | given))
        return _sampled(system) if form.continuous else system

    def _arguments(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in _FIELDS} | {"delays": dict(self.delays)}

    def _replace(self, **changes: Any) -> LinearSystem:
        """Return a new system with some arguments changed. A zero D or Fw follows the new shapes."""
        arguments = self._arguments()
        for name in ("D", "Fw"):
            if arguments[name].ndim == 2 and not arguments[name].any():
                arguments[name] = None
        return LinearSystem(**(arguments | changes))

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        LinearSystem.__init__(self, **arguments)

    def __repr__(self) -> str:
        parts = [counted(size, noun) for size, noun in zip(self._sizes, ("state", "input", "output"), strict=True)]
        noises = [f"{name} ({size})" for name, size in (("w", self.E.shape[-1]), ("v", self.F.shape[-1])) if size]
        parts.append("noise " + " and ".join(noises) if noises else "no noise")
        if self.H.shape[-1]:
            parts.append(counted(self.H.shape[-1], "unknown input"))
        if self.delays:
            parts.append(f"delays {reprlib.repr(list(self.delays))}")
        if self._horizon is not None:
            parts.append(f"varying over {counted(self._horizon, 'step')}")
        if self.dt is not None:
            parts.append(f"dt={self.dt:g}")
        return f"<LinearSystem: {', '.join(parts)}>"


def as_linear(system: object, method: str) -> LinearSystem:
    """Return `system` if it is a linear plant in discrete time, and otherwise name what serves it."""
    if not isinstance(plant := as_system(system), LinearSystem):
        raise DesignError(
            f"{method} needs a LinearSystem, not a {type(plant).__name__}; use MovingHorizonEstimator or estimate"
        )
    return plant


def _sampled(system: LinearSystem) -> LinearSystem:
    """Read `system` as continuous, and sample it with u, w and d held constant over each period."""
    if system.dt is None:
        raise ValueError("the model is continuous, so it needs a sampling period; pass dt=period")
    if system.delays:
        raise ValueError(
            "delays cannot be given with a continuous model, since a delayed state is not constant over a sample; "
            "pass a discrete model"
        )
    for name, matrix in (("E", system.E), ("H", system.H)):
        if matrix.ndim == 3:
            raise ValueError(f"{name} of a continuous model cannot vary in time; pass a discrete model")
    A, integral = exponential_and_integral(system.A, system.dt)
    with np.errstate(all="ignore"):
        matrices = {"A": A, "B": integral @ system.B, "E": integral @ system.E, "H": integral @ system.H}
    if not all(np.isfinite(matrix).all() for matrix in matrices.values()):
        raise ValueError(f"the model overflows float64 within one period of dt={system.dt}; use a shorter period")
    return system._replace(**matrices)


def _zeros(rows: int, columns: int) -> Array:
    return frozen(np.zeros((rows, columns)))


def _state_matrix(value: object) -> Array:
    if hasattr(value, "dt") and hasattr(value, "poles"):
        raise TypeError("A must be a matrix, not a whole model; use LinearSystem.from_statespace(model)")
    A = as_array("A", value)
    if A.ndim < 2 and A.size == 1:
        A = A.reshape(1, 1)
    if A.ndim not in (2, 3) or A.shape[-1] != A.shape[-2] or A.shape[-1] == 0:
        raise ValueError(f"A must be a square matrix, or one for each step with time first, but {describe_shape(A)}")
    return _matrix("A", A, A.shape[-1], A.shape[-1])


def _matrix(name: str, value: object, rows: int | None, columns: int | None) -> Array:
    """Return a read-only matrix, or a stack of them with time first."""
    array = as_array(name, value)
    if array.ndim != 3:
        array = shape_as_matrix(name, array, rows, columns)
    elif len(array) == 0:
        raise ValueError(f"{name} has shape {array.shape}, but its time axis must hold at least one step")
    else:
        shape_as_matrix(f"each step of {name} (time goes first)", array[0], rows, columns)
    _limits.require_within(f"the number of rows or columns of {name}", max(array.shape[-2:]), _limits.STATES)
    return frozen(array)


def _feedthrough(name: str, value: object, rows: int, columns: int | None) -> Array | None:
    """Return D or Fw, or None for the number 0, which suits any shape."""
    if value is None:
        return None
    array = as_array(name, value)
    if array.ndim == 0 and array == 0:
        return None
    try:
        return _matrix(name, array, rows, columns)
    except ValueError as error:
        partner = "B" if name == "D" else "E, which is I if only W is given"
        raise ValueError(f"{error} (it takes its rows from C and its columns from {partner})") from None


def _delays(delays: object, n: int) -> dict[int, Array]:
    if delays is None:
        return {}
    if not isinstance(delays, Mapping):
        raise TypeError(f"delays must be a dict such as {{1: matrix}}, not {type(delays).__name__}")
    _limits.require_within("the number of entries of delays", len(delays) * n * n, _limits.MATRIX_ENTRIES)
    lags = {as_count("a delay in delays", h, least=1, limit=_limits.DELAY): matrix for h, matrix in delays.items()}
    return {h: _matrix(f"delays[{h}]", lags[h], n, n) for h in sorted(lags)}


def _horizon(matrices: Mapping[str, Array]) -> int | None:
    lengths = {name: len(matrix) for name, matrix in matrices.items() if matrix.ndim == 3}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ValueError(f"matrices that vary in time must have the same number of steps, but {found}")
    return next(iter(lengths.values()), None)
