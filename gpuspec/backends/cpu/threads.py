"""How many threads the CPU backend uses."""

import os
from functools import cache

from ...errors import InputError, check_integer

_chosen: int | None = None


def set_threads(count: int | None) -> None:
    """Use at most `count` CPU threads. None restores the default: GPUSPEC_THREADS, or every core."""
    global _chosen
    get_threads.cache_clear()
    _chosen = None if count is None else check_integer("threads", count, 1)


@cache
def get_threads() -> int:
    """The number of CPU threads that a large job will use. Results do not depend on it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("GPUSPEC_THREADS", "")
    if _chosen is None and setting and not (setting.isdecimal() and int(setting) > 0):
        raise InputError(f"GPUSPEC_THREADS must be a positive integer (got {setting!r})")
    return min(cores, _chosen or int(setting or cores))
