"""Plain Python loops that are compiled only once they have enough work to repay it."""

from collections.abc import Callable, Sequence
from typing import Any


class LazyKernel:
    """The function must give the same results interpreted and compiled."""

    def __init__(
        self, function: Callable[..., Any], helpers: Sequence[Callable[..., Any]], patience: int
    ) -> None:
        self.function, self.helpers, self.patience = function, helpers, patience
        self._compiled: Any = None

    def __call__(self, work: int, *arguments: Any) -> Any:
        self.patience -= work
        if self.patience > 0:
            return self.function(*arguments)
        if self._compiled is None:
            from .jit import with_helpers

            self._compiled = with_helpers(self.function, self.helpers)
        return self._compiled(*arguments)
