"""The state of a run, from the dump of each engine. What was compiled, and the old counts of alarms, are left out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._storage.content import State
from zonest._storage.format1.dump import Dump, decode, matrix, series_at, vector


def engine_state(kind: str, engine: Dump) -> State:
    """Return the state of any of the Rust engines."""
    if kind == "Windowed":
        return {"opening": _online(engine["opening"]), "fixed": _fixed(engine["fixed"])}
    return {"Fixed": _fixed, "Online": _online, "Paired": _paired}[kind](engine)


def exact_state(entries: Mapping[str, Any]) -> State:
    """Return the state of the exact estimator, from the entries of its nested .npz."""
    past = {name: entries[name] for name in ("y", "u", "lower", "upper")}
    hints = (
        {"basis": {name: entries[f"basis.{name}"] for name in ("rows", "columns")}} if "basis.rows" in entries else {}
    )
    return {
        "kalman": engine_state(*decode(entries["kalman"].tobytes())),
        "past": past | {"from_x0": "initial.center" in entries},
        "hints": hints,
    }


def _online(engine: Dump) -> State:
    joint, reducer = engine["joint"], engine["budget"]["reducer"]
    first = joint["checks"]["end"]
    directions = [vector(item["numbers"]).reshape(-1, item["words"] + 1)[first:] for item in joint["unbounded"]]
    state: State = {
        "step": engine["step"],
        "set": {
            "center": vector(joint["center"])[first:],
            "generators": matrix(joint["generators"])[first:],
            "rounding": vector(joint["dust"])[first:],
            "unbounded": {str(index): {"entries": entries} for index, entries in enumerate(directions)},
            "hints": {name: vector(joint[name])[first:] for name in ("radius", "size")},
        },
        "samples": _samples(engine),
        "hints": {"spare": engine["budget"]["spare"]},
    }
    if engine["riccati"] is not None:
        state["covariance"] = matrix(engine["riccati"]["covariance"])
    if reducer["basis"] is not None:
        basis = {name: matrix(reducer["basis"][name]) for name in ("forward", "inverse")}
        state["hints"]["reducer"] = basis | {"shape": vector(reducer["shape"]), "uses": reducer["uses"]}
    return state


def _samples(engine: Dump) -> Array:
    """Return the latest samples, with a gap for each reading that has just alarmed.

    An observer that reads a sample again a step later used to reject it again, and now expects it to be left out.
    Its first and last checks are on the newest readings, and a check that had just failed had two strikes or more.
    """
    samples, strikes, outputs = (
        vector(engine["samples"]),
        vector(engine["strikes"]),
        engine["model"]["sizes"]["outputs"],
    )
    if engine["riccati"] is not None and engine["model"]["takes_gaps"] and outputs:
        samples[:outputs][np.maximum(strikes[:outputs], strikes[-outputs:]) >= 2] = np.nan
    return samples


def _fixed(engine: Dump) -> State:
    if engine["step"] == 0:
        return {"step": 0}
    network, margin, cursor = engine["network"], engine["margin"], engine["tape"]["cursor"]
    times = range(cursor - network["depth"], cursor)
    return {
        "step": engine["step"],
        "initial": matrix(engine["initial"]),
        "recent": np.hstack([series_at(engine, index, times) for index in range(len(network["series"]))]),
        "past": {
            "length": margin["length"],
            "magnitudes": np.array([vector(block["caps"]) for block in margin["blocks"]]),
            "disturbances": np.array([vector(block["delta"]) for block in margin["blocks"]]),
            "hints": {"peaks": vector(margin["peaks"])},
        },
    }


def _paired(engine: Dump) -> State:
    backlog = engine["backlog"]
    kept = len(backlog["series"][2]) // backlog["widths"][2]
    series = zip(("y", "u", "lower", "upper"), backlog["series"], backlog["widths"], strict=True)
    rows = {name: vector(values).reshape(kept, width) for name, values, width in series}
    state = {
        "step": engine["step"],
        "online": _online(engine["online"]),
        "backlog": rows | {"rows": backlog["rows"], "hints": {"replayed": backlog["replayed"]}},
        "hints": {"awake": engine["awake"], "first_width": engine["first_width"], "close_steps": engine["calm"]},
    }
    return state if engine["fixed"] is None else state | {"fixed": _fixed(engine["fixed"])}
