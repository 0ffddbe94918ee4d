"""Disconnected graphs: which components get groups of their own, how many, and what becomes of the rest."""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...concurrency import lazy_attribute
from ...errors import warn
from ...graph.components import Components, described, find_components
from ...graph.pieces import describe, find_pieces
from ...graph.placed import Placed, with_safe_weights
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.eigenpairs import check_k
from ..grouping import attached
from .part import Part
from .request import Request
from .weights import without_outliers


def _count_without_crumbs(sizes: np.ndarray, least_groups: int) -> int:
    """How many components, largest first, are no crumbs. They have room for the groups that are asked for."""
    is_large = sizes >= min(AT.crumb_nodes, sizes[0] / 10)
    return max(int(is_large.sum()), int(np.searchsorted(np.cumsum(sizes), least_groups)) + 1)


def _count_kept(found: Components, request: Request, notes: list[str]) -> int:
    """How many components, largest first, are labelled."""
    sizes, least = found.sizes, request.k or request.min_k
    check_k(least, int(sizes.sum()))
    if len(sizes) == 1 or request.components in ("all", "split"):
        return len(sizes)
    if request.components != "auto":
        found.decide(request.components, notes)
        check_k(least, int(sizes[0]), "the largest component")
        return 1
    kept = _count_without_crumbs(sizes, least)
    action = "Dividing each on its own"
    if kept < len(sizes):
        action = f"Using the {kept:,} largest" if kept > 1 else "Using the largest"
        action += f", and leaving out {sizes[kept:].sum():,} nodes, which components='all' would label"
    notes.append(f"{described(len(sizes), *sizes[:2].tolist())}. {action}")
    warn(notes[-1])
    return kept


def _pack(sizes: np.ndarray, loads: list[int]) -> np.ndarray:
    """Give each component to the group that is then smallest."""
    heap = sorted((load, group) for group, load in enumerate(loads))
    groups = np.zeros(len(sizes), dtype=np.int32)
    for component, size in enumerate(sizes.tolist()):
        load, groups[component] = heap[0]
        heapq.heapreplace(heap, (load + size, heap[0][1]))
    return groups


