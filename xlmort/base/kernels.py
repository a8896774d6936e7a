"""How kernels are compiled, and how their work is spread over the cores."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from xlmort.base.values import read_whole

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# No reassociation: sums keep their order, and NaN and infinity keep their meaning.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_worker = threading.local()

# glibc hands freed memory back to the system until it has seen a block this large freed. Without this, faulting each
# batch's arrays in again takes as long as the batch. The block is never touched, so it costs nothing.
np.empty(16_000_000, np.uint8)


def kernel(function: F) -> F:
    """Compile on first use and keep the code on disk. The plain Python version is `.py_func`."""
    try:
        return cast(F, numba.njit(cache=True, **_FLAGS)(function))
    except RuntimeError:  # no folder can be written to; compiling each time costs only time
        return cast(F, numba.njit(**_FLAGS)(function))


def inline(function: F) -> F:
    """A piece of a kernel, which the compiler merges into its caller's loop so that the loop can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_FLAGS)(function))


def thread_count() -> int:
    """The environment variable XLMORT_THREADS, or every core."""
    if setting := os.environ.get("XLMORT_THREADS"):
        return read_whole(setting, "XLMORT_THREADS", low=1, high=1024)
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process because a fork inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, "xlmort", initializer=lambda: setattr(_worker, "busy", True))


def in_parallel(task: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`task` of each item, in order. Split work by the problem's size, never by the number of threads."""
    listed, threads = list(items), thread_count()
    if threads == 1 or len(listed) == 1 or getattr(_worker, "busy", False):
        return [task(item) for item in listed]
    handling = np.geterr()

    def run(item: T) -> R:
        with np.errstate(**handling):
            return task(item)

    return list(_pool(threads, os.getpid()).map(run, listed))
