"""Groups that follow a changing graph, on the host. Each change needs clear evidence, so most things stay."""

import numpy as np

from ...backends import cpu_backend
from ...cuts.totals import Totals
from ...graph.components import is_tiny
from ...graph.grouping import Grouping, attached, inside_groups, owners_of, taken_apart
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...moves.leiden import finest_level, optimise
from ...moves.objectives import in_whole_numbers, modularity
from ...moves.rounds import Movers, within_room
from ...moves.steps import best_groups
from ...thresholds import THRESHOLDS as AT
from ...tracing import step
from .dendrogram import Merges, leaders
from .likelihood import Likelihood

_ROUNDS = 3


def _optimised(g: Placed, inner: Placed, members: np.ndarray, resolution: float, seed: int) -> np.ndarray:
    """Groups of some nodes, by the edges of `inner` and the modularity of the whole graph."""
    level, rules = finest_level(modularity(g, resolution))
    a = g.backend.induced(inner.adjacency, members)
    return optimise(
        level._replace(adjacency=a, masses=level.masses[members], scales=level.scales[members]), rules, seed
    ).labels


def with_new_nodes(g: Placed, earlier: np.ndarray, seed: int) -> np.ndarray:
    """New nodes that mostly link to each other form groups. Any other joins a group that it links to."""
    if not (is_new := earlier < 0).any():
        return earlier
    first, labels = int(earlier.max()) + 1, earlier.copy()
    labels[is_new] = first + _optimised(g, g, is_new, 1.0, seed)
    own = Totals.of(g, labels, int(labels.max()) + 1)
    labels[is_new & ((2 * own.inside <= own.volume) | (own.size < AT.born_nodes))[labels]] = -1
    labels = attached(g.adjacency, labels, labels >= 0)
    return np.where(labels >= 0, labels, first + is_new.sum()).astype(np.int32)


def moved_with_inertia(
    g: Placed, groups: Grouping, is_free: np.ndarray, may_move: np.ndarray, most: int | None = None
) -> np.ndarray:
    """A node that is not free moves only if its new group has several times the weight of its old one."""
    backend, a, labels = g.backend, g.adjacency, groups.labels
    resolution = min(Totals.of(g, *groups).resolution, 1.0) if g.volume else 1.0
    level = finest_level(modularity(g, resolution), most or g.n)[0]
    asking = Movers.of(level, resolution, np.flatnonzero(may_move).astype(np.int32))
    for _ in range(_ROUNDS):
        volumes = level.sums(level.masses, labels, groups.size + g.n)
        room, wanted = (most or g.n) - np.bincount(labels, minlength=len(volumes)), labels.copy()
        wanted[may_move] = best_groups(backend, a, *asking, labels, volumes, room, None, groups.size, 0.0)[0]
        movers = np.flatnonzero((wanted != labels) & (wanted < groups.size))
        rows = backend.to_sparse(a)[movers].tocoo()
        to_old, to_new = (
            np.bincount(rows.row, rows.data * (labels[rows.col] == group[movers][rows.row]), len(movers))
            for group in (labels, wanted)
        )
        movers = movers[is_free[movers] | (to_new > AT.inertia * to_old)]
        movers = movers[within_room(backend, wanted[movers], np.ones(len(movers)), room)]
        if len(movers) == 0:
            break
        labels = labels.copy()
        labels[movers] = wanted[movers]
    return labels


def _connected(g: Placed, labels: np.ndarray) -> Grouping:
    """Connected groups. A tiny piece that has come loose from its group joins one that it links to."""
    pieces = taken_apart(g, labels)
    sizes, owners = np.bincount(pieces.labels), np.zeros(pieces.size, dtype=np.int32)
    owners[pieces.labels] = labels
    stays = ~is_tiny(sizes, np.bincount(labels)[owners])
    if stays.all():
        return pieces
    links = contracted(g.backend, g.adjacency, *pieces)
    joined = attached(links, np.arange(pieces.size, dtype=np.int32), stays)
    return Grouping.of(g.backend, joined[pieces.labels], pieces.size)


def _score(model: Likelihood, sums: np.ndarray, entropy: np.ndarray) -> np.ndarray:
    """The gain over the root of the volumes' entropy. That stops a change where more labels buy little."""
    return model.gains(sums) / np.sqrt(np.maximum(entropy, 1e-300))


