"""The Leiden method (Traag, Waltman and van Eck, 2019).

1. Move nodes to their best groups.
2. Refine: within each group, single nodes join into connected parts.
3. Aggregate each part into one node, and go back to 1, until every group is one node.
4. On the way down, move the nodes of each finer level again (Rotta and Noack, 2011).
5. Split any group that has come apart.
"""

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import Array, Csr, Spread
from ..graph.components import connected_parts
from ..graph.grouping import Grouping
from ..graph.placed import Placed
from ..thresholds import THRESHOLDS as AT
from .objectives import Objective, in_whole_numbers, modularity
from .rounds import MOST_ROUNDS, Level, Rules, joined, moved, of_parts

#: Each round has a seed of its own. These are their offsets within a level.
_REFINING, _DESCENDING, _SEEDS_PER_LEVEL = MOST_ROUNDS, 2 * MOST_ROUNDS, 4 * MOST_ROUNDS
_SEEDS_PER_RUN = 2**20
_TOLERANCE = 2e-5


@accelerated
def optimised(
    backend: Backend,
    a: Csr,
    masses: Array,
    scales: Array,
    sizes: Array | None,
    is_fixed: Array | None,
    start: Grouping | None,
    rules: Rules,
    seed: int,
) -> Array:
    """Labels from 0, with no gaps. The core does the same in one call."""
    level, xp, host = Level(backend, a, masses, scales, sizes, is_fixed), backend.xp, cpu_backend()
    below: list[tuple[Level | None, Grouping]] = []
    while True:
        if below and backend is not host and _suits_host(level.adjacency):
            start = start and Grouping(on_host(start.labels), start.size)
            labels = xp.asarray(optimised(*level.on(host), start, rules._replace(is_finest=False), seed))
            groups = Grouping.of(backend, labels, level.n)
            break
        parts = groups = moved(level, rules, start, seed)
        if not rules.aggregates:
            break
        if rules.refines and groups.size < level.n:
            parts = joined(level, rules, groups.labels, xp.ones(level.n, dtype=bool), seed + _REFINING, 0.0)
        if parts.size == level.n:
            groups = parts
            break
        start = (
            None
            if parts.size == groups.size
            else Grouping(of_parts(backend, groups.labels, parts), groups.size)
        )
        is_kept = (not below and rules.is_finest) or level.adjacency.nnz <= rules.most_kept
        below.append((level if is_kept else None, parts))
        level, seed = level.aggregated(parts), seed + _SEEDS_PER_LEVEL
    while below:
        (finer, parts), seed = below.pop(), seed - _SEEDS_PER_LEVEL
        groups = Grouping(backend.take(groups.labels, parts.labels), groups.size)
        if finer is not None:
            groups = moved(finer, rules, groups, seed + _DESCENDING)
    return groups.labels


def _suits_host(a: Csr) -> bool:
    """A small level takes the host less time than its launches would take a GPU.

    Dask hands such a one over.
    """
    return not isinstance(a, Spread) and a.nnz <= AT.host_level_entries


def finest_level(
    objective: Objective, max_size: int | None = None, refines: bool = True
) -> tuple[Level, Rules]:
    g, masses, scales, resolution, _ = objective
    sizes = None if max_size is None else g.xp.ones(g.n, dtype="int64")
    rules = Rules(resolution, _TOLERANCE, max_size or g.n, refines, g.adjacency.nnz // 2)
    return Level(g.backend, g.adjacency, masses, scales, sizes), rules


def connected_groups(level: Level, labels: Array) -> Grouping:
    return Grouping.of(level.backend, connected_parts(level.backend, level.adjacency, labels), level.n)


def optimise(level: Level, rules: Rules, seed: int, start: Grouping | None = None) -> Grouping:
    """Connected groups, in the order of their first nodes."""
    return connected_groups(level, optimised(*level, start, rules, seed * _SEEDS_PER_RUN % 2**63))


def modular_groups(
    g: Placed, graphs: Grouping, seed: int, tolerance: float = _TOLERANCE, refines: bool = True
) -> Grouping:
    """At resolution 1, for disjoint graphs that each have their own total weight."""
    objective = modularity(in_whole_numbers(g), 1.0, None, graphs.labels if graphs.size > 1 else None)
    level, rules = finest_level(objective, None, refines)
    return optimise(level, rules._replace(tolerance=tolerance), seed)


def moved_once(level: Level, rules: Rules, start: Grouping | None, seed: int) -> Grouping:
    """Moves of single nodes alone. Groups may appear, vanish or come apart."""
    labels = optimised(*level, start, rules._replace(aggregates=False), seed * _SEEDS_PER_RUN % 2**63)
    return Grouping(labels, int(level.backend.evaluate(lambda xp, labels: labels.max(), labels)) + 1)


def moved_nodes(g: Placed, groups: Grouping, resolution: float, seed: int) -> Grouping:
    return moved_once(*finest_level(modularity(in_whole_numbers(g), resolution)), groups, seed)
