"""Which components of a graph get groups of their own, and what becomes of the other nodes."""

from dataclasses import dataclass

import numpy as np

from ...backends.types import Array
from ...concurrency import lazy_attribute
from ...errors import warn
from ...graph.components import Components, find_components
from ...graph.pieces import PieceGraph, describe, find_pieces
from ...graph.placed import Placed
from ...solvers import policy
from ...spectrum.eigenpairs import check_k
from ...spectrum.sketch import WIDTH, sketch
from ..many_groups.method import Fragments
from .dividing import Subgraph
from .request import Request
from .sharing import main_components, pack, share_out

_SKETCHED_SHARE = 0.01  # a smaller component is left to node moves, as is one with few nodes


@dataclass
class Plan:
    g: Placed
    request: Request
    components: Components
    keeps_all: bool  # else only the largest component is labelled
    sources: Components  # the components, or the pieces if the graph is disconnected to rounding
    count: int  # how many of those, largest first, get groups of their own

    @property
    def has_pieces(self) -> bool:
        return self.sources is not self.components

    @lazy_attribute
    def numbers(self) -> Array:
        """For each node, the number of its main component, or −1."""
        numbers = np.arange(len(self.sources.sizes))
        return self.sources.spread(np.where(numbers < self.count, numbers + 1, 0)) - 1

    @lazy_attribute
    def main(self) -> Placed:
        """The graph on the main components."""
        if self.count == 1:
            return self.subgraph(0).g
        return (
            self.g
            if self.sources.sizes[: self.count].sum() == self.g.n
            else self.g.induced(self.numbers >= 0)
        )

    @lazy_attribute
    def _subgraphs(self) -> dict[int, Subgraph]:
        return {}

    def subgraph(self, number: int, k: int | None = None) -> Subgraph:
        """One main component. With k, its eigenvectors will suffice for its share of so many groups."""
        if number not in self._subgraphs:
            members = self.sources.members(number)
            inner = self.g if self.sources.sizes[number] == self.g.n else self.g.induced(members)
            self._subgraphs[number] = Subgraph(members, inner.renumbered(), self.request, 0)
        if k is not None and (most := k + 1 - self.count) > self._subgraphs[number].most:
            self._subgraphs[number] = self._subgraphs[number].with_room_for(most)
        return self._subgraphs[number]

    def shared(self, k: int) -> list[tuple[Subgraph, int]]:
        """Each main component, and how many of k groups it gets."""
        parts = [self.subgraph(number, k) for number in range(self.count)]
        shares = [k] if self.count == 1 else share_out([part.spectrum for part in parts], k)
        return list(zip(parts, shares, strict=True))

    def joined(self, of_parts: list[Array], k: int) -> Array:
        """Labels for the whole graph, from those of each main component."""
        if self.sources.sizes[0] == self.g.n:
            return of_parts[0]
        labels, first = self.g.xp.full(self.g.n, -1, dtype=np.int32), 0
        for (part, share), own in zip(self.shared(k), of_parts, strict=True):
            labels[part.members] = own + first
            first += share
        return self.completed(labels, k)

    def spread(self, on_main: Array, k: int) -> Array:
        """Labels for the whole graph, from labels for `main`."""
        if self.main.n == self.g.n:
            return self.main.restore(on_main)
        labels = self.g.xp.full(self.g.n, -1, dtype=np.int32)
        labels[self.numbers >= 0] = self.main.restore(on_main)
        return self.completed(labels, k)

    def completed(self, labels: Array, k: int) -> Array:
        """Give the nodes outside the main components their labels."""
        g, found = self.g, self.components
        if self.has_pieces:
            labels = PieceGraph(g, self.sources).attached(labels)
        if not self.keeps_all:
            return labels
        held = g.backend.download(labels)
        loose = held[found.firsts] < 0
        groups = np.zeros(len(loose), dtype=np.int32)
        groups[loose] = pack(found.sizes[loose], np.bincount(held[held >= 0], minlength=k).tolist())
        return g.xp.where(labels >= 0, labels, found.spread(groups))

    def sketched_components(self) -> range:
        """The main components that are large enough for their operator to be worth filtering with."""
        sizes = self.sources.sizes[: self.count]
        return range(int((policy.is_sketched(sizes) & (sizes >= _SKETCHED_SHARE * sizes.sum())).sum()))

    def fragments(self, ranks: list[int], strength: float = 1.0) -> Fragments:
        """`main` in fragments. `ranks` has the expected number of groups in each sketched component."""
        g, seed = self.main, self.request.seed + (strength > 1)
        parts = [self.subgraph(number) for number in self.sketched_components()]
        rows = (
            sketch(part.g, part.posed, rank, seed, strength) for part, rank in zip(parts, ranks, strict=True)
        )
        if self.count == len(parts) == 1:
            return Fragments.of(g, next(rows), None, ranks[0], seed)
        points = g.backend.signs(g.xp.full(g.n, WIDTH**-0.5), WIDTH, seed)
        numbers = self.numbers[self.numbers >= 0]
        for number, (part, own) in enumerate(zip(parts, rows, strict=True)):
            points[numbers == number] = part.g.restore(own)
        return Fragments.of(g, points, numbers >= len(parts), sum(ranks), seed)


def make_plan(g: Placed, request: Request, notes: list[str]) -> Plan:
    k, least = request.k, request.k or request.min_k
    # A component with a tenth of a group's mean size is a group, however large the largest may be.
    enough = max(3.0, g.n / (10 * max(k or 0, 3))) if request.method == "tapered" else np.inf
    found = sources = find_components(g.backend, g.adjacency)
    action = found.decide(request.components, notes, "all", enough)
    keeps_all = action != "largest"
    if not keeps_all:
        check_k(least, int(found.sizes[0]), "the largest component")
    check_k(least, g.n)

    if request.method != "recursive" and (
        pieces := find_pieces(g, found, None if keeps_all else found.largest())
    ):
        notes.append(describe(pieces))
        warn(notes[-1])
        sources, action = pieces, "all"
    return Plan(g, request, found, keeps_all, sources, main_components(sources, action, k, enough, least))
