"""cluster_roles: groups of nodes that send alike and receive alike (after Rohe, Qin and Yu, 2016)."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...backends.base import stacked
from ...backends.types import Csr
from ...choices import BackendName
from ...concurrency import lazy_attribute
from ...graph.entries import square_entries
from ...graph.grouping import Grouping
from ...io.source import ReadOptions
from ...results import Clustering
from .embedding import Embedding, regularized, tapered_singular_values
from .mixture import Mixture, between_groups, entropy, information
from .rectangles import Rectangle
from .running import Options, Run, linked_part

_PADDING = 1.0


class Roles(Rectangle):
    is_square = True

    def table(self, a: Csr) -> Csr:
        """A column for each node that receives, and one for each that sends."""
        backend = self.backend
        both = backend.transposed(stacked(backend.xp, [backend.transposed(a), a]))
        used = Grouping.of(backend, both.indices, both.n_columns)
        return replace(both, indices=used.labels, n_columns=used.size)

    def embedded(self) -> Embedding:
        scaled = regularized(self.backend, self.weighted, _PADDING, _PADDING)
        return Embedding.singular(self.backend, scaled, tapered_singular_values, self.seed, both=True)

    @lazy_attribute
    def _sides(self) -> list[Mixture]:
        return [
            Mixture.of(self.backend, a, 2) for a in (self.modelled, self.backend.transposed(self.modelled))
        ]

    @lazy_attribute
    def _balances(self) -> np.ndarray:
        """The logarithm of what each node sends over what it receives, with one more edge each way."""
        backend = self.backend
        sent, received = (backend.download(backend.absolute_sums(side.table)) for side in self._sides)
        edge = sent.sum() / self.given.nnz
        logs = np.log((sent + edge) / (received + edge))
        return logs - logs.mean()

    def gain(self, labels: np.ndarray) -> float:
        """A group's nodes share whom they send to, and whom they receive from. But each has its own balance
        of the two, which is Gaussian around the group's.
        """
        n, sizes, balances = len(labels), np.bincount(labels), self._balances
        explained = float(
            np.bincount(labels, balances) ** 2 @ (1 / sizes) / (balances @ balances + 1e-18 * n)
        )
        of_balance = -(np.log(max(1 - explained, 1e-6)) + (len(sizes) - 1) * np.log(n) / n) / 2
        return float(sum(side.fit(labels) for side in self._sides) + of_balance - entropy(labels))

    def rated(self, labels: np.ndarray, resolution: float | None) -> tuple[np.ndarray, dict[str, Any]]:
        quality = -information(between_groups(self.backend, self.given, labels))
        return labels, {"operator": "roles", "measure": "negative_information", "quality": quality}


def cluster_roles(
    graph: Any,
    k: int | Literal["auto"] = "auto",
    *,
    resolution: float | None = None,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Clustering:
    """Divide a directed graph into groups that send to the same nodes and receive from the same nodes.

    A group may have no edge inside, as a level of a food web has none. For communities use `cluster`.

    Args:
        graph: Anything that `Graph` takes. An edge goes from its first end to its second, or from a row to a
            column. Self-loops are ignored, and repeated edges add up.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says whether the groups
            beat chance, and whether other seeds find them too.
        resolution: In place of naming k: as in `cocluster`, for the matrix that has a column for each
            sender and one for each receiver.
        weight: The edge attribute or column that holds the weight, as for `Graph`.
        backend: "cpu", "cuda", or "auto" to choose by the size of the input and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Clustering`. Its `quality` is minus the mutual information, in nats, of the groups at the two ends
            of an edge. A node with no edge is labelled −1.

    Raises:
        InputError: The graph is not valid, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> from itertools import product
        >>> eats = [*product("AB", "cd"), *product("cd", "12")]
        >>> [sorted(group) for group in cluster_roles(eats, 3).communities]
        [['A', 'B'], ['c', 'd'], ['1', '2']]
    """
    options, notes = Options(k, resolution, seed), list[str]()
    entries = square_entries(graph, ReadOptions(weight=weight)).check(takes_signs=False)
    linked, is_linked = linked_part(entries.matrix, notes)
    make = partial(Clustering, _nodes=entries.rows)
    return Run(Roles, linked, graph, options, backend).result(make, is_linked, notes)
