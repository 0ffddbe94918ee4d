"""Holding BLAS to one thread during a call.

Its idle threads spin, and would take the cores from the compiled core. A fork also hangs the process if it
comes while another thread is inside OpenBLAS's threaded code.
"""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from .threads import interruptibly

_SLOW_ROWS = 1000  # of a matrix whose eigenvectors would keep Ctrl-C waiting

_guard = threading.Lock()
_holders: Counter[int] = Counter()  # by thread: how many of its calls hold the limit
_limits: list[tuple[Any, int]] = []  # each library that is limited, and its earlier number of threads
_limited_scipy = False


def _before_fork() -> None:
    """OpenBLAS stops its threads at a fork. Nobody may be setting their number then."""
    _guard.acquire()


def _after_fork_in_child() -> None:
    """Only the thread that forked lives on, so the others will never release their hold."""
    for thread in set(_holders) - {threading.get_ident()}:
        del _holders[thread]
    _restore_if_unused()
    _guard.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_guard.release, after_in_child=_after_fork_in_child
    )


@cache
def _libraries(with_scipy: bool) -> Any:
    """The BLAS libraries that are loaded. SciPy brings its own, perhaps after our first call."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_count(library: Any, count: int) -> None:
    """Newer versions of threadpoolctl let only one thread set OpenBLAS's number, and ignore the others.

    Here any thread may be the first to come or the last to leave, and `_guard` keeps them in order.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _restore_if_unused() -> None:
    while _limits and not _holders:
        _set_count(*_limits.pop())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last of several threads has left."""
    global _limited_scipy
    thread, with_scipy = threading.get_ident(), "scipy.linalg" in sys.modules
    with _guard:
        if not _limits or with_scipy != _limited_scipy:
            for library in _libraries(with_scipy):
                _limits.append((library, library.get_num_threads()))
                _set_count(library, 1)
            _limited_scipy = with_scipy
        _holders[thread] += 1
    try:
        yield
    finally:
        with _guard:
            _holders[thread] -= 1
            if _holders[thread] == 0:
                del _holders[thread]
            _restore_if_unused()


def host_eigh(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """numpy.linalg.eigh, which does not keep Ctrl-C waiting."""
    if len(matrix[0]) > _SLOW_ROWS:
        return interruptibly(lambda: np.linalg.eigh(matrix))
    return np.linalg.eigh(matrix)
