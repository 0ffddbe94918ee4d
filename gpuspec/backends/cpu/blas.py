"""Holding BLAS to one thread. Its idle threads spin, and would take the cores from the compiled core."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_guard, _holders = threading.Lock(), 0
_limits: Any = None


def _renew_guard() -> None:
    """Another thread may have held it at the fork, and that thread is gone."""
    global _guard
    _guard = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_guard)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last of several threads has left."""
    global _holders, _limits
    with _guard:
        if _holders == 0:
            _limits = _libraries().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _guard:
            _holders -= 1
            if _holders == 0:
                _limits.restore_original_limits()
