"""The saved form of an estimator: a versioned .npz with no pickled objects. docs/saving.md describes it."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from zonest._models.system import System
from zonest._storage import archive
from zonest._storage.content import Saved, public_class, public_name
from zonest._storage.format1 import reader as format1

FORMAT = 2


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
    plant = {"plant": public_name(saved.system), "system": saved.system._arguments()}
    return archive.seal(
        FORMAT, {"estimator": saved.kind, **plant, "x0": saved.x0, "design": saved.design, "state": saved.state}
    )


def decode(data: bytes, source: str) -> Saved:
    """Verify the bytes of a file of any format, and unpack them."""
    version, entries = archive.unseal(data, source, FORMAT)
    with understanding(source):
        if version == 1:
            return format1.read(entries)
        parts = archive.parts(entries)
        kind = public_class(System, parts["plant"])
        if kind is None:
            raise ValueError(f"this release of zonest has no {parts['plant']}; upgrade zonest")
        system = object.__new__(kind)
        system.__setstate__(parts["system"])
        return Saved(parts["estimator"], system, parts["x0"], parts["design"], parts["state"])


@contextlib.contextmanager
def understanding(source: str) -> Iterator[None]:
    """Turn the failures that come of a file whose parts do not fit together into one `ValueError`."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{source} does not hold an estimator that zonest can use: {cause}") from error
