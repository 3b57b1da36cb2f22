"""Progress bars, through tqdm when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from zonest._base.arrays import as_flag
from zonest._base.extras import require


@contextmanager
def counter(progress: object, total: int, label: str) -> Iterator[Callable[[int], object] | None]:
    """Show a bar if `progress` is true, and yield the function that moves it to a count."""
    if not as_flag("progress", progress):
        yield None
        return
    with require("tqdm.auto").tqdm(total=total, desc=label) as bar:
        yield lambda done: bar.update(done - bar.n)


def tracker(progress: object, label: str) -> Callable[[range], Iterable[int]]:
    """Return the function that wraps a range in a bar if `progress` is true."""
    if not as_flag("progress", progress):
        return iter
    tqdm = require("tqdm.auto").tqdm
    return lambda items: tqdm(items, desc=label)
