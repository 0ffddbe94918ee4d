"""The backend protocol for a spread matrix. Its passes run on the workers, and all else on this host."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from ...errors import BackendError
from ...thresholds import THRESHOLDS as AT
from .. import cpu_backend
from ..base import Backend, stacked
from ..cpu.layout import aligned_block
from ..cpu.reference import ReferenceBackend
from ..host_memory import available_memory
from ..types import Array, BlockTerms, Csr, Scale, SideSums, Spread, TooLarge
from . import slabs
from .workers import Workers

_COLUMN_BYTES = 32  # of a block, for each node, that a worker takes at a time. It may hold three copies
#: Arithmetic on vectors, which the host's own backend does faster than the reference.
_ON_VECTORS = "block_gram", "block_mix", "assign_points", "noise", "dot", "subtract", "combine"


@dataclass(frozen=True)
class _Elsewhere:
    """Stands for an array with a value for each entry."""

    shape: tuple[int]

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TooLarge.of(self.shape[0])

    __getitem__ = __array__ = astype = _refuse


def _pass(method: Callable[..., Any]) -> Callable[..., Any]:
    """A matrix that is not spread is left to the host's backend."""

    def run(self: "SpreadBackend", a: Csr, *arguments: Any, **options: Any) -> Any:
        if isinstance(a, Spread):
            return method(self, a, *arguments, **options)
        return getattr(cpu_backend(), method.__name__)(a, *arguments, **options)

    return run


