"""Plain Python loops that are compiled only once they have enough work to repay it."""

from collections.abc import Callable, Sequence
from typing import Any

_AT_ONCE = 100_000  # stored entries: about a second of interpreting
_IN_ALL = 600_000


class LazyKernel:
    """The function must give the same results interpreted and compiled."""

    def __init__(self, function: Callable[..., Any], helpers: Sequence[Callable[..., Any]] = ()) -> None:
        self._function, self._helpers = function, helpers
        self._done = 0
        self._compiled: Any = None

    def for_entries(self, entries: int) -> Any:
        """The form of the function to use for graphs with this many entries in all."""
        self._done += entries
        if self._compiled is None and (entries >= _AT_ONCE or self._done >= _IN_ALL):
            from .jit import with_helpers

            self._compiled = with_helpers(self._function, self._helpers)
        return self._compiled or self._function
