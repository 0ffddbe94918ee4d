"""The test against chance: does the Leiden method find as much modularity in a rewired graph?"""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Csr
from ...cuts.totals import Totals
from ...graph.grouping import Grouping, owners_of
from ...graph.placed import Placed
from ...graph.tallies import tallied
from ...moves.leiden import modular_groups
from ...thresholds import THRESHOLDS as AT
from ...tracing import step

MOST_COPIES = 19  # so that the best of them is a test at the level of 5%
#: For a quick look and a full one: the entries of a component's copies together, and the most of a single
#: copy. A sample of its nodes stands in for a larger component. With one or two copies, 3% of random
#: graphs of a few hundred nodes would pass.
_BUDGETS = (2**11, 2**14), (2**17, 2**19)
_REPAIRS = 10


def _shuffle(
    rows: np.ndarray, columns: np.ndarray, is_square: bool, rng: np.random.Generator, copies: Any = 0
) -> np.ndarray:
    """Permute the columns in place, within each of the entries' rising `copies`, and again where that gives a
    repeat or a loop. A few of those may stay. Returns a mask of the other entries.
    """
    is_good = is_loose = np.ones(len(rows), dtype=bool)
    for _ in range(_REPAIRS if len(rows) else 0):
        keys = np.broadcast_to(copies, len(rows))[is_loose] + rng.random(is_loose.sum())
        columns[is_loose] = columns[is_loose][np.argsort(keys)]
        first, second = (
            (np.minimum(rows, columns), np.maximum(rows, columns)) if is_square else (rows, columns)
        )
        is_good = np.zeros(len(rows), dtype=bool)
        is_good[np.unique(first.astype(np.int64) << 31 | second, return_index=True)[1]] = True
        is_good &= (rows != columns) | (not is_square)
        if is_good.mean() >= 0.999:
            break
        is_loose = ~is_good | (rng.random(len(rows)) > is_good.mean())
    return is_good


