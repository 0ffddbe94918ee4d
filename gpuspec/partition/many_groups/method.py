"""The method for many groups, from a graph's sketch to k labels."""

from dataclasses import dataclass

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array
from ...graph.components import connected_parts
from ...graph.placed import Placed
from ...tracing import step
from .grouping import Grouping
from .merging import GroupGraph, Rule
from .moves import after_moves, without_emptied
from .splitting import fragments, split_each

_OVERSPLIT = 3  # fragments to a group, so that hardly any fragment holds two groups
_SPARE = 8
_EARLY_ROUNDS, _LATE_ROUNDS = 2, 8  # of moves, before and after the merging
_SAME_GROUP = 0.3  # fragments with this relative density plainly belong together
_CLEAR_FALL = 1.5  # in the score of the merges at k, which shows that k is the graph's own number of groups


@dataclass
class Fragments:
    """A graph in small parts, each of which lies within one of its groups as far as can be told."""

    g: Placed
    points: Array  # the sketch
    groups: Grouping
    seed: int

    @classmethod
    def of(cls, g: Placed, points: Array, unfiltered: Array | None, k: int, seed: int) -> "Fragments":
        """For about k groups. The nodes in the mask `unfiltered` have random rows, and start on their own."""
        backend, count = g.backend, min(_OVERSPLIT * k + _SPARE, g.n)
        with step("k-means", f"to split the sketch into about {count:,} fragments"):
            groups = fragments(backend, points, count, seed)
        if unfiltered is not None:
            alone = groups.count + g.xp.arange(g.n, dtype=np.int32)
            groups = Grouping.of(backend, g.xp.where(unfiltered, alone, groups.labels), groups.count + g.n)
        # k-means sees no edges, so a fragment may hold distant parts of the graph. They are taken apart.
        parts = connected_parts(backend, g.adjacency, after_moves(g, groups, _EARLY_ROUNDS, 4 * seed))
        groups = Grouping.of(backend, parts, g.n)
        return cls(
            g,
            points,
            Grouping.of(backend, after_moves(g, groups, _EARLY_ROUNDS, 4 * seed + 3), groups.count),
            seed,
        )

    def split_until(self, groups: Grouping, least: int) -> Grouping:
        """At least so many groups, by splitting each in three as often as it takes."""
        backend, attempt = self.g.backend, 0
        while groups.count < min(least, self.g.n):
            with step("k-means", f"to split each of {groups.count:,} groups"):
                finer = split_each(
                    backend, self.points, groups, _OVERSPLIT, 8 * self.seed + 2 + (attempt := attempt + 1)
                )
            groups = finer if finer.count > 1.1 * groups.count else _halved(backend, groups)
        return groups

    def afresh(self, fewest: int, least: int) -> GroupGraph:
        """Fragments of a second kind: the first are joined where that is plainly right, and then split again.

        Node moves have made the borders between the first fragments unusually sparse. Those between the new
        ones are as dense as the inside of a group. It joins down to `fewest` and splits to `least` or more.
        """
        joined = GroupGraph(self.g, self.groups).merged(Rule.LIKENESS, fewest, _SAME_GROUP).cut(1)
        moved = Grouping.of(
            self.g.backend, after_moves(self.g, joined, _EARLY_ROUNDS, 4 * self.seed + 2), joined.count
        )
        return GroupGraph(self.g, self.split_until(moved, max(2 * moved.count, least)))

    def labels(self, k: int) -> Array:
        """Exactly k groups. Merging by density is best if the graph has just k, and else by modularity."""
        graph = self.afresh(k, k + 2)
        for rule in (Rule.RELATIVE_DENSITY, Rule.DENSITY):
            if (merges := graph.merged(rule, k - 1)).falls().get(k, 0.0) >= _CLEAR_FALL:
                return self.polished(merges.cut(k))
        return self.polished(graph.merged(Rule.MODULARITY, k).cut(k))

    def polished(self, groups: Grouping) -> Array:
        moved = after_moves(self.g, groups, _LATE_ROUNDS, 4 * self.seed + 1)
        return without_emptied(self.g.backend, groups, moved)


def _halved(backend: Backend, groups: Grouping) -> Grouping:
    """Each group in two by node order, for nodes that the sketch cannot tell apart, as in a star."""
    labels = backend.download(groups.labels)
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    places = np.arange(len(labels)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    halves = np.empty(len(labels), dtype=np.int32)
    halves[order] = 2 * labels[order] + (2 * places >= np.repeat(sizes, sizes))
    return Grouping.of(backend, backend.xp.asarray(halves), 2 * groups.count)
