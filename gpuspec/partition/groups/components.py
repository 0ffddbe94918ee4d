"""Disconnected graphs: which components get groups of their own, how many, and what becomes of the rest."""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...concurrency import lazy_attribute
from ...errors import warn
from ...graph.components import Components, described, find_components, is_small, is_tiny
from ...graph.grouping import Grouping, attached, closed_up, first_nodes
from ...graph.pieces import describe, find_pieces
from ...graph.placed import Placed, with_safe_weights
from ...spectrum.eigenpairs import check_k
from ...thresholds import THRESHOLDS as AT
from .dendrogram import merged_sums, merges_within
from .detection import Found, Points, network_groups, point_groups
from .given_k import Part
from .request import Request
from .weights import tempered

_INDIVISIBLE = 3  # nodes, since a single node is never a group of a connected graph
_FEW = 16  # components, for each of which a pass over the whole graph is affordable


def _count_large(sizes: np.ndarray, is_left: np.ndarray, least_groups: int) -> int:
    """How many components, largest first, are taken. They have room for the groups that are asked for."""
    return max(int((~is_left).sum()), int(np.searchsorted(np.cumsum(sizes), least_groups)) + 1)


def _pack(sizes: np.ndarray, loads: list[int]) -> np.ndarray:
    """Give each component to the group that is then smallest."""
    heap = sorted((load, group) for group, load in enumerate(loads))
    groups = np.zeros(len(sizes), dtype=np.int32)
    for component, size in enumerate(sizes.tolist()):
        load, groups[component] = heap[0]
        heapq.heapreplace(heap, (load + size, heap[0][1]))
    return groups


@dataclass
class Subgraphs:
    """Disjoint connected sets of nodes: components, or the pieces of a graph disconnected to rounding."""

    g: Placed
    sets: Components

    @lazy_attribute
    def numbers(self) -> np.ndarray:
        """On the host: each node's set, or −1."""
        return on_host(self.sets.spread(np.arange(1, len(self.sets.sizes) + 1))) - 1

    @lazy_attribute
    def _members(self) -> list[np.ndarray]:
        order = np.argsort(self.numbers, kind="stable")[self.g.n - self.sets.sizes.sum() :]
        return np.split(order, np.cumsum(self.sets.sizes)[:-1])

    def members(self, number: int) -> np.ndarray:
        return (
            np.flatnonzero(self.numbers == number)
            if _FEW * self.sets.sizes[number] > self.g.n
            else self._members[number]
        )

    def graph(self, number: int) -> Placed:
        """A small set's rows are fetched alone. A pass over the graph for each would take quadratic time."""
        g, a, host, sizes = self.g, self.g.adjacency, cpu_backend(), self.sets.sizes
        if len(sizes) > _FEW and _FEW * sizes[number] <= g.n:
            held = g.xp.asarray(nodes := self.members(number))
            if g.backend.can_gather(a, int((a.indptr[held + 1] - a.indptr[held]).sum())):
                rows = g.backend.rows_of(a, nodes)
                rows = host.keep_entries(rows, self.numbers[rows.indices] == number)
                block = Csr(
                    rows.indptr, np.searchsorted(nodes, rows.indices).astype(np.int32), rows.data, len(nodes)
                )
                return with_safe_weights(g.backend, g.backend.upload(block), g.unit)
        return g.component(self.sets, number)


