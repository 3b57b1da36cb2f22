"""A format 1 file as the present format's content. Its header lacks x0 and some options, so the engines give them."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope
from zonest._storage import archive
from zonest._storage.content import InitialSet, Saved
from zonest._storage.format1.dump import Dump, decode, matrix, series_at, span, vector
from zonest._storage.format1.states import engine_state, exact_state
from zonest._storage.format1.window import window_estimates


def read(entries: archive.Entries) -> Saved:
    """Return the content of a verified file."""
    header = archive.parts(entries)
    name, arguments, design = header["estimator"], header["system"], header["design"]
    system = LinearSystem(**arguments | {"delays": {int(lag): A for lag, A in arguments["delays"].items()}})
    first, present = entries["start"].tobytes(), entries["current"].tobytes()
    if name == "ExactEstimator":
        opening = _nested(first)
        x0 = _unstacked(system, opening["initial.center"], opening["initial.generators"])
        return Saved(name, system, x0, design, exact_state(_nested(present)))

    kind, start = decode(first)
    if kind == "Fixed":
        x0 = _fixed_x0(system, start)
    elif kind == "Windowed":
        design |= window_estimates(system, start, design["window"])
        x0 = _online_x0(system, start["opening"]) if _checks_x0(system, start["opening"]) else None
    else:
        online = start["online"] if kind == "Paired" else start
        x0 = _online_x0(system, online)
        if name == "DelayObserver":
            design["_max_generators"] = online["model"]["max_generators"]
    return Saved(name, system, x0, design, engine_state(*decode(present)))


def _nested(data: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(data), allow_pickle=False) as entries:
        return dict(entries)


def _checks_x0(system: LinearSystem, opening: Dump) -> bool:
    """Whether a finite-window estimator was given x0: its first checks then compare y[0] with it."""
    n, _, outputs = system._sizes
    return bool(matrix(opening["model"]["stages"][0]["map"])[n : n + outputs].any())


def _online_x0(system: LinearSystem, engine: Dump) -> InitialSet:
    joint = engine["joint"]
    first = span(joint["checks"]).stop
    rows = slice(first, first + system._sizes.states * (system._longest_delay + 1))
    center, generators = vector(joint["center"])[rows], matrix(joint["generators"])[rows]
    # A row too large to compute with was given up at once, as it will be again.
    free = np.zeros(len(center), dtype=bool)
    for direction in joint["unbounded"]:
        free |= vector(direction["numbers"]).reshape(-1, direction["words"] + 1)[rows].any(axis=1)
    return _unstacked(system, center, np.hstack([generators, np.diag(free * np.finfo(float).max)[:, free]]))


def _fixed_x0(system: LinearSystem, engine: Dump) -> InitialSet:
    """The tape holds the centres as far back as any tap reads, and no step depends on the older ones."""
    center = np.zeros((system._longest_delay + 1, system._sizes.states))
    kept = min(len(center), engine["network"]["depth"] + 1)
    center[:kept] = series_at(engine, 2, range(1 - kept, 1))[::-1]
    return _unstacked(system, center.ravel(), matrix(engine["initial"]))


def _unstacked(system: LinearSystem, center: Array, generators: Array) -> InitialSet:
    """Return the sets of x[0], x[-1], ... from their product, in which each generator moves one of them."""
    count = system._longest_delay + 1
    blocks = np.split(generators, count)
    # A generator that is zero stays with the one before it, so that the product keeps its order.
    used = np.array([block.any(axis=0) for block in blocks])
    owner = used.argmax(axis=0)[np.maximum.accumulate(np.arange(used.shape[1]) * used.any(axis=0))]
    centers = np.split(center, count)
    return tuple(Zonotope(centers[lag], block[:, owner == lag]) for lag, block in enumerate(blocks))
