"""Groups that follow a changing graph, on the host. Each change needs clear evidence, so most things stay.

Between two groups, the density is their weight over what chance would put there, as in merging.py.
"""

import numpy as np

from ...backends import cpu_backend
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...solvers.thresholds import THRESHOLDS as AT
from ...tracing import step
from ..grouping import Grouping, attached, inside_groups, taken_apart
from .leiden import leiden
from .merging import Merges, leaders
from .moves import moved_labels
from .scores import Shares, effective_edges, score

_ROUNDS = 3


def _placed(g: Placed, earlier: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New nodes that mostly link to each other form groups. Any other joins a group that it links to."""
    if not (is_new := earlier < 0).any():
        return earlier
    new, first = g.induced(is_new), int(earlier.max()) + 1
    alone = np.arange(new.n, dtype=np.int32)
    own = leiden(new.adjacency, g.degrees[is_new], alone, 1 / g.volume, rng)
    inside = np.bincount(own, g.backend.side_sums(new.adjacency, own, None).equal * new.unit / g.unit)
    stands = (2 * inside > np.bincount(own, g.degrees[is_new])) & (np.bincount(own) >= AT.born_nodes)
    labels = earlier.copy()
    labels[is_new] = np.where(stands[own], first + own, -1)
    labels = attached(g.adjacency, labels, labels >= 0)
    return np.where(labels >= 0, labels, first + new.n).astype(np.int32)


def _moved(g: Placed, groups: Grouping, is_free: np.ndarray, seed: int) -> np.ndarray:
    """A node that is not free moves only if its new group has several times the weight of its old one."""
    backend, a, labels = g.backend, g.adjacency, groups.labels
    resolution = min(Shares.of(g, *groups).resolution, 1.0)
    for number in range(_ROUNDS):
        volumes = np.bincount(labels, g.degrees, groups.size)
        wanted = moved_labels(
            backend, a, labels, g.degrees, volumes, resolution / g.volume, 0.0, seed + number
        )
        movers = np.flatnonzero(wanted != labels)
        rows = backend.to_sparse(a)[movers].tocoo()
        to_old, to_new = (
            np.bincount(rows.row, rows.data * (labels[rows.col] == group[movers][rows.row]), len(movers))
            for group in (labels, wanted)
        )
        movers = movers[is_free[movers] | (to_new > AT.inertia * to_old)]
        if len(movers) == 0:
            break
        labels = labels.copy()
        labels[movers] = wanted[movers]
    return labels


def _without_crumbs(g: Placed, labels: np.ndarray) -> Grouping:
    """Connected groups. A small piece that has come loose from its group joins one that it links to."""
    pieces = taken_apart(g, labels)
    sizes, owners = np.bincount(pieces.labels), np.zeros(pieces.size, dtype=np.int32)
    owners[pieces.labels] = labels
    stays = (sizes >= AT.crumb_nodes) | (3 * sizes > np.bincount(labels)[owners])
    if stays.all():
        return pieces
    links = contracted(g.backend, g.adjacency, *pieces)
    joined = attached(links, np.arange(pieces.size, dtype=np.int32), stays)
    return Grouping.of(g.backend, joined[pieces.labels], pieces.size)


def _split(
    g: Placed, groups: Grouping, is_stirred: np.ndarray, nodes_per_edge: float, rng: np.random.Generator
) -> Grouping:
    """Divide a group whose parts are tied little more than the groups are, if that raises the score."""
    is_examined = 2 * np.bincount(groups.labels, is_stirred) > np.bincount(groups.labels)
    if not (members := is_examined[groups.labels]).any():
        return groups
    host, shares = g.backend, Shares.of(g, *groups)
    between = (1 - shares.inside.sum()) / max(1 - (shares.volume**2).sum(), 1e-12)
    resolution = min(AT.split_density * between, shares.resolution)
    inner = inside_groups(Placed(host, host.induced(g.adjacency, members)), groups.labels[members]).adjacency
    alone, labels = np.arange(inner.n, dtype=np.int32), groups.labels.copy()
    labels[members] = groups.size + leiden(inner, g.degrees[members], alone, resolution / g.volume, rng)
    parts = Grouping.of(host, labels, groups.size + g.n)
    owners, terms = np.zeros(parts.size, dtype=np.int32), shares.terms()
    owners[parts.labels] = groups.labels
    of_parts = Shares.of(g, *parts)
    divided = np.stack([np.bincount(owners, row) for row in of_parts.terms()])
    sums = terms.sum(axis=1)[:, None]
    gains = score(sums + divided - terms, nodes_per_edge) / score(sums, nodes_per_edge) - 1
    is_even = host.group_max(owners, of_parts.volume, groups.size) < (1 - AT.least_split) * shares.volume
    is_split = is_even & (gains > AT.least_change * shares.volume)
    labels = np.where(is_split[groups.labels], groups.size + parts.labels, groups.labels)
    return Grouping.of(host, labels.astype(np.int32), groups.size + parts.size)


def _merged(g: Placed, groups: Grouping, nodes_per_edge: float) -> Grouping:
    """Join groups that the score takes for one."""
    shares = Shares.of(g, *groups)
    merges = Merges.of(contracted(g.backend, g.adjacency, *groups), shares.volume * g.volume)
    sums, is_apart, done = shares.terms().sum(axis=1), np.zeros(groups.size, dtype=bool), []
    table, least = np.array(shares), shares.resolutions
    for pair, density, weight in zip(*merges, strict=True):
        if density > least[pair].min() and not is_apart[pair].any():
            union = table[:, pair].sum(axis=1) + np.array([2 * weight / g.volume, 0, 0])
            after = sums + Shares(*union).terms() - Shares(*table[:, pair]).terms().sum(axis=1)
            gain = score(after, nodes_per_edge) / score(sums, nodes_per_edge) - 1
            if gain > AT.least_change * union[1]:
                sums, table[:, pair[0]] = after, union
                done.append(pair)
                continue
        is_apart[pair] = True
    if not done:
        return groups
    return Grouping.of(g.backend, leaders(groups.size, np.array(done))[groups.labels], groups.size)


def followed(g: Placed, earlier: np.ndarray, is_stirred: np.ndarray, seed: int) -> np.ndarray | None:
    """Connected groups from earlier labels, where −1 marks a new node. None if those no longer fit.

    A split is the costly thing to seek, so it is sought only among the nodes that are stirred.
    """
    if g.volume == 0 or 2 * (earlier >= 0).sum() < g.n or g.degrees.min() == 0:
        return None
    with step("following", "to move, split and merge the earlier groups as far as the graph now demands"):
        rng, nodes_per_edge = np.random.default_rng(seed), g.n / effective_edges(g)
        labels = _placed(g, earlier, rng)
        groups = Grouping.of(cpu_backend(), labels, int(labels.max()) + 1)
        if groups.size == 1 or score(Shares.of(g, *groups).terms().sum(axis=1), nodes_per_edge) <= 0:
            return None
        moved = _moved(g, groups, earlier < 0, seed)
        if (moved != groups.labels)[earlier >= 0].mean() > AT.most_moved:
            return None
        groups = _split(g, _without_crumbs(g, moved), is_stirred, nodes_per_edge, rng)
        return _merged(g, groups, nodes_per_edge).labels