def _configured(degrees: np.ndarray, copies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The edges of the configuration model, within each copy, without loops or repeats."""
    stubs = np.repeat(np.arange(len(degrees)), degrees)
    ends = stubs[np.argsort(copies[stubs] + rng.random(len(stubs)))].reshape(-1, 2)
    return np.sort(ends[_shuffle(ends[:, 0], ends[:, 1], True, rng, copies[ends[:, 0]])])


def _drawn(degrees: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For a dense graph, where repeats could hardly be avoided: each pair is drawn by itself."""
    chances = np.outer(degrees, degrees / (degrees.sum() - degrees.mean()))
    return np.argwhere(np.triu(rng.random(chances.shape) < chances, 1))


def is_dense(a: Csr) -> bool:
    return 2 * a.nnz > a.n * a.n_columns


def rewired(a: Csr, is_square: bool, rng: np.random.Generator) -> Csr:
    """On the host. A dense matrix keeps its entries' places. Edges that go both ways still do."""
    host = cpu_backend()
    rows, columns = host.row_of_entries(a), a.indices
    is_mutual = is_square & np.isin(rows * np.int64(a.n) + columns, columns * np.int64(a.n) + rows)
    is_once = is_mutual & (rows < columns)
    single = np.stack([rows[~is_mutual], columns[~is_mutual]])
    mutual = rng.permuted([rows[is_once], columns[is_once]], axis=0)
    for ends in () if is_dense(a) else (single, mutual):
        _shuffle(ends[0], ends[1], is_square, rng)
    weights = np.r_[rng.permutation(a.weights[~is_mutual]), np.tile(rng.permutation(a.weights[is_once]), 2)]
    rows, columns = np.c_[single, mutual, mutual[::-1]]
    return tallied(host, rows, columns, weights, (a.n, a.n_columns))


def rewired_counts(a: Csr, is_square: bool, rng: np.random.Generator) -> Csr:
    """In a dense matrix the degrees lie in the counts. So only their ratios to chance are shuffled."""
    if not is_dense(a):
        return rewired(a, is_square, rng)
    host = cpu_backend()
    row_sums, column_sums = host.absolute_sums(a), np.bincount(a.indices, a.weights)

    def expected(b: Csr) -> np.ndarray:
        return np.log(row_sums[host.row_of_entries(b)]) + np.log(column_sums[b.indices])

    ratios = rewired(replace(a, data=np.log(a.weights) - expected(a)), is_square, rng)
    logs = ratios.weights + expected(ratios)
    return replace(ratios, data=np.exp(np.maximum(logs - logs.max(), -700.0)))


def modularities(g: Placed, graphs: Grouping, groups: Grouping) -> np.ndarray:
    """Of each of some disjoint graphs."""
    totals, owners = Totals.of(g, *groups), owners_of(g, groups, graphs.labels)
    volumes = np.maximum(np.bincount(owners, totals.volume), 1e-300)[owners]
    return np.bincount(owners, totals.inside / volumes - (totals.volume / volumes) ** 2)


def _by_chance(
    g: Placed, components: Grouping, tested: np.ndarray, together: int, most: int, seed: int
) -> np.ndarray:
    """For each tested component: the mean and the best modularity of its rewired copies."""
    host, rng, labels = cpu_backend(), np.random.default_rng(seed), on_host(components.labels)
    lengths, order = np.diff(on_host(g.adjacency.indptr)), np.argsort(labels, kind="stable")
    starts, degrees, owners = np.searchsorted(labels[order], np.arange(components.size + 1)), [], []
    for number, component in enumerate(tested.tolist()):
        own = lengths[order[starts[component] : starts[component + 1]]]
        if (size := int(max(most / own.mean(), 10 * own.mean()))) < len(own):  # so the sample stays sparse
            own = np.minimum(rng.choice(own, size, replace=False), size - 1)
            own[0] += own.sum() % 2
        count = int(np.clip(together // own.sum(), 1, MOST_COPIES))
        degrees += [own] * count
        owners += [number] * count
    copies = np.repeat(np.arange(len(owners), dtype=np.int32), list(map(len, degrees)))
    firsts = np.searchsorted(copies, np.arange(len(owners)))
    are_dense = [2 * own.mean() > len(own) for own in degrees]
    drawn = [
        first + _drawn(own, rng) for own, first in compress(zip(degrees, firsts, strict=True), are_dense)
    ]
    low, high = np.concatenate(
        [*drawn, _configured(np.concatenate(degrees) * ~np.array(are_dense)[copies], copies, rng)]
    ).T
    weights = None
    if g.adjacency.data is not None:
        weights = np.tile(rng.choice(np.sort(g.backend.sampled_weights(g.adjacency, most)), len(low)), 2)
    a: Csr = tallied(host, np.r_[low, high], np.r_[high, low], weights, (len(copies), len(copies)))
    null, graphs = Placed(host, a), Grouping(copies, len(owners))
    found = modularities(null, graphs, modular_groups(null, graphs, seed))
    means = np.bincount(owners, found) / np.bincount(owners)
    return np.stack([means, host.group_max(np.array(owners), found, len(tested))])


def over_chance(
    g: Placed, components: Grouping, proposed: Grouping, tested: np.ndarray, is_likely: np.ndarray, seed: int
) -> np.ndarray:
    """For the components with these numbers: the proposal's modularity over that of rewired graphs.

    Groups that repay the cost of their labels are held against the mean of those, and others against the
    best. A quick look settles the plain cases. Weights may hide groups that the edges alone would show.
    """
    own, ratios = modularities(g, components, proposed)[tested], np.zeros(len(tested))
    with step("chance", "to compare the modularity with that of rewired graphs"):
        for budget in _BUDGETS:
            if (is_open := ratios < AT.far_above_chance).any():
                null = np.where(
                    is_likely[tested[is_open]], *_by_chance(g, components, tested[is_open], *budget, seed)
                )
                ratios[is_open] = own[is_open] / np.maximum(null, 1e-12)
    if g.adjacency.data is not None and (is_open := ratios <= AT.above_chance).any():
        plain = Placed(g.backend, replace(g.adjacency, data=None))
        groups = modular_groups(plain, components, seed)
        ratios[is_open] = over_chance(
            plain, components, groups, tested[is_open], np.zeros_like(is_likely), seed
        )
    return ratios