@dataclass
class Division:
    """A graph in connected parts, which get groups of their own."""

    g: Placed
    request: Request
    components: Components
    kept: int  # how many of the components are labelled
    parts: Components  # some of the components, or of the pieces of a graph that is disconnected to rounding
    has_pieces: bool = False

    @classmethod
    def of(cls, g: Placed, request: Request, notes: list[str]) -> "Division":
        found = find_components(g.backend, g.adjacency)
        kept, pieces = _count_kept(found, request, notes), None
        if request.method != "recursive" and request.resolution is None:
            pieces = find_pieces(g, found)
            if pieces and (pieces := _within(pieces, found, kept)):
                notes.append(describe(pieces))
                warn(notes[-1])
            elif request.method == "tapered" and (pieces := without_outliers(g)):
                pieces = _within(pieces, found, kept)
        if pieces is None:
            return cls(
                g, request, found, kept, _only(found, slice(_count_parts(found.sizes[:kept], request)))
            )
        # Each component's largest piece comes first. Crumbs go with the pieces that they hang on.
        leading = np.sort(np.unique(on_host(found.root)[pieces.firsts], return_index=True)[1])
        large = np.arange(_count_without_crumbs(pieces.sizes, request.k or request.min_k))
        if (
            request.k is None and request.min_k == 1
        ):  # scattered points are crumbs by their weight, however many they are
            volumes = on_host(g.backend.group_sum(pieces.root.astype(np.int32), g.degrees, g.n))[
                pieces.firsts
            ]
            large = large[volumes[large] * g.n >= AT.crumb_nodes / 2 * g.volume]
        elif request.k == (pieces.sizes >= 3).sum():  # then the crumbs are what the caller has counted
            large = np.arange(max((pieces.sizes >= 3).sum(), len(large)))
        if kept > (request.k or kept):
            leading = leading[:0]
        return cls(g, request, found, kept, _only(pieces, np.r_[leading, np.setdiff1d(large, leading)]), True)

    @property
    def sizes(self) -> np.ndarray:
        return self.parts.sizes

    @lazy_attribute
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """On the host: each node's part or −1, and the nodes of the parts, one part after another."""
        numbers = on_host(self.parts.spread(np.arange(1, len(self.sizes) + 1))) - 1
        return numbers, np.argsort(numbers, kind="stable")[self.g.n - self.sizes.sum() :]

    @lazy_attribute
    def _starts(self) -> np.ndarray:
        return np.r_[0, np.cumsum(self.sizes)]

    def is_kept(self) -> np.ndarray:
        return on_host(_members(self.components, self.kept))

    def members(self, number: int) -> np.ndarray:
        return self._sorted[1][self._starts[number] : self._starts[number + 1]]

    def _block(self, number: int) -> Csr:
        """On the host: a part's rows, with its own numbering."""
        nodes, host = self.members(number), cpu_backend()
        a = self.g.backend.rows_of(self.g.adjacency, nodes)
        if self.has_pieces:
            a = host.keep_entries(a, self._sorted[0][a.indices] == number)
        return Csr(a.indptr, np.searchsorted(nodes, a.indices).astype(np.int32), a.data, len(nodes))

    def _is_cut_out(self, number: int) -> bool:
        """Whether a part's rows are fetched alone. A pass over the graph for each would be quadratic."""
        if len(self.sizes) <= AT.few_groups or AT.few_groups * self.sizes[number] > self.g.n:
            return False
        a, nodes = self.g.adjacency, self.g.xp.asarray(self.members(number))
        return self.g.backend.can_gather(a, int((a.indptr[nodes + 1] - a.indptr[nodes]).sum()))

    @lazy_attribute
    def _made(self) -> dict[int, Part]:
        return {}

    def part(self, number: int) -> Part:
        if number not in self._made:
            g, size = self.g, int(self.sizes[number])
            if self._is_cut_out(number):
                g = with_safe_weights(g.backend, g.backend.upload(self._block(number)), g.unit)
            elif size < g.n:
                g = g.induced(self.parts.members(number))
            self._made[number] = Part(g, self.request, size >= AT.dominant_share * self.sizes.sum())
        return self._made[number]

    @property
    def is_tempered(self) -> bool:
        return any(part.is_tempered for part in self._made.values())

    @lazy_attribute
    def judged(self) -> list[int]:
        """The parts in which groups are sought. Crumbs stay whole, as do small parts if there are many."""
        count = _count_without_crumbs(np.sort(self.sizes)[::-1], 1)
        least = np.sort(self.sizes)[-count] if count <= AT.judged_components else AT.crumb_nodes
        return np.flatnonzero(self.sizes >= max(least, 4)).tolist()

    def own_counts(self) -> np.ndarray:
        counts = np.ones(len(self.sizes), dtype=np.int64)
        counts[self.judged] = [self.part(number).count.k for number in self.judged]
        return counts

    def shares(self, k: int) -> np.ndarray:
        """How many of k groups each part gets: first those that it has, loosest first, and then by size."""
        shares = np.ones(len(self.sizes), dtype=np.int64)
        if self.has_pieces and k >= self.kept:  # small pieces give way to the groups within large ones
            is_small = (10 * k * self.sizes < self.g.n) & (np.arange(len(shares)) >= self.kept)
            excess = self.own_counts().sum() - k if is_small.any() else 0
            shares[np.flatnonzero(is_small)[::-1][: max(excess, 0)]] = 0
        if k <= shares.sum() or len(shares) == 1:
            return shares * max(1, k + 1 - len(shares))
        splits = []
        for number in filter(shares.__getitem__, self.judged):
            count, densities = self.part(number).count, self.part(number).counter.tree.merges.densities[::-1]
            splits += [(densities[i] if i < len(densities) else 1.0, number) for i in range(count.k - 1)]
        np.add.at(shares, [number for _, number in sorted(splits)[: k - shares.sum()]], 1)
        largest = [
            (-self.sizes[number] / shares[number], number) for number in np.flatnonzero(shares).tolist()
        ]
        heapq.heapify(largest)
        for _ in range(k - shares.sum()):
            shares[number := largest[0][1]] += 1
            heapq.heapreplace(largest, (-self.sizes[number] / shares[number], number))
        return shares

    def joined(self, shares: np.ndarray, of_parts: dict[int, Array], k: int) -> np.ndarray:
        """On the host: k labels for the whole graph, from those of each part that is divided."""
        if self.sizes[0] == self.g.n:
            return on_host(of_parts[0]) if of_parts else np.zeros(self.g.n, dtype=np.int32)
        firsts = np.cumsum(shares) - shares
        # Whatever is left at −1 hangs on other pieces, or is packed.
        firsts[(shares == 0) | (firsts >= k) | (k < len(shares) and not self.has_pieces)] = -1
        labels = np.r_[firsts, -1].astype(np.int32)[self._sorted[0]]
        for number, own in of_parts.items():
            labels[self.members(number)] += on_host(own)
        if self.has_pieces:
            labels = attached(self.g.adjacency, labels, labels >= 0)
        found = self.components
        loose = np.flatnonzero(labels[found.firsts[: self.kept]] < 0)
        groups = np.full(len(found.sizes), -1)
        groups[loose] = _pack(found.sizes[loose], np.bincount(labels[labels >= 0], minlength=k).tolist())
        return np.where(labels >= 0, labels, on_host(found.spread(groups))) if len(loose) else labels


def _only(found: Components, chosen: slice | np.ndarray) -> Components:
    return replace(found, firsts=found.firsts[chosen], sizes=found.sizes[chosen])


def _within(pieces: Components, found: Components, kept: int) -> Components | None:
    """The pieces of the components that are labelled, if there are more of them than those."""
    pieces = _only(pieces, on_host(_members(found, kept))[pieces.firsts])
    return pieces if len(pieces.sizes) > kept else None


def _members(found: Components, count: int) -> Array:
    return found.spread(np.arange(len(found.sizes)) < count) > 0


def _count_parts(sizes: np.ndarray, request: Request) -> int:
    """Each component is a part if there are groups enough. Else the large ones are, and take the rest."""
    most = request.k or request.max_k
    if most is None or most >= len(sizes) or request.components == "split":
        return len(sizes)
    is_large = sizes >= min(sizes[0] / 10, max(3, sizes.sum() / (10 * max(most, 3))))
    return max(int(is_large.sum()), int(np.searchsorted(np.cumsum(sizes), most)) + 1)
