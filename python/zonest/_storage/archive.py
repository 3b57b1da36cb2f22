"""The container of every format: a .npz with a version, a checksum, and a JSON header that names its arrays."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from zonest._sets.zonotope import Zonotope

Entries = dict[str, np.ndarray[Any, Any]]


def seal(version: int, parts: Mapping[str, Any]) -> bytes:
    """Return the bytes of a file that holds these parts."""
    entries: Entries = {"format": np.array(version)}
    header = {name: _pack(part, name, entries) for name, part in parts.items()}
    entries["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    entries["checksum"] = _checksum(entries)
    buffer = io.BytesIO()
    np.savez(buffer, **entries)  # type: ignore[arg-type]
    return buffer.getvalue()


def unseal(data: bytes, source: str, newest: int) -> tuple[int, Entries]:
    """Verify the bytes of a file, and return its version and its entries."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            entries = {name: np.asarray(archive[name]) for name in archive.files}
        version = int(entries["format"])
    except Exception as error:  # the zip and npy readers raise a dozen unrelated types for damaged bytes
        raise ValueError(f"{source} is not an estimator saved by zonest, or it is truncated or damaged") from error
    if version > newest:
        raise ValueError(f"{source} has format version {version}, newer than this release's {newest}; upgrade zonest")
    if not np.array_equal(entries.pop("checksum", np.empty(0)), _checksum(entries)):
        raise ValueError(f"{source} has been altered or damaged since it was saved: its checksum does not match")
    return version, entries


def parts(entries: Entries) -> dict[str, Any]:
    """Return the parts that `seal` was given. Lists come back as tuples."""
    return {name: _unpack(part, entries) for name, part in json.loads(entries["header"].tobytes()).items()}


def _pack(value: Any, name: str, entries: Entries) -> Any:
    """Return `value` as JSON, with each array moved to `entries` and replaced by its name there."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        entries[name] = value
        return {"array": name}
    if isinstance(value, Zonotope):
        return {"zonotope": _pack({"center": value.center, "generators": value.generators}, name, entries)}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and re.fullmatch(r"\w+", key) for key in value):
            return {"mapping": {key: _pack(item, f"{name}.{key}", entries) for key, item in value.items()}}
        return {"pairs": _pack(tuple(value.items()), name, entries)}
    if isinstance(value, tuple | list):
        return [_pack(item, f"{name}.{index}", entries) for index, item in enumerate(value)]
    plain = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, str | int | float | None):
        raise TypeError(f"{name} cannot be saved: it is a {type(value).__name__}, not numbers or text")
    return plain


def _unpack(value: Any, entries: Entries) -> Any:
    match value:
        case {"array": name}:
            return entries[name]
        case {"zonotope": arguments}:
            return Zonotope(**_unpack(arguments, entries))
        case {"mapping": items}:
            return {key: _unpack(item, entries) for key, item in items.items()}
        case {"pairs": pairs}:
            return dict(_unpack(pairs, entries))
        case list():
            return tuple(_unpack(item, entries) for item in value)
    return value


def _checksum(entries: Entries) -> np.ndarray[Any, Any]:
    import hashlib

    digest = hashlib.sha256()
    for name, array in sorted(entries.items()):
        digest.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        digest.update(array.tobytes())
    return np.frombuffer(digest.digest(), dtype=np.uint8)