def _terms(model: Likelihood, groups: Totals) -> np.ndarray:
    """The likelihood's four rows, and the entropy's."""
    shares = groups.volume / model.g.volume
    return np.vstack([model.terms(groups, np.zeros(len(shares), dtype=np.int32)), -shares * np.log(shares)])


def _rise(model: Likelihood, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return _score(model, after[:4], after[4]) / _score(model, before[:4], before[4]) - 1


def _split(model: Likelihood, groups: Grouping, has_changed: np.ndarray, seed: int) -> Grouping:
    """Divide a group whose parts are tied little more than the groups are, if that raises the score."""
    is_examined = 2 * np.bincount(groups.labels, has_changed) > np.bincount(groups.labels)
    if not (members := is_examined[groups.labels]).any():
        return groups
    g, own, labels = model.g, Totals.of(model.g, *groups), groups.labels.copy()
    terms = _terms(model, own)
    sums = terms.sum(axis=1, keepdims=True)
    resolution = min(AT.split_density * own.between, own.resolution)
    labels[members] = groups.size + _optimised(g, inside_groups(g, groups.labels), members, resolution, seed)
    parts = Grouping.of(g.backend, labels, groups.size + g.n)
    owners, of_parts = owners_of(g, parts, groups.labels), Totals.of(g, *parts)
    divided = np.stack([np.bincount(owners, row) for row in _terms(model, of_parts)])
    is_even = g.backend.group_max(owners, of_parts.volume, groups.size) < (1 - AT.least_split) * own.volume
    is_split = is_even & (
        _rise(model, sums, sums + divided - terms) > AT.least_change * own.volume / g.volume
    )
    labels = np.where(is_split[groups.labels], groups.size + parts.labels, groups.labels)
    return Grouping.of(g.backend, labels.astype(np.int32), groups.size + parts.size)


def _merged(model: Likelihood, groups: Grouping) -> Grouping:
    """Join groups that the likelihood and the score both take for one."""
    g, own = model.g, Totals.of(model.g, *groups)
    merges = Merges.of(contracted(g.backend, g.adjacency, *groups), own.volume, g.volume)
    sums = _terms(model, own).sum(axis=1, keepdims=True)
    is_apart = np.zeros(groups.size, dtype=bool)
    done = []
    table, least = np.array(own[:4]), own.resolution
    for pair, density, weight in zip(*merges, strict=True):
        if density > least and not is_apart[pair].any():
            union = table[:, pair].sum(axis=1, keepdims=True) - np.array([[2 * weight], [0], [0], [0]])
            after = (
                sums
                + _terms(model, Totals(*union))
                - _terms(model, Totals(*table[:, pair])).sum(axis=1, keepdims=True)
            )
            is_likelier = model.gains(after[:4])[0] > model.gains(sums[:4])[0]
            if is_likelier and _rise(model, sums, after)[0] > AT.least_change * union[1, 0] / g.volume:
                sums, table[:, pair[:1]] = after, union
                done.append(pair)
                continue
        is_apart[pair] = True
    if not done:
        return groups
    return Grouping.of(g.backend, leaders(groups.size, np.array(done))[groups.labels], groups.size)


def followed(g: Placed, earlier: np.ndarray, has_changed: np.ndarray, seed: int) -> np.ndarray | None:
    """Connected groups from earlier labels, where −1 marks a new node. None if those no longer fit.

    A split is the costly thing to seek, so it is sought only among the nodes whose edges have changed.
    """
    if g.volume == 0 or 2 * (earlier >= 0).sum() < g.n or g.degrees.min() == 0:
        return None
    with step("following", "to move, split and merge the earlier groups as far as the graph now demands"):
        g = in_whole_numbers(g)
        model, labels = Likelihood.of(g), with_new_nodes(g, earlier, seed)
        groups = Grouping.of(cpu_backend(), labels, int(labels.max()) + 1)
        if groups.size == 1 or model.gain(groups) <= 0:
            return None
        moved = moved_with_inertia(g, groups, earlier < 0, np.ones(g.n, dtype=bool))
        if (moved != groups.labels)[earlier >= 0].mean() > AT.most_moved:
            return None
        return _merged(model, _split(model, _connected(g, moved), has_changed, seed)).labels
