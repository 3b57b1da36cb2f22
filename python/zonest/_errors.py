"""The one exception that zonest adds to Python's own."""

from collections.abc import Iterator
from contextlib import contextmanager


class DesignError(ValueError):
    """No such estimator exists for this plant. The message names the condition that fails."""

    __module__ = "zonest"


@contextmanager
def or_else(way_out: str, context: str = "") -> Iterator[None]:
    """Add to a DesignError, which names a condition, the method that would work instead."""
    try:
        yield
    except DesignError as error:
        raise DesignError(f"{context}{error}; {way_out}") from None
