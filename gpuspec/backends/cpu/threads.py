"""How many threads the CPU backend uses."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from ...errors import InputError, check_integer

_chosen: int | None = None
_limit: ContextVar[int] = ContextVar("limit", default=2**31)


def set_threads(count: int | None) -> None:
    """Limit the CPU threads. Results do not depend on their number.

    Args:
        count: The most to use. None restores the default: GPUSPEC_THREADS, or every core.

    Raises:
        InputError: `count` is no positive integer.

    Examples:
        >>> set_threads(1)
        >>> get_threads()
        1
        >>> set_threads(None)
    """
    global _chosen
    _chosen = None if count is None else check_integer("threads", count, 1)
    _setting.cache_clear()


@cache
def _setting() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("GPUSPEC_THREADS", "")
    if _chosen is None and setting and not (setting.isdecimal() and int(setting) > 0):
        raise InputError(f"GPUSPEC_THREADS must be a positive integer (got {setting!r})")
    return min(cores, _chosen or int(setting or cores))


def get_threads() -> int:
    """The number of CPU threads that a large job will use.

    Returns:
        At least 1, and at most the cores that this process may use.

    Raises:
        InputError: GPUSPEC_THREADS is set, but not to a positive integer.

    Examples:
        >>> get_threads() >= 1
        True
    """
    return min(_setting(), _limit.get())


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Lower the number for the calling thread alone."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def side_by_side(job: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """job(item) for each item, in order. The jobs share the threads, and each keeps to its own."""
    if (threads := min(get_threads(), len(items))) <= 1:
        return [job(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    def alone(item: Any) -> Any:
        with limited_threads(1):
            return job(item)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(alone, items))
