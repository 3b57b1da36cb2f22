"""The one exception that zonest adds to Python's own."""


class DesignError(ValueError):
    """No such estimator exists for this plant. The message names the condition that fails."""

    __module__ = "zonest"
