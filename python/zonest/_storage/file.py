"""The saved form of an estimator: a versioned .npz with no pickled objects. docs/saving.md describes it."""

from __future__ import annotations

import contextlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope

FORMAT = 1

_Entries = dict[str, np.ndarray[Any, Any]]


class Saved(NamedTuple):
    """All that an estimator consists of."""

    kind: str
    system: LinearSystem
    design: Mapping[str, Any]
    start: bytes
    current: bytes


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target, data = Path(path).resolve(), encode(saved)
    temporary = target.with_name(f".zonest-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            temporary.chmod(target.stat().st_mode)
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def read(path: str | os.PathLike[str]) -> Saved:
    """Read and verify a file."""
    return decode(Path(path).read_bytes(), os.fspath(path))


def encode(saved: Saved) -> bytes:
    """Return the bytes of the file."""
    entries: _Entries = {"format": np.array(FORMAT)}
    header = {
        "estimator": saved.kind,
        "system": _pack(saved.system._arguments(), "system", entries),
        "design": _pack(saved.design, "design", entries),
    }
    for name, data in (("header", json.dumps(header).encode()), ("start", saved.start), ("current", saved.current)):
        entries[name] = np.frombuffer(data, dtype=np.uint8)
    entries["checksum"] = _checksum(entries)
    buffer = io.BytesIO()
    np.savez(buffer, **entries)  # type: ignore[arg-type]
    return buffer.getvalue()


def decode(data: bytes, source: str) -> Saved:
    """Verify the bytes of a file and unpack them."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            entries = {name: np.asarray(archive[name]) for name in archive.files}
        version = int(entries["format"])
    except Exception as error:  # the zip and npy readers raise a dozen unrelated types for damaged bytes
        raise ValueError(f"{source} is not an estimator saved by zonest, or it is truncated or damaged") from error
    if version > FORMAT:
        raise ValueError(f"{source} has format version {version}, newer than this release's {FORMAT}; upgrade zonest")
    if not np.array_equal(entries.pop("checksum", np.empty(0)), _checksum(entries)):
        raise ValueError(f"{source} has been altered or damaged since it was saved: its checksum does not match")
    header = json.loads(entries["header"].tobytes())
    arguments = _unpack(header["system"], entries)
    arguments["delays"] = {int(lag): matrix for lag, matrix in arguments["delays"].items()}
    start, current = entries["start"].tobytes(), entries["current"].tobytes()
    return Saved(header["estimator"], LinearSystem(**arguments), _unpack(header["design"], entries), start, current)


def _pack(value: Any, name: str, entries: _Entries) -> Any:
    """Return `value` as JSON, with each array moved to `entries` and replaced by its name there."""
    if isinstance(value, np.ndarray):
        entries[name] = value
        return {"array": name}
    if isinstance(value, Zonotope):
        return {"zonotope": _pack({"center": value.center, "generators": value.generators}, name, entries)}
    if isinstance(value, Mapping):
        return {"mapping": {str(key): _pack(item, f"{name}.{key}", entries) for key, item in value.items()}}
    if isinstance(value, tuple):
        return [_pack(item, f"{name}.{index}", entries) for index, item in enumerate(value)]
    return value


def _unpack(value: Any, entries: _Entries) -> Any:
    match value:
        case {"array": name}:
            return entries[name]
        case {"zonotope": parts}:
            return Zonotope(**_unpack(parts, entries))
        case {"mapping": items}:
            return {key: _unpack(item, entries) for key, item in items.items()}
        case list():
            return tuple(_unpack(item, entries) for item in value)
    return value


def _checksum(entries: _Entries) -> np.ndarray[Any, Any]:
    import hashlib

    digest = hashlib.sha256()
    for name, array in sorted(entries.items()):
        digest.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        digest.update(array.tobytes())
    return np.frombuffer(digest.digest(), dtype=np.uint8)
