"""How many threads the CPU backend uses, and how Python code runs on them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from ..errors import InputError, check_integer

_chosen: int | None = None
_limit: ContextVar[int] = ContextVar("limit", default=2**31)
#: In a helper thread: the errors that have ended the work that it shares.
_caller_errors: ContextVar[Sequence[BaseException]] = ContextVar("caller_errors", default=())
_SIGNAL_SECONDS = 0.1  # on Windows, a wait with no time limit does not see Ctrl-C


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


class _Abandoned(BaseException):
    """Ends a helper thread's job after the caller has stopped waiting for it."""


def stop_if_abandoned() -> None:
    """Long loops call this, so that a helper thread ends soon after Ctrl-C, which only its caller sees."""
    if _caller_errors.get():
        raise _Abandoned


def _start_thread(work: Callable[[], None], daemon: bool = False) -> threading.Thread | None:
    """The running thread, or None if the system or an exiting interpreter refuses to start one."""
    thread = threading.Thread(target=work, daemon=daemon)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def _wait_for(thread: threading.Thread) -> None:
    while thread.is_alive():
        thread.join(_SIGNAL_SECONDS)


def side_by_side(job: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """job(item) for each item, in order. The jobs share the threads, and each runs on one.

    This uses plain threads, because ThreadPoolExecutor refuses work once the main thread has returned.
    """
    if (threads := min(get_threads(), len(items))) <= 1:
        return [job(item) for item in items]
    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []
    waiting = deque(enumerate(items))

    def take_items() -> None:
        with limited_threads(1):
            while not errors:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                results[place] = job(item)

    def help_out() -> None:
        _caller_errors.set(errors)
        try:
            take_items()
        except BaseException as error:
            errors.append(error)

    try:
        helpers = [_start_thread(help_out) for _ in range(threads - 1)]
        take_items()
        for helper in filter(None, helpers):
            _wait_for(helper)
    except BaseException as error:
        errors.append(error)
        raise
    if errors:
        raise errors[0]
    return results


def interruptibly(call: Callable[[], Any]) -> Any:
    """Make one long library call on another thread, so that Ctrl-C can end the wait for it."""
    outcome: dict[str, Any] = {}

    def work() -> None:
        try:
            outcome["result"] = call()
        except BaseException as error:
            outcome["error"] = error

    if (thread := _start_thread(work, daemon=True)) is None:
        return call()
    _wait_for(thread)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
