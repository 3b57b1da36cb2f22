"""One design on many logs."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._estimators.base import Estimator
from zonest._logs.signals import Log, read_log
from zonest._results.bounds import Bounds


def run_many(
    estimator: Estimator, logs: Iterable[Any], *, executor: Any = None, progress: bool = False
) -> list[Bounds]:
    """Run one design on many logs, each from a fresh start. The estimator itself keeps its place in time.

    Parameters
    ----------
    estimator
        Any of zonest's estimators. It is not designed again.
    logs : iterable of (y, u)
        u is None for a plant with no inputs.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        The default is one thread for each core. The engines release the GIL.
    progress : bool
        Show a progress bar over the logs.

    Raises
    ------
    ValueError or TypeError
        For a bad log. The message starts with its position in `logs`.
    """
    from concurrent.futures import ThreadPoolExecutor

    if not isinstance(estimator, Estimator):
        raise TypeError(f"estimator must be one of zonest's estimators, already built, not {type(estimator).__name__}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {type(executor).__name__}"
        )
    if not isinstance(logs, Iterable):
        raise TypeError(f"logs must be a list of (y, u) pairs, not {type(logs).__name__}")
    checked = [_read(estimator, position, pair) for position, pair in enumerate(logs)]
    shared, options, results = estimator._fresh(), {}, []
    with ExitStack() as stack:
        report = stack.enter_context(counter(progress, len(checked), "run_many"))
        if executor is None:
            executor = ThreadPoolExecutor(os.cpu_count())
            stack.callback(executor.shutdown, wait=False)
        elif hasattr(executor, "scatter"):
            # Dask would otherwise hash and send the design again with every log.
            shared, options = executor.scatter(shared, hash=False), {"pure": False}
        futures = [executor.submit(_run, shared, position, log, **options) for position, log in enumerate(checked)]
        for future in futures:
            stack.callback(future.cancel)
        for future in futures:
            results.append(future.result())
            if report:
                report(len(results))
    return results


@in_default_mode
def _read(estimator: Estimator, position: int, pair: Any) -> Log:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            f"log {position} must be a pair (y, u), with u None if there is no input, not {type(pair).__name__}"
        )
    try:
        # A generator may refill the same arrays for its next log.
        return estimator._accepted(copy.deepcopy(read_log(estimator.system, *pair)))
    except (ValueError, TypeError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"log {position}: {error}") from None


@in_default_mode
def _run(estimator: Estimator, position: int, log: Log) -> Bounds:
    try:
        # An array that has crossed a socket may sit at any address.
        arrays = {name: getattr(log, name) for name in ("y", "u", "y_upper", "u_upper")}
        aligned = {
            name: np.require(array, requirements=["C", "A"]) for name, array in arrays.items() if array is not None
        }
        return estimator._fresh()._run(log._replace(**aligned))
    except ValueError as error:
        raise ValueError(f"log {position}: {error}") from None
