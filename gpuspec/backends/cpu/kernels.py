"""The algorithms that the compiled core runs. Each has the name and meaning of an `accelerated` function."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...thresholds import THRESHOLDS as AT
from ..noise import noise_stream
from ..types import (
    Array,
    Csr,
    Factor,
    Matrix,
    Merged,
    PipelineTask,
    SideSums,
    SmallCuts,
    SmallGraphs,
    StackLimits,
)
from . import layout
from .compiled import core
from .layout import ABSENT, as_csr, for_products, or_absent, rows_of


def substitute(factor: Factor, lower: Csr, x: Array) -> None:
    core().substitute(rows_of(lower), rows_of(factor.upper), factor.starts, 1 / factor.pivots, x.shape[1], x)


def solve_stage(m: Matrix, value: float, b: Array, reach: Array, rim: Array | None) -> Array:
    y, marks = np.empty(m.n), ABSENT if rim is None else rim.astype(np.float64)
    core().solve_stage(for_products(m.adjacency), or_absent(m.scale), value, b, reach, marks, y)
    return y


def hops(a: Csr, sources: Array) -> Array:
    return core().hops(rows_of(a), sources)


def sampled_factor(a: Csr, excess: Array) -> Factor:
    order, starts, pivots, upper = core().sampled_factor(rows_of(a), excess, noise_stream(0))
    return Factor(order, starts, pivots, Csr(upper[0], upper[1], upper[2], a.n))


def linked(a: Csr, mass: Array, share: float, seeded: Array) -> Array:
    return core().linked(rows_of(a), mass, share, seeded)


def contracted(a: Csr, groups: Array, count: int) -> Csr:
    return as_csr(core().contracted(rows_of(a), groups, count))


def jet(a: Csr, *arguments: Any) -> tuple[float, float]:
    return core().jet(rows_of(a), *arguments)


def local_sweeps(a: Csr, degrees: Array, seeds: Csr, shares: Array, tolerance: float) -> tuple[Array, ...]:
    return core().local_sweeps(rows_of(a), degrees, rows_of(seeds), shares, tolerance)


def mean_clustering(a: Csr) -> float:
    return core().mean_clustering(rows_of(a))


def scan(sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
    exponent = np.empty(0, dtype=np.int64) if sums.exponent is None else sums.exponent
    out = np.empty((3, len(order)))
    units = core().scan(sums.lower, sums.higher, exponent, order.astype(np.int64, copy=False), out)
    cut, before, after = out[:, :-1]
    return cut, before, after, None if sums.exponent is None else units[:-1]


def aggregate(a: Csr, strong: float) -> tuple[Array, int]:
    return core().aggregate(rows_of(a), strong)


def prolongator(a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
    return as_csr(core().prolongator(rows_of(a), diagonal, step, groups, count), count)


def coarse_matrix(a: Csr, diagonal: Array, prolong: Csr, restrict: Csr) -> tuple[Csr, Array]:
    coarse_diagonal = np.empty(restrict.n)
    arrays = core().coarse_matrix(rows_of(a), diagonal, rows_of(prolong), rows_of(restrict), coarse_diagonal)
    return as_csr(arrays), coarse_diagonal


def component_roots(a: Csr) -> Array:
    return core().components(rows_of(a))


def renumbered_for_cache(a: Csr) -> tuple[Csr, Array] | None:
    if not layout.is_scattered(a):
        return None
    # A mesh has a narrow breadth-first front, which serves as its numbering. A social graph has none.
    order = core().breadth_first(rows_of(a), AT.local_span)
    return (as_csr(core().renumbered(rows_of(a), order)), order) if len(order) == a.n else None


def _own_arrays(graphs: SmallGraphs) -> Iterator[tuple[Array, Array, Array | None]]:
    ((indptrs, indices, data),), end, high = graphs.arrays, 0, 0
    for n, entries in zip(graphs.sizes, graphs.entries, strict=True):
        first, end, low, high = end, end + n + 1, high, high + entries
        yield indptrs[first:end], indices[low:high], None if data is None else data[low:high]


def bisect_small(graphs: SmallGraphs, margins: list[int], task: PipelineTask) -> SmallCuts:
    out = SmallCuts.empty(np, len(margins), sum(graphs.sizes), task.keeps_theta)
    arrays = graphs.arrays if len(graphs.arrays) == len(margins) else list(_own_arrays(graphs))
    core().bisect_graphs(arrays, margins, int(task.kind), noise_stream(task.seed), task[3:], *out)
    return out


def top_eigenpairs(
    m: Matrix, offsets: np.ndarray, k: int, limits: StackLimits
) -> tuple[np.ndarray, np.ndarray]:
    found = np.zeros((len(offsets) - 1, k)), np.zeros((m.n, k))
    matrix = rows_of(m.adjacency), or_absent(m.scale), or_absent(m.diagonal)
    core().top_eigenpairs(*matrix, offsets, k, *limits, *found)
    return found


def merge_order(links: Csr, volumes: Array, hub_links: int, growth: float) -> tuple[Array, Array]:
    pairs, figures = core().merge_order(rows_of(links), volumes, hub_links, growth)
    return pairs.reshape(-1, 2), figures.reshape(-1, 2)


def sums_of_merges(values: Array, pairs: Array, added: Array) -> Array:
    return core().sums_of_merges(values, pairs.ravel(), added).reshape(-1, 3)


def paying_merges(count: int, pairs: Array, gains: Array) -> Array:
    return core().paying_merges(count, pairs.ravel(), gains)


def entries_within(a: Csr, labels: Array) -> Csr:
    return as_csr(core().entries_within(rows_of(a), np.ascontiguousarray(labels)))


def _present(array: Array | None, dtype: type) -> Array:
    return np.empty(0, dtype) if array is None else array


def optimised(
    a: Csr,
    masses: Array,
    scales: Array,
    sizes: Array | None,
    is_fixed: Array | None,
    start: Any,
    rules: Any,
    seed: int,
) -> Array:
    level = rows_of(a), masses, scales, _present(sizes, np.int64), _present(is_fixed, bool)
    return core().optimised(*level, *(start or (np.empty(0, np.int32), 0)), tuple(rules), seed)


def best_groups(a: Csr, *arguments: Any) -> tuple[Array, Array, Array]:
    nodes, costs, masses, sizes, labels, volumes, room, bounds, *numbers = arguments
    movers = nodes, costs, masses, _present(sizes, np.int64)
    return core().best_groups(
        rows_of(a), *movers, labels, volumes, _present(room, np.int64), _present(bounds, np.int32), *numbers
    )


def charge_neighbours(a: Csr, nodes: Array, before: Array, targets: Array, margins: Array) -> None:
    core().charge_neighbours(rows_of(a), nodes, before, targets, margins)


def rounded_weights(a: Csr, unit: float) -> Csr:
    return Csr(a.indptr, a.indices, core().rounded_weights(rows_of(a), unit), a.n_columns)


def connected_parts(a: Csr, labels: Array) -> Array:
    return core().connected_parts(rows_of(a), labels)


def joined_ends(a: Csr, labels: Array | None) -> Array:
    return core().joined_ends(rows_of(a), _present(labels, np.int32))


def keep_nearest(
    products: Array, halves: Array, first: int, queries: Array, best: tuple[Array, Array]
) -> None:
    core().keep_nearest(products, halves, first, queries, best[0].shape[1], *best)


def nearest_sparse(
    queries: tuple[Csr, Array, Array],
    index: tuple[Csr, Array, Array],
    by_size: Array,
    signs: Array,
    metric: int,
    count: int,
) -> tuple[Array, Array]:
    (own, *own_parts), (by_column, sizes, filled) = queries, index
    found = np.empty((own.n, count), dtype=np.int32), np.empty((own.n, count))
    core().nearest_sparse(
        rows_of(own), *own_parts, rows_of(by_column), sizes, by_size, filled, signs, metric, count, *found
    )
    return found


def measured_distances(queries: Array, points: Array, chosen: Array) -> Array:
    distances = np.empty(chosen.shape)
    core().measured_distances(points.shape[1], queries, points, chosen, distances)
    return distances


def merged(n: int, sources: Array, targets: Array, weights: Array | None) -> Merged:
    ends = (np.require(array, np.int32, ["C", "A", "E"]) for array in (sources, targets))
    arc_starts, keys, data = core().sorted_arcs(
        n, *ends, np.require(or_absent(weights), np.float64, ["C", "A", "E"])
    )
    indptr, lighter = np.empty(n + 1, dtype=np.int64), np.zeros(len(data), dtype=bool)
    core().merge_arcs(arc_starts, keys, data, indptr, lighter)
    keys, data = (x if len(x) <= indptr[-1] else x[: indptr[-1]].copy() for x in (keys, data))
    a = Csr(indptr, keys.view(np.int32), None if (data == 1).all() else data, n)
    return Merged(a, arc_starts, None if weights is None else lighter[: arc_starts[-1]])
