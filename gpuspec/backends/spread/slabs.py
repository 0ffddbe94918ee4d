"""What a worker holds, and what it does in a pass. A job is the one-process routine, run on some rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ...errors import collected_warnings
from .. import cpu_backend, run_on
from ..base import Backend, stacked
from ..cpu.layout import aligned_block
from ..memory import on_host
from ..threads import limited_threads
from ..types import Array, BlockTerms, Csr, SideSums


def aligned(value: Any) -> Any:
    """An array arrives at any offset of Dask's buffer, and the core reads only aligned ones."""
    if isinstance(value, Csr):
        return Csr(aligned(value.indptr), aligned(value.indices), aligned(value.data), value.n_columns)
    if not isinstance(value, np.ndarray) or value.flags.aligned:
        return value
    copy = aligned_block(len(value), value[0].size, value.dtype).reshape(value.shape)
    copy[:] = value
    return copy


@dataclass(eq=False)
class Slab:
    """The rows of a square matrix from `first` on. It stays on the host, where Dask can move or spill it."""

    first: int
    rows: Csr

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.first, self.rows = state["first"], aligned(state["rows"])

    def __sizeof__(self) -> int:
        return self.rows.__sizeof__()

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.rows.n)

    def on(self, backend: Backend, is_weighted: bool) -> "Slab":
        """This slab in a backend's memory, with weights or without. The copy is kept for the next pass."""
        if (key := f"{backend.name} {is_weighted}") not in self.rows.cache:
            weights = np.ones(self.rows.nnz) if is_weighted and self.rows.data is None else self.rows.data
            self.rows.cache[key] = backend.upload(replace(self.rows, data=weights if is_weighted else None))
        return Slab(self.first, self.rows.cache[key])

    def square(self, backend: Backend) -> Csr:
        """The whole matrix with the other rows empty, for routines that take a row's number for its node."""
        a, xp = self.rows, backend.xp
        before = xp.zeros(self.first, dtype=np.int64)
        after = xp.full(a.n_columns - self.span.stop, a.nnz, dtype=np.int64)
        return replace(a, indptr=xp.concatenate([before, a.indptr, after]))


class Outline(NamedTuple):
    """What the client keeps of a slab."""

    lengths: np.ndarray  # of its rows
    weight_range: tuple[float, float] | None  # None if it has no entries

    @classmethod
    def of(cls, slab: Slab) -> "Outline":
        a = slab.rows
        return cls(np.diff(a.indptr).astype(np.int32), cpu_backend().weight_range(a) if a.nnz else None)


class Answer(NamedTuple):
    value: Any
    backend: str
    warnings: list[str]


def within_share(job: Callable[..., Any], *arguments: Any) -> Any:
    """Run a job on no more threads than this worker has."""
    from distributed import get_worker

    with limited_threads(get_worker().state.nthreads):
        return job(*arguments)


def answer(job: Callable[..., Any], slab: Slab, is_weighted: bool, backend: str, *arguments: Any) -> Answer:
    """job(backend, slab, *arguments), on the backend that this worker chooses."""

    def run(chosen: Backend) -> tuple[Any, str]:
        held = (
            chosen.uploaded(aligned(value), value.dtype) if isinstance(value, np.ndarray) else value
            for value in arguments
        )
        return on_host(job(chosen, slab.on(chosen, is_weighted), *held)), chosen.name

    with collected_warnings() as warnings:
        return Answer(*run_on(backend, slab.rows.nnz, None, run, "groups"), warnings)


def derived(job: Callable[..., Slab], slab: Slab, is_weighted: bool, *arguments: Any) -> Slab:
    """job(backend, slab, *arguments), which makes another slab on the host."""
    return job(cpu_backend(), slab.on(cpu_backend(), is_weighted), *map(aligned, arguments))


def product(backend: Backend, slab: Slab, x: Array) -> Array:
    return backend.product(slab.rows, x)


def block_product(backend: Backend, slab: Slab, x: Array) -> Array:
    return backend.block_product(slab.rows, x, BlockTerms())


def neighbor_max(backend: Backend, slab: Slab, x: Array) -> Array:
    return backend.neighbor_max(slab.square(backend), x)[slab.span].copy()


def side_sums(backend: Backend, slab: Slab, rank: Array) -> Array:
    sums: SideSums = backend.side_sums(slab.square(backend), rank, None)
    return backend.xp.stack([values[slab.span] for values in sums[:3]])


def of_all_nodes(backend: Backend, slab: Slab, algorithm: Callable[..., Any], *arguments: Any) -> Any:
    return algorithm(backend, slab.square(backend), *arguments)


def for_own_movers(backend: Backend, slab: Slab, algorithm: Callable[..., Any], *arguments: Any) -> Any:
    """The first four arguments have a value for each of some rising nodes, of which this slab has a run."""
    own = slice(*np.searchsorted(on_host(arguments[0]), [slab.span.start, slab.span.stop]).tolist())
    movers = (None if values is None else values[own] for values in arguments[:4])
    return tuple(map(on_host, algorithm(backend, slab.square(backend), *movers, *arguments[4:])))


def charges(backend: Backend, slab: Slab, algorithm: Callable[..., None], *moves: Array) -> Array:
    margins = backend.xp.zeros(slab.rows.n_columns, dtype=np.int64)
    algorithm(backend, slab.square(backend), *moves, margins)
    return margins


def some_rows(a: Csr, first: int, end: int) -> Slab:
    return Slab(first, cpu_backend().some_rows(aligned(a), first, end))


def added(*parts: Slab) -> Slab:
    host = cpu_backend()
    return Slab(parts[0].first, host.from_sparse(reduce(add, (host.to_sparse(part.rows) for part in parts))))


def rows_of(backend: Backend, slab: Slab, nodes: Array) -> Csr:
    nodes = on_host(nodes)
    return backend.rows_of(
        slab.rows, nodes[(nodes >= slab.span.start) & (nodes < slab.span.stop)] - slab.first
    )


def weights_at(backend: Backend, slab: Slab, starts: dict[int, int], step: int) -> Array:
    """Every so many of the whole matrix's weights. `starts` has each slab's first entry, by its first row."""
    return slab.rows.weights[-starts[slab.first] % step :: step].copy()


def whole(backend: Backend, slab: Slab) -> Csr:
    return slab.rows


def by_rows(backend: Backend, slab: Slab, method: str, *arguments: Any) -> Slab:
    """The backend's method that makes a matrix from another's weights."""
    return Slab(slab.first, getattr(backend, method)(slab.rows, *arguments))


def filtered(backend: Backend, slab: Slab, formula: Callable[..., Array], values: Array) -> Slab:
    """A few rows at a time, which bounds the memory."""
    parts = [
        backend.keep_entries(
            a, backend.evaluate(formula, backend.row_of_entries(a) + first, a.indices, values)
        )
        for span, a in backend.slabs(slab.rows)
        for first in [slab.first + span.start]
    ]
    return Slab(slab.first, stacked(np, parts) if parts else slab.rows)


def induced(backend: Backend, slab: Slab, members: Array) -> Slab:
    first, end = int(members[: slab.first].sum()), int(members[: slab.span.stop].sum())
    return Slab(first, backend.some_rows(backend.induced(slab.square(backend), members), first, end))
