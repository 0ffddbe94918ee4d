"""The test against chance: does the Leiden method find as much modularity in a rewired graph?"""

from dataclasses import replace
from itertools import compress

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Csr
from ...cuts.quality import Totals
from ...graph.grouping import Grouping, owners_of
from ...graph.placed import Placed
from ...graph.tallies import tallied
from ...moves.leiden import modular_groups
from ...thresholds import THRESHOLDS as AT
from ...tracing import step

_MOST_COPIES = 19  # so that the best of them is a test at the level of 5%
#: For a quick look and a full one: the entries of a component's copies together, and the most of a single
#: copy. A sample of its nodes stands in for a larger component.
_BUDGETS = (2**11, 2**14), (2**15, 2**19)
_REPAIRS = 10


def _shuffled_within(copies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A permutation that keeps each of these rising numbers in its own run."""
    return np.argsort(copies + rng.random(len(copies)))


def _rewired(degrees: np.ndarray, copies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The edges of the configuration model, within each copy, without loops or repeats.

    Returns their ends.
    """
    ends = np.repeat(np.arange(len(degrees)), degrees)
    ends = ends[_shuffled_within(copies[ends], rng)].reshape(-1, 2)
    for repair in range(_REPAIRS + 1):
        ends.sort(axis=1)
        is_good = np.zeros(len(ends), dtype=bool)
        is_good[np.unique(ends[:, 0] * len(degrees) + ends[:, 1], return_index=True)[1]] = True
        is_good &= ends[:, 0] != ends[:, 1]
        if repair == _REPAIRS or is_good.sum() >= 0.999 * len(ends):
            break
        again = ~is_good | (rng.random(len(ends)) > is_good.mean())
        loose = ends[again].ravel()
        ends[again] = loose[_shuffled_within(copies[loose], rng)].reshape(-1, 2)
    return ends[is_good]


def _drawn(degrees: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For a dense graph, where repeats could hardly be avoided: each pair by itself, for these mean
    degrees.
    """
    chances = np.outer(degrees, degrees / (degrees.sum() - degrees.mean()))
    return np.argwhere(np.triu(rng.random(chances.shape) < chances, 1))


def modularities(g: Placed, graphs: Grouping, groups: Grouping) -> np.ndarray:
    """Of each of some disjoint graphs."""
    totals, owners = Totals.of(g, *groups, None), owners_of(g, groups, graphs.labels)
    volumes = np.maximum(np.bincount(owners, totals.volume), 1e-300)[owners]
    return np.bincount(owners, totals.inside / volumes - (totals.volume / volumes) ** 2)


def _by_chance(
    g: Placed, components: Grouping, tested: np.ndarray, together: int, most: int, seed: int
) -> np.ndarray:
    """For each tested component, the mean and the best modularity of random graphs with its degrees and
    weights.
    """
    host, rng, labels = cpu_backend(), np.random.default_rng(seed), on_host(components.labels)
    lengths, order = np.diff(on_host(g.adjacency.indptr)), np.argsort(labels, kind="stable")
    starts, degrees, owners = np.searchsorted(labels[order], np.arange(components.size + 1)), [], []
    for number, component in enumerate(tested.tolist()):
        own = lengths[order[starts[component] : starts[component + 1]]]
        if (size := int(max(most / own.mean(), 10 * own.mean()))) < len(own):  # so the sample stays sparse
            own = np.minimum(rng.choice(own, size, replace=False), size - 1)
            own[0] += own.sum() % 2
        count = int(np.clip(together // own.sum(), 1, _MOST_COPIES))
        degrees += [own] * count
        owners += [number] * count
    copies = np.repeat(np.arange(len(owners), dtype=np.int32), list(map(len, degrees)))
    firsts = np.searchsorted(copies, np.arange(len(owners)))
    is_dense = [2 * own.mean() > len(own) for own in degrees]
    drawn = [first + _drawn(own, rng) for own, first in compress(zip(degrees, firsts, strict=True), is_dense)]
    low, high = np.concatenate(
        [*drawn, _rewired(np.concatenate(degrees) * ~np.array(is_dense)[copies], copies, rng)]
    ).T
    weights = None
    if g.adjacency.data is not None:
        weights = np.tile(rng.choice(np.sort(g.backend.sampled_weights(g.adjacency, most)), len(low)), 2)
    a: Csr = tallied(host, np.r_[low, high], np.r_[high, low], weights, (len(copies), len(copies)))
    null, graphs = Placed(host, a), Grouping(copies, len(owners))
    found = modularities(null, graphs, modular_groups(null, graphs, seed))
    return np.stack(
        [
            np.bincount(owners, found) / np.bincount(owners),
            host.group_max(np.array(owners), found, len(tested)),
        ]
    )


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
