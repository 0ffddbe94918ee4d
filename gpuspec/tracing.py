"""The steps that led to a result: recorded for its `trace`, and sent to the logger "gpuspec"."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import perf_counter

from .errors import current_subject


@dataclass
class Step:
    """One step of a call.

    Attributes:
        name: The method that ran, such as "lanczos" or "k-means".
        why: What it was for, and why it was chosen. If it gave up, this says so too.
        products: Its products of the matrix with a vector or a block of vectors, if it counts them.
        rounds: Its iterations, if it counts those instead.
        residual: For an eigensolver, the error of its equation, as a share of the matrix's norm.
        seconds: Its time, without that of other steps within it.
    """

    name: str
    why: str
    products: int | None = None
    rounds: int | None = None
    residual: float | None = None
    seconds: float = 0.0

    def _cells(self) -> tuple[str, ...]:
        counts = (self.products, "products"), (self.rounds, "rounds")
        work = ", ".join(f"{count:,} {unit}" for count, unit in counts if count is not None)
        residual = "" if self.residual is None else f"{self.residual:.0e}"
        return self.name, work, residual, f"{self.seconds:.4f}", self.why

    def __str__(self) -> str:
        name, work, residual, seconds, why = self._cells()
        figures = filter(None, (work, residual and f"residual {residual}", f"{seconds} s"))
        return f"{name}: {why} ({', '.join(figures)})"


class Trace(tuple[Step, ...]):
    """The steps of a call, in the order in which they ended. It prints as a table."""

    def __repr__(self) -> str:
        if not self:
            return "(no steps were recorded)"
        rows = [("step", "work", "residual", "seconds", "why"), *(one._cells() for one in self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


_recorded: ContextVar[list[Step] | None] = ContextVar("recorded", default=None)
_running: ContextVar[Step | None] = ContextVar("running", default=None)
_on_step: ContextVar[Callable[[int], object]] = ContextVar("on_step", default=lambda count: None)
_printing: ContextVar[bool] = ContextVar("printing", default=False)


def _logger_listens() -> bool:
    """A program that has not imported logging has set up no handler, and is spared the import."""
    logging = sys.modules.get("logging")
    return logging is not None and logging.getLogger("gpuspec").isEnabledFor(logging.INFO)


def is_watched() -> bool:
    """Whether anyone would see a step that is announced."""
    return _printing.get() or _logger_listens()


def announce(steps: Iterable[Step]) -> None:
    for one in steps:
        if _printing.get():
            print(f"gpuspec: {current_subject()}{one}", file=sys.stderr)
        if _logger_listens():
            sys.modules["logging"].getLogger("gpuspec").info("%s%s", current_subject(), one)


def record(steps: Iterable[Step]) -> None:
    """Add steps that have ended, and have been announced, to the trace of the running call."""
    if (recorded := _recorded.get()) is not None:
        recorded.extend(steps)


@contextmanager
def step(name: str, why: str) -> Iterator[Step]:
    """Time a block as one step. The block fills in its work and residual."""
    own, outer, start = Step(name, why), _running.get(), perf_counter()
    token = _running.set(own)
    try:
        yield own
    finally:
        _running.reset(token)
        elapsed = perf_counter() - start
        own.seconds += elapsed
        if outer is not None:
            outer.seconds -= elapsed
        _on_step.get()(1)
        record([own])
        announce([own])


def note_step(name: str, why: str) -> None:
    """A step that is only a decision."""
    record([Step(name, why)])
    announce([Step(name, why)])


@contextmanager
def recording() -> Iterator[list[Step]]:
    """Collect the steps that end within a block."""
    steps: list[Step] = []
    token = _recorded.set(steps)
    try:
        yield steps
    finally:
        _recorded.reset(token)


@contextmanager
def on_each_step(advance: Callable[[int], object]) -> Iterator[None]:
    """Advance a progress bar by one for each step that ends within a block."""
    token = _on_step.set(advance)
    try:
        yield
    finally:
        _on_step.reset(token)


@contextmanager
def printing(verbose: bool) -> Iterator[None]:
    """If `verbose`, print the steps that end within a block to standard error."""
    token = _printing.set(verbose or _printing.get())
    try:
        yield
    finally:
        _printing.reset(token)
