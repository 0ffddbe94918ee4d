"""The scales of a hierarchy that stand out, above and below the groups of `cluster`.

Labels are on the host.
"""

import numpy as np

from ...backends.memory import on_host
from ...graph.components import find_components
from ...graph.grouping import Grouping, closed_up, first_nodes, inside_groups, taken_apart
from ...graph.placed import Placed
from ...moves.objectives import in_whole_numbers
from ...results import Evidence
from ...thresholds import THRESHOLDS as AT
from .dendrogram import leaders, merges_within
from .detection import join, parts_of
from .likelihood import Likelihood

Level = tuple[np.ndarray, Evidence]


def coarser_levels(g: Placed, groups: np.ndarray, components: int) -> list[Level]:
    """From coarse to fine: the cuts where the density of the merges falls sharply."""
    pairs, densities, _ = merges_within(g, groups, None)
    falls, count = densities[:-1] / densities[1:], components + len(pairs)
    values = dict(zip(range(count - 1, components, -1), falls.tolist(), strict=True))
    chosen = [count]
    for k in sorted(values, key=values.__getitem__, reverse=True):
        is_apart = all(max(k, other) >= AT.level_ratio * min(k, other) for other in chosen)
        if is_apart and values[k] >= AT.level_gap:
            chosen.append(k)

    def level(k: int) -> Level:
        reason = (
            f"links are at least {values[k]:.2g} times as dense within these {k:,} groups as between them"
        )
        evidence = Evidence(
            values[k] >= AT.clear_gap, "fall in density", dict(sorted(values.items())), reason
        )
        return leaders(g.n, pairs[: count - k])[first_nodes(groups)][groups], evidence

    return [level(k) for k in sorted(chosen[1:])]


def finer_level(g: Placed, groups: np.ndarray, seed: int) -> tuple[np.ndarray, list[Level]]:
    """The parts that modularity finds in each group, and a level of those that are likelier than it."""
    g = in_whole_numbers(g)  # or a group's squared volume could underflow
    inner = inside_groups(g, g.xp.asarray(groups))
    parts = on_host(parts_of(g, taken_apart(inner, g.xp.asarray(groups)), seed).labels)
    if not (is_linked := on_host(inner.degrees) > 0).any():
        return parts, []
    inner = inner.restricted(is_linked)
    owners = Grouping.of(
        g.backend, find_components(inner.backend, inner.adjacency).root.astype(np.int32), inner.n
    )
    joined = join(Likelihood.of(inner, owners), Grouping.of(g.backend, g.xp.asarray(parts[is_linked]), g.n))
    labels, count = groups.copy(), int(groups.max()) + 1
    is_divided = (~joined.is_faint)[on_host(owners.labels)]
    labels[np.flatnonzero(is_linked)[is_divided]] = count + on_host(joined.groups.labels)[is_divided]
    if not is_divided.any():
        return parts, []
    reason = "these are the likeliest parts of each group, taken as a graph of its own"
    return parts, [(closed_up(labels), Evidence(False, "gain in likelihood", {}, reason, True))]
