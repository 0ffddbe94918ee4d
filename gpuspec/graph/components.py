"""Connected components, and what `components=` does with a graph that has several."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr
from ..errors import InputError, warn
from ..thresholds import THRESHOLDS as AT


@dataclass
class Components:
    backend: Backend
    root: Array  # per node, the first node of its component
    firsts: np.ndarray  # per component, largest first, its first node
    sizes: np.ndarray

    def largest(self) -> Array:
        return self.members(0)

    def members(self, number: int) -> Array:
        return self.backend.evaluate(
            lambda xp, root, first: root == first, self.root, int(self.firsts[number])
        )

    def spread(self, values: np.ndarray) -> Array:
        """One integer per node from one per component."""
        xp = self.backend.xp
        table = xp.zeros(len(self.root), dtype=np.int32)
        table[xp.asarray(self.firsts)] = xp.asarray(values.astype(np.int32))
        return table[self.root]

    def numbers(self) -> np.ndarray:
        """On the host: each node's component."""
        return self.backend.download(self.spread(np.arange(len(self.sizes))))

    def count_large(self) -> int:
        return int((~is_small(self.sizes, self.sizes[0])).sum())

    def decide(self, policy: str, notes: list[str], otherwise: str = "split") -> str:
        """Return "whole" or the policy. "auto" becomes "largest" if that dominates, and else `otherwise`."""
        if len(self.sizes) == 1:
            return "whole"
        largest, second = self.sizes[:2].tolist()
        facts = len(self.sizes), largest, second
        if policy == "error":
            raise InputError(f"{described(*facts)}. Choose another value of components")
        if policy == "auto":
            policy = "largest" if self.count_large() == 1 else otherwise
            notes.append(decision_note(*facts, int(self.sizes[1:].sum()), policy))
            warn(notes[-1])
        if policy == "largest" and self.sizes[0] < 2:
            raise InputError("the graph has no edges, so its largest component has one node")
        return policy


def is_small(sizes: Any, beside: Any) -> Any:
    """Whether pieces have under a tenth of the nodes of what they are measured against."""
    return np.less(sizes, beside / 10)


def is_tiny(sizes: Any, beside: Any) -> Any:
    """Small, and with too few nodes to count as a group at any scale."""
    return is_small(sizes, beside) & (sizes < AT.tiny_component)


def described(count: int, largest: int, second: int) -> str:
    return f"the graph has {count:,} components; the two largest have {largest:,} and {second:,} nodes"


@lru_cache(maxsize=4096)  # the graphs of a batch repeat these
def decision_note(count: int, largest: int, second: int, others: int, policy: str) -> str:
    """What components="auto" has done. `others` counts the nodes outside the largest component."""
    action = {
        "largest": f"Using the largest, and leaving out {others:,} nodes",
        "split": "Cutting between components",
        "all": "Dividing the large ones separately",
    }[policy]
    return f"{described(count, largest, second)}. {action} (components='{policy}')"


def find_components(backend: Backend, a: Csr) -> Components:
    return from_roots(backend, connected_parts(backend, a, None))


def from_roots(backend: Backend, root: Array) -> Components:
    if backend.evaluate(lambda xp, root: root.max(), root) == 0:
        return Components(backend, root, np.zeros(1, dtype=np.int64), np.array([len(root)]))
    counts = backend.group_sizes(root, len(root))
    present = backend.xp.flatnonzero(counts)
    firsts, sizes = backend.download(present), backend.download(counts[present])
    order = np.argsort(-sizes, kind="stable")
    return Components(backend, root, firsts[order], sizes[order])


def even_split(sizes: np.ndarray) -> np.ndarray:
    """Put each component on side 0 or 1 so that the sides differ least: subset sum, solved exactly.

    Components of one size are taken in bundles of 1, 2, 4, ..., which leaves O(√N log N) items.
    """
    order = np.argsort(sizes, kind="stable")
    bundles = []
    for same in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        bundles += np.split(same, [2**b - 1 for b in range(1, len(same).bit_length())])
    weights = [int(sizes[bundle].sum()) for bundle in bundles]
    up_to_half = (2 << int(sizes.sum()) // 2) - 1
    reachable = [1]  # bit s: some of the bundles so far have s nodes together
    for weight in weights:
        reachable.append((reachable[-1] | reachable[-1] << weight) & up_to_half)
    target = reachable.pop().bit_length() - 1
    sides = np.zeros(len(sizes), dtype=np.int32)
    for bundle, weight in zip(bundles[::-1], weights[::-1], strict=True):
        if not reachable.pop() >> target & 1:
            sides[bundle], target = 1, target - weight
    return sides


@accelerated
def joined_ends(backend: Backend, a: Csr, labels: Array | None) -> Array:
    """Label each node, in int32, with the first that the entries below the diagonal join it to.

    With labels, only entries within a group count. The matrix need not be symmetric, so it may be a slab.
    """
    from scipy.sparse.csgraph import connected_components

    if labels is None:
        a = backend.keep_entries(a, a.indices < backend.row_of_entries(a))
    else:
        a = backend.filtered(a, lambda xp, i, j, labels: (j < i) & (labels[i] == labels[j]), labels)
    count, parts = connected_components(backend.to_sparse(a), directed=False)
    return (-backend.group_max(parts, -np.arange(a.n), count)).astype(np.int32)[parts]


@accelerated
def connected_parts(backend: Backend, a: Csr, labels: Array | None) -> Array:
    """Label each node, in int32, with the first node that it reaches: with labels, within its own group."""
    return joined_ends(backend, a, labels)


@accelerated
def hops(backend: Backend, a: Csr, sources: Array) -> Array:
    """The number of edges from each node to the nearest node in a mask, or infinity."""
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(backend.to_sparse(a), indices=np.flatnonzero(sources), unweighted=True, min_only=True)


def _parents(xp: Any, depth: Array, negated: Array, n: int) -> Array:
    """`negated` is −(depth·n + node) of each node's shallowest neighbour."""
    is_root = (depth == 0) | (depth == np.inf)
    return xp.where(is_root, xp.arange(depth.size), 0.0 - negated - (depth - 1) * n).astype(np.int32)


def nearest(backend: Backend, a: Csr, sources: Array) -> Array:
    """For each node, the nearest node in a mask; or the node itself, if no path leads there."""
    depth = hops(backend, a, sources)
    keys = backend.evaluate(lambda xp, depth, n: 0.0 - depth * n - xp.arange(depth.size), depth, a.n)
    ancestors = backend.evaluate(_parents, depth, backend.neighbor_max(a, keys), a.n)
    deepest = backend.evaluate(lambda xp, depth: xp.where(depth < np.inf, depth, 0.0).max(), depth)
    for _ in range(int(deepest).bit_length()):
        ancestors = backend.take(ancestors, ancestors)
    return ancestors
