"""The one exception that zonest adds to Python's own, and its warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class DesignError(ValueError):
    """No such estimator exists for this plant. The message names the condition that fails."""

    __module__ = "zonest"


def warn(message: str) -> None:
    """Give a warning that points at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "zonest":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def or_else(way_out: str, context: str = "") -> Iterator[None]:
    """Add to a DesignError, which names a condition, the method that would work instead.

    A design that breaks down in floating point counts as one that does not exist.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise DesignError(f"the design breaks down in floating point; rescale the plant, or {way_out}") from None
    except DesignError as error:
        raise DesignError(f"{context}{error}; {way_out}") from None
