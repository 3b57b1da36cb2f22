"""Which columns of a table hold a signal."""

from __future__ import annotations

import re
import reprlib
import unicodedata
from typing import Any, NamedTuple

from zonest._base.arrays import counted
from zonest._base.errors import warn
from zonest._logs.tables import Table

_UNIT = re.compile(r"\s*[(\[](?!\d+[)\]]$)(.*)[)\]]$")  # a number in brackets is part of the name, as in y[0]
_AUTOMATIC = re.compile(r"[a-z]\[\d+\]")  # the names that python-control gives by default
_PEEK = 40  # the rows that are searched for a misplaced header

_listing = reprlib.Repr()
_listing.maxlist, _listing.maxstring = 20, 60


class Signal(NamedTuple):
    """What the plant says about one of its signals."""

    name: str
    noun: str
    size: int
    names: tuple[str, ...] | None = None
    rivals: tuple[str, ...] | None = None  # the names of the signal that this one could be swapped with
    has_gaps: bool = False
    may_be_infinite: bool = False


def match(signal: Signal, labels: list[Any], table: Table | None = None) -> list[int]:
    """Return where the signal's names are among `labels`. If none is there, all the labels are taken in order."""
    wanted = [bare(name) for name in signal.names or ()]
    known = {bare(name).casefold() for name in (*wanted, *(signal.rivals or ()))}
    exact = {bare(label) for label in labels}
    found = [_name_in(label, known, exact) for label in labels]
    if wanted and all(name in found for name in wanted):
        if repeated := [name for name in wanted if found.count(name) > 1]:
            raise ValueError(f"{signal.name} has more than one column named {repeated[0]!r}; keep one")
        return [found.index(name) for name in wanted]
    if wanted and (positions := _match_loosely(signal, labels, found, known)):
        return positions
    if table is not None:
        _check_layout(signal, table)

    mismatch = f"{signal.name} has the columns {_listing.repr(labels)} but the system's {signal.noun}s are "
    mismatch += _listing.repr(wanted)
    if {name.casefold() for name in wanted} & {label.casefold() for label in found}:
        missing = next(name for name in wanted if name not in found)
        case = " in that letter case" if missing.casefold() in map(str.casefold, found) else ""
        raise ValueError(
            f"{mismatch}, and {missing!r} is not there{case}; "
            f"rename the columns, or pass {signal.name}.to_numpy() to take them in order"
        )
    has_names = any(not isinstance(label, int) for label in labels)
    if wanted and has_names and len(labels) > signal.size:
        raise ValueError(f"{mismatch}, and they do not match; rename the columns, or select the right ones in order")
    if swapped := [name for name in signal.rivals or () if bare(name) in found]:
        other = "input" if signal.noun == "output" else "output"
        raise ValueError(
            f"{signal.name} must hold the system's {counted(signal.size, signal.noun)}, but has the column "
            f"{swapped[0]!r}, which is an {other}; check that y and u are not swapped"
        )
    if has_names and len(labels) == signal.size > 1 and not all(map(_AUTOMATIC.fullmatch, wanted)):
        warn(
            f"the columns of {signal.name} do not carry the system's names, so they are taken in order: "
            f"{_pairs(labels, wanted)}; rename them, or pass {signal.name}.to_numpy() if that is right"
        )
    return list(range(len(labels)))


def bare(label: object) -> str:
    """Strip what a CSV header often carries around a name: spaces and a byte-order mark."""
    return str(label).lstrip("\ufeff").strip()


def words(label: object) -> list[str]:
    """Split a label at its punctuation, its underscores and the humps of camelCase."""
    text = unicodedata.normalize("NFKC", " ".join(map(str, label)) if isinstance(label, tuple) else str(label))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def _name_in(label: object, known: set[str], exact: set[str]) -> str:
    """Return the known name that a label carries: whole, as one level of it, or before a unit in brackets."""
    parts = [bare(part) for part in label] if isinstance(label, tuple) else []
    inner = [name for name in (*parts, _UNIT.sub("", bare(label))) if name not in exact]
    return next((name for name in (bare(label), *inner) if name.casefold() in known), bare(label))


def _match_loosely(signal: Signal, labels: list[Any], found: list[str], known: set[str]) -> list[int] | None:
    """Match names that differ from their columns in a unit or punctuation, or that are part of a tag like flow_PV."""
    wanted = [bare(name) for name in signal.names or ()]
    free = {i: key(label) for i, label in enumerate(labels) if found[i].casefold() not in known}
    positions, doubtful = [], False
    for name in wanted:
        own = key(name)
        places = [i for i, label in enumerate(found) if label == name]
        places = places or [i for i, other in free.items() if other.replace(" ", "") == own.replace(" ", "")]
        if not places:
            places = [i for i, other in free.items() if f" {own.casefold()} " in f" {other.casefold()} "]
            doubtful |= len(labels) > signal.size  # the tag may be the set point of a sensor with another name
        if len(places) != 1:
            return None
        units = [_UNIT.search(text) for text in (name, bare(labels[places[0]]))]
        doubtful |= len({unit[1] for unit in units if unit}) > 1
        positions += places
    if len(set(positions)) < len(positions):
        return None
    if doubtful:
        warn(
            f"the columns of {signal.name} only resemble the system's names, and are taken as "
            f"{_pairs([labels[i] for i in positions], wanted)}; check them and their units, and rename them"
        )
    return positions


def key(label: object) -> str:
    """Return a label without its unit or its punctuation."""
    text = label if isinstance(label, tuple) else _UNIT.sub("", unicodedata.normalize("NFKC", bare(label)))
    return " ".join(words(text))


def _pairs(labels: list[Any], names: list[str]) -> str:
    return ", ".join(f"{label!r} for {name!r}" for label, name in zip(labels, names, strict=True))


def _check_layout(signal: Signal, table: Table) -> None:
    """Name the cause where the file was read with the wrong separator or header, or has one row for each reading."""
    if len(table.labels) == signal.size and all(table.numeric):
        return
    index = table.index
    headers = [*(() if index is None else index.names), *table.labels]
    separators = r"[;\t|, ]" if table.numeric == [False] and signal.size > 1 else r"[;\t|]"
    joined = [header for header in headers if re.search(separators, bare(header))]
    if joined and len(table.labels) <= 2:
        raise ValueError(
            f"{signal.name} has several names in one header, {_listing.repr(joined[0])}; "
            "read the file with the right sep="
        )
    texts = {label: table.cells(i, _PEEK) for i, label in enumerate(table.labels) if not table.numeric[i]}
    if index is not None:
        texts |= {f"level {i} of the index": index[:_PEEK].get_level_values(i).tolist() for i in range(index.nlevels)}
    wanted = {key(name) for name in signal.names or ()}
    for label, cells in texts.items():
        keys = [key(cell) for cell in cells if isinstance(cell, str)]
        rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and key(cell) in wanted]
        cycles = 1 < len(set(keys)) <= len(keys) / 2 and len(keys) == len(cells) and keys[0] != keys[1]
        if len(rows) > 1 or (cycles and not wanted and sum(table.numeric) <= 2 and all(map(_is_word, keys))):
            raise ValueError(
                f"{signal.name} is in long format, with one row for each reading and the signals' names in "
                f"{label!r}; give each signal a column, with pivot(index=..., columns=..., values=...)"
            )
        if rows:
            raise ValueError(
                f"{signal.name} has the name {cells[rows[0]]!r} in row {rows[0]} of its data, so the file has lines "
                "above its header; read it with skiprows= or header="
            )


def _is_word(text: str) -> bool:
    return text[:1].isalpha()
