"""What the plants that are written as Python functions share."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_array, as_count, as_positions, counted
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._models.functions import model_functions
from zonest._models.parameters import Unknown, as_parameters
from zonest._models.system import Sizes, System, as_limits, as_names, as_noise_set, as_period
from zonest._models.tracing.tape import Recorder, Tape
from zonest._models.tracing.trace import trace
from zonest._sets.zonotope import Zonotope

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class TracedSystem(System):
    """A plant whose f and h are kept as tapes.

    The variables of both tapes are x, the entries of the unknown parameters, and u. Those of f go on with w.
    """

    __slots__ = ("_output", "_unknown", "_update", "angles", "parameters")

    angles: tuple[int, ...]
    parameters: Mapping[str, Any]
    _unknown: Unknown
    _update: Tape
    _output: Tape

    @in_default_mode
    def __init__(
        self,
        f: Callable[..., Any],
        h: Callable[..., Any] | None = None,
        *,
        states: int | Sequence[str],
        inputs: int | Sequence[str] = 0,
        outputs: int | Sequence[str] | None = None,
        W: Zonotope | ArrayLike | None = None,
        V: Zonotope | ArrayLike | None = None,
        parameters: Mapping[str, Any] | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        angles: Sequence[int | str] | None = None,
        dt: float | None = None,
    ) -> None:
        n, m = _count("states", states, least=1), _count("inputs", inputs)
        W = _process_noise(W, n)
        parameters = as_parameters(parameters)
        unknown = _unknown(parameters, n)
        known = {name: value for name, value in parameters.items() if name not in unknown}
        update = trace("f", f, {"x": n, "u": m, "w": W.center.size}, known, unknown)
        output = trace("h", (lambda *_: []) if h is None else h, {"x": n, "u": m}, known, unknown)
        given = {"W": W, "V": V, "parameters": parameters, "limits": limits, "angles": angles, "dt": dt}
        self._build(update, output, states=states, inputs=inputs, outputs=outputs, **given)

    @classmethod
    @in_default_mode
    def from_statespace(
        cls,
        model: object,
        *,
        E: ArrayLike | None = None,
        W: Zonotope | ArrayLike | None = None,
        V: Zonotope | ArrayLike | None = None,
        parameters: Mapping[str, Any] | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        angles: Sequence[int | str] | None = None,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> Self:
        """Build a plant from a python-control or SciPy model, keeping its signal names and sampling period.

        Parameters
        ----------
        model : control.NonlinearIOSystem, or a linear model that `LinearSystem.from_statespace` takes
            The functions of a ``control.nlsys`` are traced like f and h, and must not use the time. It must be
            discrete for `NonlinearSystem`, which discretises a continuous linear model as `LinearSystem` does.
            `ContinuousSystem` needs a continuous model.
        E : array_like, optional
            ``E @ w`` is added to the update. `W` without `E` means E = I, and `E` without `W` means the unit box.
        parameters : dict, optional
            These replace the model's own ``params`` of the same names, so a tuple makes one unknown.
        W, V, limits, angles, dt, states, inputs, outputs : optional
            As for the class.
        """
        names = {"states": states, "inputs": inputs, "outputs": outputs}
        f, h, arguments = model_functions(model, E, W, dt, names, continuous=cls._continuous)
        return cls(f, h, V=V, parameters=parameters, limits=limits, angles=angles, **arguments)

    def _build(self, update: Tape, output: Tape, *, states: Any, inputs: Any, outputs: Any, **given: Any) -> None:
        n, m, p = _count("states", states, least=1), _count("inputs", inputs), len(output.outputs)
        if len(update.outputs) != n:
            raise ValueError(
                f"f returns {counted(len(update.outputs), 'value')} but the system has {counted(n, 'state')}"
            )
        if outputs is not None and (count := _count("outputs", outputs)) != p:
            raise ValueError(f"h returns {counted(p, 'value')} but outputs says that there are {count}")
        _limits.require_within("the number of outputs", p, _limits.STATES)
        parameters = as_parameters(given["parameters"])
        unknown = _unknown(parameters, n)
        if output.variables != n + sum(lower.size for lower, _ in unknown.values()) + m:
            raise ValueError("the traced functions do not fit the states, parameters and inputs")
        names = {
            "states": _names("states", states),
            "inputs": _names("inputs", inputs),
            "outputs": _names("outputs", outputs),
        }
        sensor_noise = 0.0 if given["V"] is None else given["V"]
        fields = {
            "W": as_noise_set("W", given["W"], update.variables - output.variables, "it needs one for each entry of w"),
            "V": as_noise_set("V", sensor_noise, p, "it needs one for each output"),
            "parameters": MappingProxyType(parameters),
            "limits": as_limits(given["limits"], n),
            "angles": _angles(given["angles"], names["outputs"], p),
            "dt": as_period(given["dt"]),
            "_sizes": Sizes(n, m, p),
            "_horizon": None,
            "_longest_delay": 0,
            "_unknown": unknown,
            "_update": update,
            "_output": output,
        }
        self._assign(fields | names)

    def _dynamics(self) -> _core.Dynamics:
        """Return the plant for the horizon engine, whose state is x and then the entries of the unknown parameters."""
        raise NotImplementedError

    def _boxed_update(self) -> tuple[Tape, tuple[Array, Array]]:
        """Return f with noise that lies in a box, and that box. Its last outputs keep the unknown parameters still."""
        lower, upper, shared = split_noise(self.W)
        first_w, first_shared = self._output.variables, self._update.variables
        recorder = Recorder(first_shared + shared.shape[1], limit=None)
        w = add_shared_noise(recorder, range(first_w, first_shared), shared, first_shared)
        states = recorder.replay(self._update, [*range(first_w), *w])
        constants = range(len(states), first_w - self._sizes.inputs)
        tape = recorder.finish([*states, *(recorder.constant(0.0) if self._continuous else node for node in constants)])
        unit = np.ones(shared.shape[1])
        return tape, (np.append(lower, -unit), np.append(upper, unit))

    def _sensors(self) -> _core.Sensors:
        """Return h and V for the core. Noise that several sensors share becomes part of the tape."""
        lower, upper, shared = split_noise(self.V)
        first = self._output.variables
        recorder = Recorder(first + shared.shape[1], limit=None)
        outputs = add_shared_noise(recorder, recorder.replay(self._output, range(first)), shared, first)
        return _core.Sensors(recorder.finish(outputs).compile(self.angles), first - self._sizes.inputs, lower, upper)

    def _arguments(self) -> dict[str, Any]:
        signals = {name: getattr(self, name) or size for name, size in self._sizes._asdict().items()}
        plain = {name: getattr(self, name) for name in ("W", "V", "limits", "angles", "dt")}
        tapes = {"f": self._update.to_arrays(), "h": self._output.to_arrays()}
        return tapes | signals | plain | {"parameters": dict(self.parameters)}

    @in_default_mode
    def __setstate__(self, arguments: dict[str, Any]) -> None:
        rest = {name: value for name, value in arguments.items() if name not in ("f", "h")}
        self._build(Tape.from_arrays(arguments["f"]), Tape.from_arrays(arguments["h"]), **rest)

    def __repr__(self) -> str:
        parts = [counted(size, noun) for size, noun in zip(self._sizes, ("state", "input", "output"), strict=True)]
        noises = [f"{name} ({z.center.size})" for name, z in (("w", self.W), ("v", self.V)) if z.generators.any()]
        parts.append("noise " + " and ".join(noises) if noises else "no noise")
        if self._unknown:
            parts.append(f"unknown {reprlib.repr(list(self._unknown))}")
        if self.dt is not None:
            parts.append(f"dt={self.dt:g}")
        return f"<{type(self).__name__}: {', '.join(parts)}>"


def split_noise(noise: Zonotope) -> tuple[Array, Array, Array]:
    """Write a noise set as a box, by its two sides, plus the generators that move several entries together."""
    shared = np.count_nonzero(noise.generators, axis=0) > 1
    lower, upper = _core.hull(noise.center, np.ascontiguousarray(noise.generators[:, ~shared]))
    return lower, upper, noise.generators[:, shared]


def add_shared_noise(recorder: Recorder, nodes: Sequence[int], generators: Array, first: int) -> list[int]:
    """Add ``generators @ xi`` to the nodes, where xi is the recorder's variables from `first` on."""
    sums = list(nodes)
    for i, j in np.argwhere(generators).tolist():
        term = recorder.apply("multiply", recorder.constant(float(generators[i, j])), first + j)
        sums[i] = recorder.apply("add", sums[i], term)
    return sums


