"""Compiling and launching Numba kernels.

A threaded kernel is one `prange` over parts, each handed to a serial function. The parts depend on
the data alone, so sums come out the same for any number of threads.

Inside a `prange`, only pass a named tuple on: Numba 0.68 miscompiles reading its fields there.
"""

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.extending import register_jitable

from .threads import get_threads

# GNU OpenMP aborts a forked child that enters a parallel region, and Numba's fallback pool aborts
# when two Python threads enter at once. Either case walks the parts from Python instead.
_pool = threading.Lock()
_POOL_SIZE: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def _close_pool() -> None:
    global _pool
    _pool = threading.Lock()
    _pool.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_pool)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(**options)(function)


def serial(function: Callable[..., Any]) -> Any:
    return _compile(function)


def with_helpers(function: Callable[..., Any], helpers: Sequence[Callable[..., Any]]) -> Any:
    """Compile a plain function that calls other plain functions."""
    for helper in helpers:
        register_jitable(helper)
    return _compile(function)


def vectorized(function: Callable[..., Any]) -> Any:
    """A serial function whose sums may be regrouped into SIMD lanes."""
    return _compile(function, fastmath={"reassoc", "contract"})


def threaded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop over `prange(len(parts) - 1)`, where `parts` is the first argument."""
    compiled = _compile(function, parallel=True)

    def launch(parts: Any, *arguments: Any) -> Any:
        if len(parts) <= 2 or not _pool.acquire(blocking=False):
            return function(parts, *arguments)
        try:
            if get_threads() >= _POOL_SIZE:
                return compiled(parts, *arguments)
            before = numba.get_num_threads()
            numba.set_num_threads(get_threads())
            try:
                return compiled(parts, *arguments)
            finally:
                numba.set_num_threads(before)
        finally:
            _pool.release()

    return launch
