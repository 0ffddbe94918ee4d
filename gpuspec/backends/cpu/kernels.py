"""The algorithms that the compiled core runs. Each has the name and meaning of an `accelerated` function.

Those that the core takes and returns just as Python does are not listed here. `__getattr__` finds them.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...thresholds import THRESHOLDS as AT
from ..noise import noise_stream
from ..types import Array, Csr, Factor, Matrix, Merged, PipelineTask, SideSums, SmallCuts, SmallGraphs
from . import compiled
from .layout import as_csr, call, for_products, is_scattered


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_") or not hasattr(compiled.module, name):
        raise AttributeError(name)
    return globals().setdefault(name, partial(call, name))


def substitute(factor: Factor, lower: Csr, x: Array) -> None:
    call("substitute", lower, factor.upper, factor.starts, 1 / factor.pivots, x.shape[1], x)


def solve_stage(m: Matrix, value: float, b: Array, reach: Array, rim: Array | None) -> Array:
    y, marks = np.empty(m.n), None if rim is None else rim.astype(np.float64)
    call("solve_stage", for_products(m.adjacency), m.scale, value, b, reach, marks, y)
    return y


def sampled_factor(a: Csr, excess: Array) -> Factor:
    order, starts, pivots, upper = call("sampled_factor", a, excess, noise_stream(0))
    return Factor(order, starts, pivots, Csr(upper[0], upper[1], upper[2], a.n))


def contracted(a: Csr, groups: Array, count: int) -> Csr:
    return as_csr(call("contracted", a, groups, count))


def scan(sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
    out = np.empty((3, len(order)))
    units = call("scan", sums.lower, sums.higher, sums.exponent, order.astype(np.int64, copy=False), out)
    cut, before, after = out[:, :-1]
    return cut, before, after, None if sums.exponent is None else units[:-1]


def prolongator(a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
    return as_csr(call("prolongator", a, diagonal, step, groups, count), count)


def coarse_matrix(a: Csr, diagonal: Array, prolong: Csr, restrict: Csr) -> tuple[Csr, Array]:
    coarse_diagonal = np.empty(restrict.n)
    return as_csr(call("coarse_matrix", a, diagonal, prolong, restrict, coarse_diagonal)), coarse_diagonal


def renumbered_for_cache(a: Csr) -> tuple[Csr, Array] | None:
    if not is_scattered(a):
        return None
    # A mesh has a narrow breadth-first front, which serves as its numbering. A social graph has none.
    order = call("breadth_first", a, AT.local_span)
    return (as_csr(call("renumbered", a, order)), order) if len(order) == a.n else None


def _own_arrays(graphs: SmallGraphs) -> Iterator[tuple[Array, Array, Array | None]]:
    ((indptrs, indices, data),), end, high = graphs.arrays, 0, 0
    for n, entries in zip(graphs.sizes, graphs.entries, strict=True):
        first, end, low, high = end, end + n + 1, high, high + entries
        yield indptrs[first:end], indices[low:high], None if data is None else data[low:high]


def bisect_small(graphs: SmallGraphs, margins: list[int], task: PipelineTask) -> SmallCuts:
    out = SmallCuts.empty(np, len(margins), sum(graphs.sizes), task.keeps_theta)
    arrays = graphs.arrays if len(graphs.arrays) == len(margins) else list(_own_arrays(graphs))
    call("bisect_graphs", arrays, margins, int(task.kind), noise_stream(task.seed), task[3:], *out)
    return out


def top_eigenpairs(m: Matrix, offsets: Array, k: int, limits: tuple[int, ...]) -> tuple[Array, Array]:
    found = np.zeros((len(offsets) - 1, k)), np.zeros((m.n, k))
    call("top_eigenpairs", m.adjacency, m.scale, m.diagonal, offsets, k, *limits, *found)
    return found


def entries_within(a: Csr, labels: Array) -> Csr:
    return as_csr(call("entries_within", a, np.ascontiguousarray(labels)))


def optimised(*arguments: Any) -> Array:
    *level, start, rules, seed = arguments
    return call("optimised", *level, *(start or (None, 0)), tuple(rules), seed)


def rounded_weights(a: Csr, unit: float) -> Csr:
    return Csr(a.indptr, a.indices, call("rounded_weights", a, unit), a.n_columns)


def keep_nearest(
    products: Array, halves: Array, first: int, queries: Array, best: tuple[Array, Array]
) -> None:
    call("keep_nearest", products, halves, first, queries, best[0].shape[1], *best)


def nearest_sparse(
    queries: tuple[Csr, Array, Array],
    index: tuple[Csr, Array, Array],
    by_size: Array,
    signs: Array,
    metric: int,
    count: int,
) -> tuple[Array, Array]:
    found = np.empty((queries[0].n, count), dtype=np.int32), np.empty((queries[0].n, count))
    call("nearest_sparse", *queries, *index, by_size, signs, metric, count, *found)
    return found


def measured_distances(queries: Array, points: Array, chosen: Array) -> Array:
    distances = np.empty(chosen.shape)
    call("measured_distances", points.shape[1], queries, points, chosen, distances)
    return distances


def merged(n: int, sources: Array, targets: Array, weights: Array | None) -> Merged:
    ends = (np.require(array, np.int32, ["C", "A", "E"]) for array in (sources, targets))
    given = None if weights is None else np.require(weights, np.float64, ["C", "A", "E"])
    arc_starts, keys, data = call("sorted_arcs", n, *ends, given)
    indptr, lighter = np.empty(n + 1, dtype=np.int64), np.zeros(len(data), dtype=bool)
    call("merge_arcs", arc_starts, keys, data, indptr, lighter)
    keys, data = (x if len(x) <= indptr[-1] else x[: indptr[-1]].copy() for x in (keys, data))
    a = Csr(indptr, keys.view(np.int32), None if (data == 1).all() else data, n)
    return Merged(a, arc_starts, None if weights is None else lighter[: arc_starts[-1]])
