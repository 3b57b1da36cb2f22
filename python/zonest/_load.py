"""Opening a saved estimator."""

from __future__ import annotations

import os

from zonest._base.float_mode import in_default_mode
from zonest._estimators.base import Estimator
from zonest._storage import file as _storage
from zonest._storage.content import public_class


@in_default_mode
def load(path: str | os.PathLike[str]) -> Estimator:
    """Read an estimator that `save` wrote. It goes on from the same step, bit for bit, with no redesign.

    Raises
    ------
    ValueError
        If the file is truncated or altered, is not zonest's, or comes from a newer release.
    """
    saved = _storage.read(path)
    kind = public_class(Estimator, saved.kind)
    if kind is None:
        raise ValueError(f"{path} holds a {saved.kind}, which this release of zonest does not have; upgrade zonest")
    estimator: Estimator = object.__new__(kind)
    estimator._restore(saved, os.fspath(path))
    return estimator
