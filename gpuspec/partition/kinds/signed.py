"""cluster_signed: groups with positive weights inside and negative ones between (Kunegis et al., 2010)."""

from functools import partial
from typing import Any, Literal

import numpy as np

from ...backends.types import Array, Csr
from ...choices import BackendName
from ...concurrency import lazy_attribute
from ...graph.entries import signed_entries, undirected
from ...graph.placed import Placed
from ...io.source import ReadOptions
from ...results import Clustering
from ...thresholds import THRESHOLDS as AT
from ..groups.chance import is_dense
from ..leiden.call import Options as LeidenOptions
from ..leiden.call import optimal_groups
from .detection import Kind, Proposal, communities
from .embedding import Embedding, regularized
from .mixture import between_groups, entropy
from .running import Options, Run, linked_part

_PADDING = 0.1


def _weigh(mean: float, values: np.ndarray, k: int) -> np.ndarray:
    """The first k vectors count alike, since a mode that all nodes share would drown the others.

    But k groups that are all foes need only k − 1, so the last may count for less.
    """
    # The diagonal lacks the mean weight of the pairs, which lowers every eigenvalue by as much.
    excess = np.maximum(values[:-1] - max(values[-1], -mean), 0.0)
    return np.minimum(excess, max(excess[:k][-1], excess[: max(k - 1, 1)][-1] / 2, 1e-3 * excess[0]))


def _mean_weight(a: Csr) -> float:
    """Over all pairs of nodes, with or without an edge."""
    return float(a.weights.sum()) / a.n / (a.n - 1)


def _wrong_share(xp: Any, weights: Array, labels: Array, rows: Array, columns: Array) -> float:
    wrong = xp.maximum(xp.where(labels[rows] == labels[columns], 0.0 - weights, weights), 0.0)
    return wrong.sum() / xp.abs(weights).sum()


def _by_sign(xp: Any, columns: Array, weights: Array) -> tuple[Array, Array]:
    return (2 * columns + (weights < 0)).astype(np.int32), xp.abs(weights)


class Signed(Kind):
    is_signed = True

    def table(self, a: Csr) -> Csr:
        """Each node has a column for its friends, and one for its foes."""
        columns, weights = self.backend.evaluate(_by_sign, a.indices, a.data)
        return Csr(a.indptr, columns, weights, 2 * a.n)

    def embedded(self) -> Embedding:
        scaled = regularized(self.backend, self.given, _PADDING, _PADDING)
        return Embedding.symmetric(self.backend, scaled, partial(_weigh, _mean_weight(scaled)), self.seed)

    def optimised(self, resolution: float | None = None) -> tuple[np.ndarray, float]:
        """The constant Potts model. By chance, a pair has the mean weight."""
        backend, a = self.backend, self.given
        cost = max(_mean_weight(a), 0.0) if resolution is None else resolution / self.unit
        groups = optimal_groups(Placed(backend, a), LeidenOptions(cost, "cpm", seed=self.seed))[0]
        inside = float(backend.side_sums(a, groups.labels, None).equal.sum())
        sizes = np.bincount(labels := backend.download(groups.labels))
        return labels, inside - cost * float(sizes @ (sizes - 1))

    def proposals(self) -> list[np.ndarray]:
        """The Potts model sheds nodes of low degree. So the positive edges propose too, as a network."""
        by_potts = self.optimised()[0]
        friends = Placed(self.backend, self.backend.heavy_entries(self.given, 1e-9))
        if friends.adjacency.nnz == 0:
            return [by_potts]
        has_friends, labels = friends.degrees > 0, np.zeros(friends.n, dtype=np.int32)
        found = communities(friends.induced(has_friends), self.seed)
        labels[:], labels[self.backend.download(has_friends)] = found.max() + 1, found
        return [labels, by_potts]

    @lazy_attribute
    def _scatter(self) -> tuple[np.ndarray, float]:
        """The degrees, and the sum of the squared weights, each over the degrees of its ends."""
        degrees, a = self.backend.absolute_sums(self.given), self.given
        ends = self.backend.row_of_entries(a), a.indices
        total = self.backend.evaluate(
            lambda xp, w, d, i, j: (w / d[i] * (w / d[j])).sum(), a.data, degrees, *ends
        )
        return self.backend.download(degrees), total

    def gain(self, labels: np.ndarray) -> float:
        """Correlations are no counts. A weight is Gaussian, with its block's mean times its ends' degrees."""
        (degrees, total), n, k = self._scatter, len(labels), int(labels.max()) + 1
        blocks = between_groups(self.backend, self.given, labels).tocoo()
        volumes = np.bincount(labels, degrees)
        pairs = volumes[blocks.row] * volumes[blocks.col]
        pairs -= (blocks.row == blocks.col) * np.bincount(labels, degrees**2)[blocks.row]
        explained = (blocks.data**2 / np.maximum(pairs, 1e-300)).sum()
        by_one_group = blocks.sum() ** 2 / (volumes.sum() ** 2 - degrees @ degrees)
        share = (explained - by_one_group) / max(total - by_one_group, 1e-9 * total)
        of_means = (k * (k + 1) / 2 - 1) * np.log(n * n / 2) / 2
        return float((n - 1) / 4 * share - of_means / n - entropy(labels))

    @property
    def power(self) -> float:
        """That gain is bounded, where the information in counts grows with the entropy."""
        return AT.signed_power

    def repays(self, proposal: Proposal) -> bool:
        """The Gaussian model overrates small groups in a sparse matrix, so there the counts must agree."""
        return proposal.gain > 0 and (is_dense(self.given) or self.model.gain(proposal.labels) > 0)

    def rated(self, labels: np.ndarray, resolution: float | None) -> tuple[np.ndarray, dict[str, Any]]:
        backend, a = self.backend, self.given
        ends = backend.row_of_entries(a), a.indices
        frustration = backend.evaluate(_wrong_share, a.data, backend.xp.asarray(labels), *ends)
        return labels, {"operator": "signed", "measure": "frustration", "quality": frustration}


def cluster_signed(
    matrix: Any,
    k: int | Literal["auto"] = "auto",
    *,
    resolution: float | None = None,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Clustering:
    """Divide nodes into groups of friends, or variables into groups that are correlated.

    Args:
        matrix: Anything that `Graph` takes, with weights of either sign, such as `frame.corr()`. The diagonal
            is ignored, and a pair that is given in both directions has their mean.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says whether the groups
            beat chance, and whether other seeds find them too.
        resolution: In place of naming k: optimise the constant Potts model, so that the mean weight inside
            each group is at least this. 0 minimises the frustration.
        weight: The edge attribute or column that holds the weight, as for `Graph`.
        backend: "cpu", "cuda", or "auto" to choose by the size of the input and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Clustering`. Its `quality` is the frustration: the share of the weight that is positive between
            groups or negative inside one. A node with no edge is labelled −1.

    Raises:
        InputError: The matrix is not square, an entry is not finite, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> ties = [("a", "b", 1), ("c", "d", 1), ("a", "c", -1), ("b", "d", -1)]
        >>> cluster_signed(ties, 2).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    options, notes = Options(k, resolution, seed), list[str]()
    entries = undirected(signed_entries(matrix, ReadOptions(weight=weight)))
    linked, is_linked = linked_part(entries.matrix, notes)
    make = partial(Clustering, _nodes=entries.rows)
    return Run(Signed, linked, matrix, options, backend).result(make, is_linked, notes)