def _names(name: str, value: Any) -> tuple[str, ...] | None:
    if value is None or isinstance(value, int | float | np.number):
        return None
    return as_names(name, value, 1 if isinstance(value, str) or not hasattr(value, "__len__") else len(value)) or None


def _count(name: str, value: Any, least: int = 0) -> int:
    is_count = isinstance(value, int | float | np.number)
    return as_count(name, value if is_count else len(_names(name, value) or ()), least=least, limit=_limits.STATES)


def _process_noise(W: Any, states: int) -> Zonotope:
    if W is None:
        size = 0
    elif isinstance(W, Zonotope):
        size = W.center.size
    else:
        size = array.size if (array := as_array("W", W)).ndim else states
    _limits.require_within("the length of W", size, _limits.STATES)
    return as_noise_set("W", W, size, "it sets the length of w")


def _unknown(parameters: Mapping[str, Any], states: int) -> Unknown:
    unknown = {name: value for name, value in parameters.items() if isinstance(value, tuple)}
    entries = states + sum(lower.size for lower, _ in unknown.values())
    _limits.require_within("the number of states and unknown parameters", entries, _limits.STATES)
    return unknown


def _angles(angles: Any, names: tuple[str, ...] | None, size: int) -> tuple[int, ...]:
    if angles is None:
        return ()
    items = list(angles) if isinstance(angles, list | tuple | range | set | np.ndarray) else [angles]
    for index, item in enumerate(items):
        if isinstance(item, str):
            if item not in (names or ()):
                known = f"the outputs are {list(names)}" if names else "the outputs have no names; give its position"
                raise ValueError(f"angles holds {item!r}, but {known}")
            items[index] = (names or ()).index(item)
    return tuple(sorted(set(as_positions("angles", items, size))))
