"""Does chunks of runs: on this machine's threads, or on an executor."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _core
from .._base.blame import warn
from .._base.checks import Array
from ._rows import Indices

# How many chunks wait at an executor at a time: enough for a large cluster, and few enough to cancel quickly.
_MOST_PENDING = 1024
# A wait can be interrupted only between its slices on some systems.
_PATIENCE = 0.05


def packed(study: _core.Study) -> bytes:
    """All that a worker needs of a study."""
    return zlib.compress(study.to_bytes(), 1)


@lru_cache(4)
def unpacked(study: bytes) -> _core.Study:
    """The inverse of `packed`. A worker compiles a study once, and not for each chunk."""
    return _core.Study.from_bytes(zlib.decompress(study))


def run_chunk(study: bytes, seed: int, runs: Indices, varied: Array, width: int, threads: int, release: str) -> Array:
    """What a worker does. It takes only bytes and numbers, so it needs none of the user's code."""
    if release != _core.VERSION:
        raise RuntimeError(f"a worker has manta {_core.VERSION}, but the study comes from manta {release}")
    rows = np.empty((len(runs), width))
    # What has come over a network may not be aligned.
    unpacked(study).run(seed, runs.copy(), varied.copy(), rows, threads=threads)
    return rows


def as_executor(executor: Any) -> Any:
    """An object with the `submit` of `concurrent.futures`, from one such or from a Dask Client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}")
    return executor


def spread(
    executor: Any,
    chunks: Iterable[Any],
    arguments: Callable[[Any], tuple[Any, ...]],
    deliver: Callable[[Any, Array], None],
) -> None:
    """Has `executor` call `run_chunk` with the `arguments` of each chunk, and delivers the rows as they come.

    It passes over, with a warning, the chunks that the executor gives up on because it has lost its workers.
    """
    from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait

    waiting: Iterator[Any] = iter(chunks)
    pending: dict[Any, Any] = {}
    orphans: list[Any] = []
    try:
        while True:
            for chunk in waiting:
                try:
                    pending[executor.submit(run_chunk, *arguments(chunk), release=_core.VERSION)] = chunk
                except BrokenExecutor:
                    orphans.append(chunk)
                if len(pending) >= _MOST_PENDING:
                    break
            if not pending:
                break
            finished = wait(pending, _PATIENCE, FIRST_COMPLETED).done
            # Failures come last, so that what did finish is delivered before one of them is raised.
            for future in sorted(finished, key=lambda each: each.cancelled() or each.exception() is not None):
                chunk, error = pending.pop(future), future.exception()
                if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                    orphans.append(chunk)
                elif isinstance(error, TypeError) and "'release'" in str(error):
                    raise RuntimeError(f"a worker has manta 0.1.0, but the study comes from manta {_core.VERSION}")
                else:
                    deliver(chunk, future.result())
    finally:
        for future in pending:
            future.cancel()
    if orphans:
        message = f"the executor lost its workers, so {len(orphans)} chunk(s) of runs are done in this process instead"
        warn(message, RuntimeWarning)
