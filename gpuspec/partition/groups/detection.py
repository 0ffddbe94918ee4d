"""The default method, for an unknown number of groups. Modularity is hard to beat, and has three faults.

1. Propose: maximise modularity by the Leiden method. For faint groups, the leading eigenvectors propose too.
2. Split: modularity merges small groups. So optimise within each group alone, and free its detached parts.
3. Join: it breaks large ones. So take the likeliest cut of the dendrogram above the groups.
4. Test: it finds groups in noise. So groups that do not repay the cost of their labels must beat rewired
   graphs.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Array
from ...cuts.totals import Totals
from ...graph.grouping import Grouping, connected, inside_groups, owners_of
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...moves.leiden import modular_groups, moved_nodes
from ...moves.objectives import in_whole_numbers
from ...spectrum.eigenpairs import find_spectrum
from ...spectrum.operators import get_operator
from ...spectrum.structure import exceeds_noise
from ...thresholds import THRESHOLDS as AT
from ...tracing import step
from ..spectral.eigenvectors import plain_labels
from .chance import over_chance
from .dendrogram import Merges, leaders, merged_sums, paying_merges
from .likelihood import Likelihood, worth
from .weights import above_baseline

if TYPE_CHECKING:
    from ...points.valleys import PointSet

#: The densities between groups, relative to chance, at which the likeliest cut is sought.
_BETWEEN = 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9


class Found(NamedTuple):
    labels: Array
    is_significant: bool
    #: For the largest component: the best gain in likelihood that was found at each number of groups.
    gains: dict[int, float]


def parts_of(g: Placed, groups: Grouping, seed: int) -> Grouping:
    """Each group, divided as a graph of its own."""
    with step("split", f"to look for parts within each of {groups.size:,} groups"):
        return modular_groups(
            inside_groups(g, groups.labels), groups, seed, AT.split_tolerance, refines=False
        )


def _freed(xp: Any, groups: Array, parts: Array, is_detached: Array, first: int) -> Array:
    return xp.where(is_detached[parts], first + parts, groups).astype(np.int32)


def split(g: Placed, groups: Grouping, seed: int, credits_cliques: bool = True) -> Grouping:
    """Nearly every real group has significant parts, so only the size of the effect can decide.

    A part is detached if it sends little of its weight to the rest of its group, beyond what groups send to
    each other. The nearer it is to a clique, the more it may send. Whatever hung on it alone goes with it.
    """
    backend, parts = g.backend, parts_of(g, groups, seed)
    if parts.size == groups.size:
        return groups
    own, sums = Totals.of(g, *parts), backend.side_sums(g.adjacency, groups.labels, None)
    to_siblings = backend.download(backend.group_sum(parts.labels, sums.equal, parts.size)) - own.inside
    whole = Totals.of_sums(g, *groups, sums)
    siblings = whole.volume[owners_of(g, parts, groups.labels)] - own.volume
    to_siblings -= whole.between * own.volume * siblings / g.volume
    room = np.maximum(1 - credits_cliques * own.edges_inside / own.size**2, 1 / own.size)
    is_detached = g.xp.asarray(to_siblings * room < AT.detached * own.volume)
    labels = backend.evaluate(_freed, groups.labels, parts.labels, is_detached, groups.size)
    freed = Grouping.of(backend, labels, groups.size + parts.size)
    return connected(g, freed) if freed.size > groups.size else groups


class Joined(NamedTuple):
    groups: Grouping
    gains: np.ndarray  # of each component
    is_faint: np.ndarray  # whether that is small beside the cost of its labels
    tried: dict[int, float]  # as in Found


def join(model: Likelihood, groups: Grouping) -> Joined:
    """The likeliest cut of each component's dendrogram, at any heights.

    It has several groups if the leaves do.
    """
    g, count = model.g, model.components.size
    leaves, owners = Totals.of(g, *groups), owners_of(g, groups, model.components.labels)
    merges = Merges.of(on_host(contracted(g.backend, g.adjacency, *groups)), leaves.volume, 1.0)
    pairs, of_merges = merges.pairs, owners[merges.pairs[:, 0]]
    others = (merged_sums(values, pairs) for values in leaves[1:4])
    branches = model.terms(Totals(merged_sums(leaves.cut, pairs, -2 * merges.weights), *others), of_merges)
    changes, start = _change(branches), model.summed(model.terms(leaves, owners), owners)

    cuts = [np.zeros(len(pairs), dtype=bool)]
    profits = np.ascontiguousarray(_change(worth(branches, np.reshape(_BETWEEN, (-1, 1, 1)))))
    cuts += [paying_merges(cpu_backend(), groups.size, pairs, row) for row in profits]
    sizes = np.array([np.bincount(owners) - np.bincount(of_merges[cut], minlength=count) for cut in cuts])
    sums = np.stack([start + model.summed(changes[:, cut], of_merges[cut]) for cut in cuts], axis=1)
    gains = model.gains(sums)
    best = np.where(sizes > 1, gains, -np.inf).argmax(axis=0)
    chosen = best, np.arange(count)
    roots = leaders(groups.size, pairs[np.array(cuts)[best[of_merges], np.arange(len(pairs))]])

    largest, tried = model.totals.size.argmax(), dict[int, float]()
    for gain, k in sorted(zip(gains[:, largest].tolist(), sizes[:, largest].tolist(), strict=True)):
        tried[k] = gain
    numbers = Grouping.of(cpu_backend(), roots, groups.size)
    labels = g.backend.take(g.xp.asarray(numbers.labels), groups.labels)
    of_groups = np.empty(numbers.size, dtype=np.int32)
    of_groups[numbers.labels] = owners
    costs = np.bincount(of_groups, model.costs(np.bincount(numbers.labels, leaves.size), of_groups))
    return Joined(
        Grouping(labels, numbers.size), gains[chosen], gains[chosen] <= AT.faint_gain * costs, tried
    )


def _change(values: np.ndarray) -> np.ndarray:
    """What each merge adds to a sum over the groups."""
    return values[..., 2, :] - values[..., 0, :] - values[..., 1, :]


def _by_eigenvectors(g: Placed, seed: int) -> Grouping:
    """For a connected graph: as many groups as there are eigenvalues before the widest gap."""
    eigenproblem = get_operator("regularized").set_up(g, "auto")  # which is nearly the Bethe Hessian
    spectrum = find_spectrum(g, eigenproblem, min(AT.faint_groups + 1, g.n), seed, None, 2)
    k = 2 + int(np.diff(spectrum.values[1:]).argmin())
    unrepaired = replace(spectrum, eigenproblem=replace(eigenproblem, repairs=False))
    return connected(g, Grouping(plain_labels(unrepaired, "direction", k, seed, 3), k))


class Points(NamedTuple):
    """The points behind a neighbour graph, and the row of each node that is being clustered."""

    set: "PointSet"
    rows: np.ndarray


def point_groups(g: Placed, points: Points, seed: int) -> Found:
    """Propose and split as for a network.

    Then join neighbouring groups unless the density falls between them.
    """
    from ...points.valleys import joined, lone_points

    backend, g = g.backend, in_whole_numbers(g)
    with step("propose", "to maximise modularity by the Leiden method"):
        proposed = modular_groups(g, Grouping(g.xp.zeros(g.n, dtype=np.int32), 1), seed)
    groups = split(g, proposed, seed, credits_cliques=False)  # a few close points always make a clique
    with step("join", f"to look for a fall in density between {groups.size:,} groups"):
        links, labels = on_host(contracted(backend, g.adjacency, *groups)), on_host(groups.labels)
        labels = joined(*points, labels, links, np.bincount(labels, on_host(g.degrees)))[labels]
    labels = np.where(
        lone_points(points.set)[points.rows], groups.size + points.set.places[points.rows], labels
    )
    return Found(labels, bool(labels.max() > labels.min()), {})


def network_groups(weighted: Placed, components: Grouping, seed: int) -> Found:
    """For a graph in which every node has an edge. Each component is judged as a graph of its own."""
    g = in_whole_numbers(weighted)  # so that every sum is exact, on any backend
    with step("propose", "to maximise modularity by the Leiden method"):
        proposed = modular_groups(g, components, seed)
    if proposed.size == 1 and (excess := above_baseline(weighted)) is not weighted:
        proposed = modular_groups(g := in_whole_numbers(excess), components, seed)
    model = Likelihood.of(g, components)
    joined = join(model, split(g, proposed, seed))
    is_divided = np.bincount(owners_of(g, joined.groups, components.labels)) > 1
    if len(tested := np.flatnonzero(joined.is_faint & (is_divided | (components.size == 1)))):
        # Where most pairs have an edge, real groups always repay their labels.
        is_likely, ratios = joined.gains > 0, np.zeros(len(tested))
        if (is_open := (is_likely | (2 * model.totals.entries < model.totals.size**2))[tested]).any():
            ratios[is_open] = over_chance(g, components, proposed, tested[is_open], is_likely, seed)
        is_divided[tested] &= ratios > AT.above_chance
        # Moves of single nodes miss faint groups, which the eigenvectors show.
        if components.size == 1 and ratios[0] < AT.far_above_chance and exceeds_noise(g, seed):
            moved = moved_nodes(g, _by_eigenvectors(weighted, seed), 1.0, seed)
            rival = join(model, connected(g, moved))
            if rival.gains[0] > joined.gains[0]:
                joined = rival._replace(tried=joined.tried | rival.tried)
                is_divided[0] = rival.groups.size > 1

    owners = owners_of(g, joined.groups, components.labels)
    numbers = np.where(is_divided[owners], components.size + np.arange(len(owners)), owners).astype(np.int32)
    labels = g.backend.take(g.xp.asarray(numbers), joined.groups.labels)
    tried = {k: gain for k, gain in joined.tried.items() if k > 1}
    if not is_divided[largest := model.totals.size.argmax()] or joined.gains[largest] > 0:
        tried[1] = 0.0
    return Found(labels, bool(is_divided.any()), dict(sorted(tried.items())))
