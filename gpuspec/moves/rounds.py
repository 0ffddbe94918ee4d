"""Node moves (Blondel et al., 2008) and refinement within one level.

A round deals its nodes at random into a few sub-rounds. The nodes of one sub-round choose at once, on frozen
labels and volumes, so no thread can race another. A node is dealt again only when its neighbours' moves have
used up the margin by which its group was the best. kernels/cpu/moves/leiden.cpp repeats the constants.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from ..graph.grouping import Grouping
from ..graph.tallies import contracted
from .steps import best_groups, charge_neighbours, shift_totals

SUB_ROUNDS = 8
MOST_ROUNDS = 32
_GAIN_STEPS = 2.0**40  # gains are rounded too, so that their sum ends the rounds alike everywhere


class Rules(NamedTuple):
    resolution: float
    tolerance: float  # the rounds of a level end when one gains no more than this share of the weight
    max_size: int
    refines: bool  # or whole groups are aggregated, as in the Louvain method
    most_kept: int  # a coarse level with more entries is dropped, and has no moves on the way down
    is_finest: bool = True  # whether the run starts from the graph itself, which is always kept
    aggregates: bool = True  # or it ends after the moves of single nodes


@accelerated
def coarse_graph(backend: Backend, a: Csr, parts: Array, count: int) -> Csr:
    """As `contracted`. But on Dask a large one stays on the workers."""
    return contracted(backend, a, parts, count)


@accelerated
def rows_for(backend: Backend, a: Csr, nodes: Array) -> Csr:
    """A matrix that has at least the rows of some rising nodes.

    Dask fetches them if they are few, which saves its passes.
    """
    return a


class Level(NamedTuple):
    """A graph whose nodes may each stand for several. See objectives.py."""

    backend: Backend
    adjacency: Csr
    masses: Array
    scales: Array
    sizes: Array | None = None  # int64, if sizes are limited
    is_fixed: Array | None = None

    @property
    def n(self) -> int:
        return self.adjacency.n

    def sums(self, values: Array, labels: Array, count: int) -> Array:
        return self.backend.group_sum(labels, values.astype(np.float64), count).astype(np.int64)

    def aggregated(self, parts: Grouping) -> "Level":
        links = coarse_graph(self.backend, self.adjacency, *parts)
        sizes = None if self.sizes is None else self.sums(self.sizes, *parts)
        is_fixed = None if self.is_fixed is None else self.sums(self.is_fixed, *parts) > 0
        scales = of_parts(self.backend, self.scales, parts)
        return Level(self.backend, links, self.sums(self.masses, *parts), scales, sizes, is_fixed)

    def on(self, host: Backend) -> "Level":
        return Level(host, *map(on_host, self[1:]))


def _put(xp: Any, values: Array, places: Array, new: Array) -> None:
    values[places] = new


def of_parts(backend: Backend, values: Array, parts: Grouping) -> Array:
    """For values on which the nodes of each part agree."""
    found = backend.xp.empty(parts.size, dtype=values.dtype)
    backend.evaluate(_put, found, parts.labels, values)
    return found


class Movers(NamedTuple):
    nodes: Array
    costs: Array
    masses: Array
    sizes: Array | None

    @classmethod
    def of(cls, level: Level, resolution: float, nodes: Array) -> "Movers":
        costs, masses = level.backend.evaluate(_costs, nodes, level.scales, level.masses, resolution)
        return cls(
            nodes, costs, masses, None if level.sizes is None else level.backend.take(level.sizes, nodes)
        )

    def only(self, chosen: Any) -> "Movers":
        return Movers(*(None if values is None else values[chosen] for values in self))


def _costs(xp: Any, nodes: Array, scales: Array, masses: Array, resolution: float) -> tuple[Array, Array]:
    return resolution * scales[nodes] * masses[nodes], masses[nodes]


def _turns(xp: Any, noise: Array, nodes: Array, count: float) -> Array:
    return xp.floor((noise[nodes] + 1) * (count / 2)).astype(np.int64)


def _sub_rounds(level: Level, resolution: float, is_due: Array, seed: int) -> Iterator[tuple[Csr, Movers]]:
    """The nodes of each, and a matrix that has their rows."""
    backend, xp = level.backend, level.backend.xp
    nodes = xp.flatnonzero(is_due if level.is_fixed is None else is_due & ~level.is_fixed)
    if len(nodes) == 0:
        return
    a = rows_for(backend, level.adjacency, nodes)
    turns = backend.evaluate(_turns, backend.noise(level.n, seed), nodes, SUB_ROUNDS)
    movers = Movers.of(level, resolution, backend.take(nodes, backend.argsort(turns)).astype(np.int32))
    ends = np.cumsum(backend.download(backend.group_sizes(turns, SUB_ROUNDS))).tolist()
    for first, end in pairwise([0, *ends]):
        if first < end:
            own = movers.only(slice(first, end))
            yield rows_for(backend, a, own.nodes), own


def sums_before(backend: Backend, groups: Array, sizes: Array) -> Array:
    """For each of some whole numbers, the sum of the earlier ones in its group."""
    xp, order = backend.xp, backend.argsort(groups.astype(np.int64))
    groups, sizes = groups[order], sizes[order].astype(np.int64)
    earlier = xp.cumsum(sizes) - sizes
    return (earlier - earlier[xp.searchsorted(groups, groups)])[backend.ranks(order)]


def within_room(backend: Backend, groups: Array, sizes: Array, room: Array) -> Array:
    """Which applicants each group takes: all in their order, until one does not fit."""
    return sums_before(backend, groups, sizes) + sizes <= room[groups]


def _admitted(backend: Backend, movers: Movers, own: Array, wanted: Array, room: Array) -> Array:
    """The groups that the nodes end in, whose room is updated."""
    fits = within_room(backend, wanted, movers.sizes * (wanted != own), room)
    granted = backend.xp.where(fits, wanted, own)
    shift_totals(backend, granted, own, movers.sizes, room)
    return granted


def _record(
    xp: Any,
    nodes: Array,
    wanted: Array,
    gains: Array,
    leads: Array,
    scales: Array,
    labels: Array,
    progress: Array,
    margins: Array | None,
) -> Array:
    """Returns the groups that the nodes were in."""
    before = labels[nodes]
    labels[nodes] = wanted
    progress[nodes] = xp.floor(xp.minimum(gains * scales[nodes], 1.0) * _GAIN_STEPS)
    if margins is not None:
        margins[nodes] = leads
    return before


def moved(level: Level, rules: Rules, start: Grouping | None, seed: int) -> Grouping:
    """Move nodes to their best groups, from single nodes if there is no `start`."""
    backend, xp, n = level.backend, level.backend.xp, level.n
    labels, first_new = (
        (xp.arange(n, dtype=np.int32), 0) if start is None else (start.labels.copy(), start.size)
    )
    margins = xp.full(n, -1, dtype=np.int64)
    volumes = level.sums(level.masses, labels, first_new + n)
    room = None if level.sizes is None else rules.max_size - level.sums(level.sizes, labels, first_new + n)
    for number in range(MOST_ROUNDS):
        progress, is_due = xp.zeros(n), margins < 0
        # After the first moves of single nodes, nearly all are due, so their margins are not kept.
        kept = margins if number > 0 or start is not None else None
        for a, movers in _sub_rounds(level, rules.resolution, is_due, seed + number):
            nodes = movers.nodes
            wanted, gains, leads = best_groups(
                backend, a, *movers, labels, volumes, room, None, first_new, 0.0
            )
            if room is not None:
                granted = _admitted(backend, movers, backend.take(labels, nodes), wanted, room)
                leads, wanted = xp.where(granted == wanted, leads, -1), granted
            own = backend.evaluate(_record, nodes, wanted, gains, leads, level.scales, labels, progress, kept)
            if kept is not None:
                charge_neighbours(backend, a, nodes, own, labels, margins)
            shift_totals(backend, own, wanted, movers.masses, volumes)
        if backend.evaluate(lambda xp, progress: progress.sum(), progress) <= rules.tolerance * _GAIN_STEPS:
            break
    return Grouping.of(backend, labels, first_new + n)


def _joining(xp: Any, nodes: Array, wanted: Array, targets: Array) -> Array:
    """A node joins only one that stays, so each part is connected.

    Of two that want each other, the lower stays.
    """
    is_open = (targets[wanted] == wanted) | ((targets[wanted] == nodes) & (wanted < nodes))
    return xp.where(is_open, wanted, nodes).astype(np.int32)


def joined(
    level: Level, rules: Rules, bounds: Array | None, is_due: Array, seed: int, least_gain: float
) -> Grouping:
    """One round in which each due node, if no other has joined it, joins the best part that has its bound."""
    backend, xp, n = level.backend, level.backend.xp, level.n
    parts, volumes = xp.arange(n, dtype=np.int32), level.masses.copy()
    targets, is_alone = parts.copy(), xp.ones(n + 1, dtype=bool)
    room = None if bounds is not None or level.sizes is None else rules.max_size - level.sizes
    for a, movers in _sub_rounds(level, rules.resolution, is_due, seed):
        nodes, asking = movers.nodes, movers if room is not None else movers._replace(sizes=None)
        wanted = best_groups(backend, a, *asking, parts, volumes, room, bounds, 0, least_gain)[0]
        targets[nodes] = wanted = xp.where(is_alone[nodes], wanted, nodes)
        wanted = backend.evaluate(_joining, nodes, wanted, targets)
        if room is not None:
            wanted = _admitted(backend, movers, nodes, wanted, room)
        parts[nodes], targets[nodes], is_alone[xp.where(wanted == nodes, n, wanted)] = wanted, nodes, False
        shift_totals(backend, nodes, wanted, movers.masses, volumes)
    return Grouping.of(backend, parts, n)