class SpreadBackend(ReferenceBackend):
    def __init__(self, workers: Workers, small_entries: int) -> None:
        """A matrix with up to `small_entries` is brought to the host, and is then an ordinary one."""
        self.workers, self.small_entries = workers, small_entries
        self._nodes = 0  # of the graph itself, which is the largest matrix
        for name in _ON_VECTORS:
            setattr(self, name, getattr(cpu_backend(), name))

    def matrix(self, held: list[Any], is_weighted: bool | None = None) -> Csr:
        """From the futures of its slabs. With None for `is_weighted`, it has weights unless all are 1."""
        futures = [self.workers.client.submit(slabs.Outline.of, slab, pure=False) for slab in held]
        with self.workers.watched():
            outlines = list(self.workers.results(futures))
        firsts = np.cumsum([0, *(len(outline.lengths) for outline in outlines)]).tolist()
        self._nodes = max(self._nodes, firsts[-1])
        indptr = np.zeros(firsts[-1] + 1, dtype=np.int64)
        np.cumsum(np.concatenate([outline.lengths for outline in outlines]), out=indptr[1:])
        weights = [value for outline in outlines for value in outline.weight_range or ()] or [1.0]
        entries, extremes = _Elsewhere((int(indptr[-1]),)), (min(weights), max(weights))
        is_weighted = extremes != (1, 1) if is_weighted is None else is_weighted
        a = Spread(
            indptr, entries, entries if is_weighted else None, firsts[-1], self, held, firsts, extremes
        )
        return a if a.nnz > self.small_entries else self.gathered(a)

    def _run(self, a: Spread, job: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        return self.workers.run(a.slabs, a.data is not None, job, *arguments)

    def _derived(self, a: Spread, job: Callable[..., slabs.Slab], *arguments: Any) -> Csr:
        """The scheduler keeps the arguments, so that it can derive a lost slab again."""
        kept = [self.workers.kept(value) for value in arguments]
        is_weighted = a.data is not None
        return self.matrix(self.workers.submit(a.slabs, slabs.derived, job, is_weighted, *kept), is_weighted)

    def can_gather(self, a: Csr, entries: int) -> bool:
        """No connected graph has as few entries as nodes, so no large one is handed over whole."""
        return entries <= max(self.small_entries, a.n)

    def gathered(self, a: Spread) -> Csr:
        if not self.can_gather(a, a.nnz):
            raise TooLarge.of(a.nnz)
        return stacked(np, list(self._run(a, slabs.whole)))

    def backend_for(self, a: Csr) -> Backend:
        return self if isinstance(a, Spread) else cpu_backend()

    def require_bytes(self, needed: int, purpose: str) -> None:
        if needed > (free := available_memory()):
            raise BackendError(
                f"{purpose} would need about {needed / 1e9:.3g} GB on the client, "
                f"and {free / 1e9:.3g} GB are free"
            )

    def basis_bytes(self, a: Csr) -> int:
        return 256 * a.n

    @_pass
    def weight_range(self, a: Spread) -> tuple[float, float]:
        return (1.0, 1.0) if a.data is None else a.weight_range

    @_pass
    def row_of_entries(self, a: Spread) -> Array:
        raise TooLarge.of(a.nnz)

    @_pass
    def to_sparse(self, a: Spread) -> Any:
        raise TooLarge.of(a.nnz)

    @_pass
    def product(self, a: Spread, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = np.concatenate(list(self._run(a, slabs.product, np.ascontiguousarray(x))))
        if scale is not None:
            y *= scale
        if add is not None:
            y += add
        return y

    @_pass
    def block_product(self, a: Spread, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        if terms.differences:
            raise TooLarge.of(a.nnz)
        sums, step = aligned_block(a.n, x.shape[1], x.dtype), _COLUMN_BYTES // x.itemsize
        for columns in (slice(first, first + step) for first in range(0, x.shape[1], step)):
            sent = np.array(x[:, columns], order="C")
            if terms.x_scale is not None:
                sent *= terms.x_scale[:, None].astype(x.dtype)
            for rows, first in zip(self._run(a, slabs.block_product, sent), a.firsts, strict=False):
                sums[first : first + len(rows), columns] = rows
        # A product with the identity adds the other terms, just as one process would.
        identity = Csr(np.arange(a.n + 1), np.arange(a.n, dtype=np.int32), None, a.n)
        return cpu_backend().block_product(identity, sums, terms._replace(x_scale=None), out)

    @_pass
    def neighbor_max(self, a: Spread, x: Array) -> Array:
        return np.concatenate(list(self._run(a, slabs.neighbor_max, x)))

    @_pass
    def side_sums(self, a: Spread, rank: Array, scale: Scale | None) -> SideSums:
        if scale is not None:
            raise TooLarge.of(a.nnz)
        lower, equal, higher = np.concatenate(list(self._run(a, slabs.side_sums, rank)), axis=1)
        return SideSums(lower, equal, higher, None)

    @_pass
    def rows_of(self, a: Spread, nodes: np.ndarray) -> Csr:
        distinct, places = np.unique(nodes, return_inverse=True)
        return cpu_backend().rows_of(stacked(np, list(self._run(a, slabs.rows_of, distinct))), places)

    @_pass
    def sampled_weights(self, a: Spread, count: int) -> np.ndarray:
        starts = dict(zip(a.firsts, a.indptr[a.firsts].tolist(), strict=True))
        return np.concatenate(list(self._run(a, slabs.weights_at, starts, 1 + a.nnz // count)))

    @_pass
    def reweighted(self, a: Spread, formula: Callable[..., Array], *numbers: float) -> Csr:
        return self._derived(a, slabs.by_rows, "reweighted", formula, *numbers)

    @_pass
    def heavy_entries(self, a: Spread, least: float) -> Csr:
        return self._derived(a, slabs.by_rows, "heavy_entries", least)

    @_pass
    def filtered(self, a: Spread, formula: Callable[..., Array], values: Array) -> Csr:
        return self._derived(a, slabs.filtered, formula, values)

    @_pass
    def induced(self, a: Spread, members: Array, nodes: Array | None = None) -> Csr:
        return self._derived(a, slabs.induced, members)

    def kernel_for(self, algorithm: Callable[..., Any]) -> Callable[..., Any] | None:
        """Each slab runs the algorithm itself, and its parts of the answer are put together here."""
        ways: dict[str, Callable[..., Any]] = {
            "rows_for": self._fetched,
            "best_groups": self._chosen,
            "charge_neighbours": self._charged,
            "contracted": self._added,
            "coarse_graph": self._contracted,
            "joined_ends": self._joined,
            "hops": self._hops,
        }
        if (way := ways.get(algorithm.__name__)) is None:
            return None
        return lambda a, *more: (
            way(algorithm, a, *more) if isinstance(a, Spread) else algorithm(cpu_backend(), a, *more)
        )

    def _fetched(self, algorithm: Callable[..., Csr], a: Spread, nodes: Array) -> Csr:
        """The nodes rise, so their rows need no second copy to put them in order, as in `rows_of`."""
        lengths = a.indptr[nodes + 1] - a.indptr[nodes]
        if not 0 < lengths.sum() <= AT.fetched_degree * self._nodes:
            return a
        rows = stacked(np, list(self._run(a, slabs.rows_of, nodes)))
        indptr = np.zeros(a.n + 1, dtype=np.int64)
        indptr[nodes + 1] = lengths
        return Csr(np.cumsum(indptr, out=indptr), rows.indices, rows.data, a.n)

    def _chosen(self, algorithm: Callable[..., Any], a: Spread, *arguments: Any) -> tuple[Array, ...]:
        """The nodes rise, so the slabs' answers follow one another."""
        answers = self._run(a, slabs.for_own_movers, algorithm, *arguments)
        return tuple(np.concatenate(parts) for parts in zip(*answers, strict=True))

    def _charged(self, algorithm: Callable[..., None], a: Spread, *arguments: Array) -> None:
        nodes, before, targets, margins = arguments
        if (moves := targets[nodes] != before).any():
            for charges in self._run(a, slabs.charges, algorithm, nodes[moves], before[moves], targets):
                margins += charges

    def _added(self, algorithm: Callable[..., Csr], a: Spread, *arguments: Any) -> Csr:
        answers = self._run(a, slabs.of_all_nodes, algorithm, *arguments)
        return reduce(slabs.added, (slabs.Slab(0, slabs.aligned(part)) for part in answers)).rows

    def _contracted(self, algorithm: Callable[..., Csr], a: Spread, groups: Array, count: int) -> Csr:
        """Each slab is contracted where it lies. Each new slab then adds up its own rows of all those."""
        submit, given = self.workers.client.submit, (algorithm, self.workers.kept(groups), count)
        parts = self.workers.submit(a.slabs, slabs.derived, slabs.of_all_nodes, a.data is not None, *given)
        firsts = np.linspace(
            0, count, 1 + min(len(parts), 1 + count**2 // (1 + self.small_entries), count), dtype=int
        )
        pieces = (
            [submit(slabs.some_rows, part, *span) for part in parts] for span in pairwise(firsts.tolist())
        )
        return self.matrix([submit(slabs.added, *rows) for rows in pieces], True)

    def _joined(self, algorithm: Callable[..., Array], a: Spread, labels: Array | None) -> Array:
        """Each slab gives a forest. Two forests make a graph with two entries in each row."""

        def together(roots: Array, others: Array) -> Array:
            both = Csr(np.arange(0, 2 * a.n + 1, 2), np.stack([roots, others], axis=1).ravel(), None, a.n)
            return algorithm(cpu_backend(), both, None)

        return slabs.aligned(reduce(together, self._run(a, slabs.of_all_nodes, algorithm, labels)))

    def _hops(self, algorithm: Callable[..., Array], a: Spread, sources: Array) -> Array:
        """A pass for each level."""
        depth = np.where(sources, 0.0, np.inf)
        while ((nearer := 1 - self.neighbor_max(a, -depth)) < depth).any():
            depth = np.minimum(depth, nearer)
        return depth
