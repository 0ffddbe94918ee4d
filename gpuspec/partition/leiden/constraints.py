"""Fixed nodes, a start, and limits on the sizes of groups."""

import numpy as np

from ...backends.memory import on_host
from ...errors import InputError
from ...graph.grouping import Grouping
from ...moves.leiden import connected_groups, optimise
from ...moves.rounds import Level, Movers, Rules, joined, within_room
from ...moves.steps import best_groups, shift_totals

_MOST_REPAIRS = 20  # each of which merges small groups, and then fills those that are left


def _grouping(level: Level, labels: np.ndarray) -> Grouping:
    """From labels on the host. Each −1 is a group of its own."""
    count = int(labels.max()) + 1
    labels = np.where(labels < 0, count + np.arange(len(labels)), labels).astype(np.int32)
    return Grouping.of(level.backend, level.backend.xp.asarray(labels), count + len(labels))


def _allowed_start(level: Level, rules: Rules, labels: np.ndarray) -> Grouping:
    """A group that is too large starts as single nodes, as does a second fixed node in one group."""
    if level.is_fixed is not None:
        fixed = np.flatnonzero(on_host(level.is_fixed))
        labels[np.delete(fixed, np.unique(labels[fixed], return_index=True)[1])] = -1
    if level.sizes is not None:
        labels[np.bincount(labels + 1, on_host(level.sizes))[labels + 1] > rules.max_size] = -1
    return _grouping(level, labels)


def small_groups_merged(level: Level, rules: Rules, groups: Grouping, min_size: int, seed: int) -> Grouping:
    """Each group that is too small joins the neighbour that costs least, among those with room for it."""
    parts = groups
    while True:
        level, seed = level.aggregated(parts), seed + 1
        assert level.sizes is not None
        if (parts := joined(level, rules, None, level.sizes < min_size, seed, -np.inf)).size == level.n:
            return groups
        groups = Grouping(level.backend.take(parts.labels, groups.labels), parts.size)


def _filled(level: Level, rules: Rules, groups: Grouping, min_size: int) -> Grouping:
    """Each group that is too small takes the nodes that cost least, from neighbours that can spare them."""
    backend, xp, labels = level.backend, level.backend.xp, groups.labels.copy()
    volumes, sizes = (level.sums(values, labels, level.n) for values in (level.masses, level.sizes))
    while True:
        is_spare = sizes[labels] > min_size
        nodes = xp.flatnonzero(is_spare if level.is_fixed is None else is_spare & ~level.is_fixed)
        if len(nodes) == 0:
            break
        movers, lacking = Movers.of(level, rules.resolution, nodes.astype(np.int32)), min_size - sizes
        wanted, gains, _ = best_groups(
            backend, level.adjacency, *movers, labels, volumes, lacking, None, 0, -np.inf
        )
        order = xp.argsort(-gains, kind="stable")
        movers, wanted, own = movers.only(order), wanted[order], labels[nodes[order]]
        is_taken = (wanted != own) & within_room(backend, wanted, movers.sizes, lacking)
        is_taken &= within_room(backend, own, movers.sizes * is_taken, -lacking)
        if not bool(is_taken.any()):
            break
        labels[movers.nodes] = wanted = xp.where(is_taken, wanted, own)
        shift_totals(backend, own, wanted, movers.masses, volumes)
        shift_totals(backend, own, wanted, movers.sizes, sizes)
    return connected_groups(level, labels)


def _at_least(level: Level, rules: Rules, groups: Grouping, min_size: int, seed: int) -> Grouping:
    for attempt in range(_MOST_REPAIRS):
        groups = small_groups_merged(level, rules, groups, min_size, seed + attempt * level.n)
        if not (short := int((level.sums(level.sizes, *groups) < min_size).sum())):
            return groups
        groups = _filled(level, rules, groups, min_size)
    upper = f" and max_size={rules.max_size:,}" * (rules.max_size < level.n)
    raise InputError(
        f"found no connected groups within min_size={min_size:,}{upper}: {short:,} stay too small, since "
        "their component is, or their neighbours have no room for them and no nodes to spare. Lower min_size"
    )


def constrained(
    level: Level, rules: Rules, seed: int, initial: np.ndarray | None, fixed: np.ndarray | None, min_size: int
) -> Grouping:
    """`initial` and `fixed` are labels on the host, with −1 for none.

    The nodes of a fixed label act as one.
    """
    backend, units = level.backend, None
    if fixed is not None:
        units = _grouping(level, fixed)
        level = level._replace(is_fixed=backend.xp.asarray(fixed >= 0)).aggregated(units)
        if initial is not None:
            initial = initial[np.unique(on_host(units.labels), return_index=True)[1]]
    start = None if initial is None else _allowed_start(level, rules, initial.copy())
    groups = optimise(level, rules, seed, start)
    if min_size > 1:
        sized = level if level.sizes is not None else level._replace(sizes=_sizes(level, units))
        groups = _at_least(sized, rules, groups, min_size, seed)
    return groups if units is None else Grouping(backend.take(groups.labels, units.labels), groups.size)


def _sizes(level: Level, units: Grouping | None) -> np.ndarray:
    backend = level.backend
    return backend.xp.ones(level.n, dtype=np.int64) if units is None else backend.group_sizes(*units)
