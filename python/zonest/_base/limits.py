"""Sizes past which a call is refused at once, rather than left to exhaust time or memory."""

STATES = 2_000
"""States, inputs, outputs or noise terms of a plant."""

DELAY = 10_000
"""The longest delay, in samples."""

STACKED_STATES = 2_000
"""States times (longest delay + 1), for the methods that keep the delayed states jointly."""

WINDOW = 2_000
"""The window of an estimator, in samples."""

GENERATORS = 1_000_000
"""Generators of a zonotope."""

MATRIX_ENTRIES = 100_000_000
"""Entries of any one matrix that zonest builds, and of all the sets that one call keeps."""

RESULT_ENTRIES = 1_000_000_000
"""Steps times states in one call."""

LP_VARIABLES = 200_000
"""Variables of one linear program over a log."""

LP_COEFFICIENTS = 5_000_000
"""Non-zero coefficients of one linear program over a log."""

TAPE = 100_000
"""Operations that one traced function may record."""

FIT_ENTRIES = 10_000_000
"""Non-zero coefficients of a linear plant's equations, over all the steps of a log that is fitted."""

GEOMETRY_WORK = 5_000_000
"""Determinants for one `volume`, and candidate points for one `vertices`."""


def require_within(what: str, size: int, limit: int, way_out: str = "") -> None:
    """Raise a ValueError that names the limit if `size` is past it."""
    if size > limit:
        raise ValueError(f"{what} is {size:,}, past the limit of {limit:,}" + (f"; {way_out}" if way_out else ""))
