"""Where batches run: local threads, or a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from campus_covid.engine import _cluster


@contextmanager
def opened(workers: int | None, scheduler: Any) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many batches it can run at once."""
    if scheduler is not None:
        with _cluster.opened(scheduler) as remote:
            yield remote
        return
    threads = workers or _cores()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="campus-covid")
    try:
        yield pool, threads
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _cores() -> int:
    """The cores this process may use, which on a shared machine are fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
