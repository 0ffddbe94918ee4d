"""The package's exceptions and warnings, and the argument checks that raise them."""

import operator
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from math import inf
from numbers import Real
from typing import Any, get_args


class GpuspecError(Exception):
    """Base of every error that gpuspec raises."""

    #: In a batch, the position of the graph that caused it.
    index: int | None = None

    def at(self, index: int) -> "GpuspecError":
        """The same error, naming its graph's position in a batch."""
        named = type(self)(f"graph {index}: {self}")
        named.index = index
        return named


class InputError(GpuspecError, ValueError):
    """A graph, a file or an argument is not valid."""


class ConvergenceError(GpuspecError, RuntimeError):
    """No solver gave an answer that passed its checks."""


class BackendError(GpuspecError, RuntimeError):
    """The backend that was asked for cannot do the job."""


class DependencyError(GpuspecError, ImportError):
    """An optional package is needed and is not installed."""

    @classmethod
    def for_extra(cls, package: str, extra: str) -> "DependencyError":
        return cls(f"this needs {package}: in a gpuspec checkout, run pip install '.[{extra}]'")


def optional(module: str, package: str, extra: str | None = None) -> Any:
    """Import a module of a package that may be missing. `extra` is the extra of ours that installs it."""
    try:
        return import_module(module)
    except ImportError:
        if extra:
            raise DependencyError.for_extra(package, extra) from None
        raise DependencyError(f"this needs {package}: pip install {package}") from None


class GpuspecWarning(UserWarning):
    """The input was changed, or the answer needs care."""


_prefix: ContextVar[str] = ContextVar("prefix", default="")


def current_subject() -> str:
    return _prefix.get()


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Make the warnings and logged steps in a block name their subject, such as one graph of a batch."""
    token = _prefix.set(f"{subject}: ")
    try:
        yield
    finally:
        _prefix.reset(token)


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of issuing them. warnings.catch_warnings is not thread-safe."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Issue a GpuspecWarning that points at the first caller outside this package."""
    if (messages := _collector.get()) is not None:
        messages.append(message)
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(_prefix.get() + message, GpuspecWarning, stacklevel=level)


def check_choice(name: str, value: Any, choices: Any) -> None:
    """`choices` is a collection of names, or a Literal type."""
    choices = get_args(choices) or choices
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))} (got {value!r})")


def check_integer(name: str, value: Any, minimum: int = 0) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = minimum - 1
    if number < minimum or isinstance(value, bool):
        raise InputError(f"{name} must be an integer of at least {minimum} (got {value!r})")
    return number


def check_at_least_zero(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < inf):
        raise InputError(f"{name} must be a finite number of at least 0 (got {value!r})")


def check_positive(name: str, value: Any, under: float = inf) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < under):
        rule = "a finite number above 0" if under == inf else f"above 0 and under {under}"
        raise InputError(f"{name} must be {rule} (got {value!r})")


def check_real(dtype: Any) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"weights must be real numbers (got dtype {dtype})")