@dataclass
class Division:
    """A graph, the components that are labelled, and the groups that they have."""

    g: Placed
    request: Request
    points: Points | None
    notes: list[str]
    components: Components
    kept: int  # how many of the components are labelled
    _is_tempered: bool = False

    @classmethod
    def of(cls, g: Placed, request: Request, points: Points | None, notes: list[str]) -> "Division":
        found, least = find_components(g.backend, g.adjacency), request.k or request.min_k
        sizes, request = found.sizes, replace(request, has_points=points is not None)
        whole = cls(g, request, points, notes, found, len(sizes))
        check_k(least, g.n)
        if len(sizes) == 1 or request.components in ("all", "split"):
            return whole
        if request.components != "auto":
            found.decide(request.components, notes)
            check_k(least, int(sizes[0]), "the largest component")
            return replace(whole, kept=1)
        has_room = request.k is None and len(sizes) <= (request.max_k or len(sizes))
        division, action = whole if has_room else whole._without_tiny_components(), "Dividing each on its own"
        if (kept := division.kept) < len(sizes):
            action = f"Using the {kept:,} largest" if kept > 1 else "Using the largest"
            action += f", and leaving out {sizes[kept:].sum():,} nodes, which components='all' would label"
        notes.append(f"{described(len(sizes), *sizes[:2].tolist())}. {action}")
        warn(notes[-1])
        return division

    def _without_tiny_components(self) -> "Division":
        """They stay if the graph's own number of groups is nearer to k with them."""
        request, sizes = self.request, self.components.sizes
        fewer = replace(self, kept=_count_large(sizes, is_tiny(sizes, sizes[0]), request.k or request.min_k))
        more = replace(self, kept=int((sizes > _INDIVISIBLE).sum()))
        if request.k is None or not request.is_default or not fewer.kept < more.kept <= request.k:
            return fewer
        fewer.found = more.found._replace(labels=fewer.of_kept(more.found.labels + 1))
        fewer._is_tempered = more._is_tempered
        return min(fewer, more, key=lambda division: abs(division.found.labels.max() + 1 - request.k))

    def is_kept(self) -> np.ndarray:
        is_whole = self.kept == len(self.components.sizes)
        return np.ones(self.g.n, dtype=bool) if is_whole else on_host(_members(self.components, self.kept))

    def of_kept(self, labels: np.ndarray) -> np.ndarray:
        """On the host: the labels without gaps, and −1 for the nodes that are left out."""
        return closed_up(np.where(self.is_kept(), labels, -1))

    def _network_groups(self, g: Placed, components: np.ndarray, count: int) -> Found:
        """Whatever the operator and the method, the defaults find the number of groups."""
        weighted = tempered(g, self.request.tempers)
        self._is_tempered |= weighted is not g
        found = network_groups(weighted, Grouping(g.xp.asarray(components), count), self.request.seed)
        return found._replace(labels=on_host(found.labels))

    @lazy_attribute
    def found(self) -> Found:
        """On the host. Large components are taken one by one, and all the others side by side."""
        g, sizes = self.g, self.components.sizes[: self.kept]
        if self.points is not None:
            found = point_groups(g, self.points, self.request.seed)
            return found._replace(labels=self.of_kept(found.labels))
        subgraphs = Subgraphs(g, _only(self.components, slice(self.kept)))
        count = int((sizes > _INDIVISIBLE).sum())
        alone = int((sizes[:count] >= min(AT.lone_component, g.n / _FEW)).sum())
        labels, first, results = subgraphs.numbers + 1, self.kept + 1, []
        for number in range(alone + (count > alone)):
            if number < alone:
                nodes, part = subgraphs.members(number), subgraphs.graph(number)
                own = np.zeros(sizes[number], dtype=np.int32)
            else:
                nodes = (subgraphs.numbers >= alone) & (subgraphs.numbers < count)
                part, own = g.induced(g.xp.asarray(nodes)), subgraphs.numbers[nodes] - np.int32(alone)
            results.append(self._network_groups(part, own, int(own.max()) + 1))
            labels[nodes] = first + results[-1].labels
            first += int(results[-1].labels.max()) + 1
        is_significant = bool((sizes > 1).sum() > 1) or any(found.is_significant for found in results)
        return Found(self.of_kept(labels), is_significant, results[0].gains if results else {1: 0.0})

    @lazy_attribute
    def parts(self) -> Subgraphs:
        """The connected parts among which a given number of groups is shared."""
        g, request, found, kept = self.g, self.request, self.components, self.kept
        pieces = None if request.method == "recursive" else find_pieces(g, found)
        if not (pieces and (pieces := _within(pieces, found, kept))):
            return Subgraphs(g, _only(found, slice(_count_parts(found.sizes[:kept], request))))
        self.notes.append(describe(pieces))
        warn(self.notes[-1])
        # Each component's largest piece comes first. Tiny pieces go with those that they hang on.
        leading = np.sort(np.unique(on_host(found.root)[pieces.firsts], return_index=True)[1])
        sizes = pieces.sizes
        large = np.arange(_count_large(sizes, is_tiny(sizes, sizes[0]), request.k or request.min_k))
        if request.k and request.k == (sizes >= _INDIVISIBLE).sum():  # the caller has counted the tiny ones
            large = np.arange(max(request.k, len(large)))
        leading = leading[:0] if kept > (request.k or kept) else leading
        return Subgraphs(g, _only(pieces, np.r_[leading, np.setdiff1d(large, leading)]))

    @property
    def has_pieces(self) -> bool:
        return self.parts.sets.root is not self.components.root

    @property
    def sizes(self) -> np.ndarray:
        return self.parts.sets.sizes

    @lazy_attribute
    def made(self) -> dict[int, Part]:
        return {}

    def part(self, number: int) -> Part:
        if number not in self.made:
            self.made[number] = Part(self.parts.graph(number), self.request)
        return self.made[number]

    def groups_in(self, number: int) -> Grouping:
        """The groups that one part has."""
        names, labels = np.unique(self.found.labels[self.parts.members(number)], return_inverse=True)
        return Grouping(self.g.xp.asarray(labels.astype(np.int32)), len(names))

    @property
    def is_tempered(self) -> bool:
        return self._is_tempered or any(part.is_tempered for part in self.made.values())

    def shares(self, k: int) -> np.ndarray:
        """How many of k groups each part gets: first those that it has, the best first, and then by size."""
        shares = np.ones(len(self.sizes), dtype=np.int64)
        if k <= len(shares) or len(shares) == 1:
            return shares * max(1, k + 1 - len(shares))
        numbers, labels = self.parts.numbers, self.found.labels
        merges = merges_within(self.g, np.where(labels < 0, labels.max() + 1, labels), numbers)
        owners = numbers[merges.pairs[:, 0]]
        volumes, degrees = np.zeros(self.g.n), on_host(self.g.degrees)
        volumes[first_nodes(labels)] = np.bincount(labels + 1, degrees)[1:]
        first, second, _ = merged_sums(volumes, merges.pairs)
        modularity_gains = first * second / np.bincount(numbers + 1, degrees)[owners + 1] - merges.weights
        best = owners[np.argsort(-modularity_gains, kind="stable")]
        np.add.at(shares, best[best >= 0][: k - len(shares)], 1)
        largest = list(zip((-self.sizes / shares).tolist(), range(len(shares)), strict=True))
        heapq.heapify(largest)
        for _ in range(k - shares.sum()):
            shares[number := largest[0][1]] += 1
            heapq.heapreplace(largest, (-self.sizes[number] / shares[number], number))
        return shares

    def nearest_joined(self, k: int) -> np.ndarray:
        """For points with over k components. The graph cannot say which belong together, but they can."""
        from ...points.valleys import by_ward

        assert self.points is not None
        numbers = Subgraphs(self.g, _only(self.components, slice(self.kept))).numbers
        return np.append(by_ward(*self.points, numbers, k), np.int32(-1))[numbers]

    def joined(self, shares: np.ndarray, of_parts: dict[int, Array], k: int) -> np.ndarray:
        """On the host: k labels for the whole graph, from those of each part that is divided."""
        if self.sizes[0] == self.g.n:
            return on_host(of_parts[0]) if of_parts else np.zeros(self.g.n, dtype=np.int32)
        firsts = np.cumsum(shares) - shares
        # Whatever is left at −1 hangs on other pieces, or is packed.
        firsts[(firsts >= k) | (k < len(shares) and not self.has_pieces)] = -1
        labels = np.r_[firsts, -1].astype(np.int32)[self.parts.numbers]
        for number, own in of_parts.items():
            labels[self.parts.members(number)] += on_host(own)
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
    mean_group = max(sizes.sum() / max(most, 3), 10 * _INDIVISIBLE)
    return _count_large(sizes, is_small(sizes, min(sizes[0], mean_group)), most)
