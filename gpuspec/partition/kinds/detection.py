"""The steps of `cluster`, for a matrix of another kind.

1. Propose: by the Leiden method under the kind's objective, and by k-means on the leading eigenvectors.
2. Compare: one likelihood chooses among the proposals, and so the number of groups.
3. Test: groups that do not repay the cost of their labels must beat rewired matrices.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from math import ceil
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.memory import on_host
from ...backends.types import Csr
from ...concurrency import lazy_attribute
from ...graph.grouping import Grouping
from ...graph.placed import Placed
from ...moves.leiden import modular_groups
from ...moves.objectives import in_whole_numbers
from ...results import Evidence
from ...thresholds import THRESHOLDS as AT
from ...tracing import note_step, recording, step
from ..groups.chance import MOST_COPIES, is_dense, rewired, rewired_counts
from ..groups.detection import join, split
from ..groups.likelihood import Likelihood
from ..spectral.eigenvectors import taper_size
from .embedding import Embedding, with_log_weights
from .mixture import Mixture, entropy

_COPIED_ENTRIES = 2**15  # of all copies together, if there are several
_STRIDES = 0.2, 0.1  # as shares of the number of groups
NO_GROUPS = "the matrix has no clear groups: it is no more divided than a random one with the same degrees"


@dataclass
class Kind(ABC):
    """A matrix with no empty node, and what the steps ask of it. Labels are on the host, one for each row."""

    backend: Backend
    given: Csr
    seed: int
    tempers: bool = True  # whether counts are replaced by their logarithms
    unit: float = 1.0  # of the weights

    is_square: ClassVar[bool] = True
    is_signed: ClassVar[bool] = False

    @abstractmethod
    def table(self, a: Csr) -> Csr:
        """Counts with a row for each node, in which the nodes of one group are alike."""

    @abstractmethod
    def embedded(self) -> Embedding: ...

    @abstractmethod
    def optimised(self, resolution: float | None = None) -> tuple[np.ndarray, float]:
        """The Leiden method's labels and their objective, by default at the resolution of chance."""

    @abstractmethod
    def proposals(self) -> list[np.ndarray]:
        """By the Leiden method. The first has been split and joined as in `cluster`."""

    @abstractmethod
    def rated(self, labels: np.ndarray, resolution: float | None) -> tuple[np.ndarray, dict[str, Any]]:
        """The labels of all nodes, and the fields of the result that name and measure them."""

    @lazy_attribute
    def weighted(self) -> Csr:
        return (
            with_log_weights(self.backend, self.given) if self.tempers and not self.is_signed else self.given
        )

    @lazy_attribute
    def embedding(self) -> Embedding:
        return self.embedded()

    @property
    def modelled(self) -> Csr:
        """In a dense matrix, only the counts themselves say how precise each is."""
        return self.given if is_dense(self.given) else self.weighted

    @lazy_attribute
    def model(self) -> Mixture:
        return Mixture.of(self.backend, self.table(self.modelled), 1 + self.is_square)

    def gain(self, labels: np.ndarray) -> float:
        """In log-likelihood for each node, less the cost of its label."""
        return self.model.gain(labels)

    @property
    def power(self) -> float:
        return AT.entropy_power

    def repays(self, proposal: "Proposal") -> bool:
        """Whether groups repay the cost of their labels, which no groups in a random matrix do."""
        return proposal.gain > 0


class Proposal(NamedTuple):
    gain: float
    labels: np.ndarray
    source: str
    power: float = 0.0

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def score(self) -> float:
        """Real data repays ever more groups. So, as in NMI, a root of the labels' entropy divides a gain."""
        return self.gain / max(entropy(self.labels), 1e-12) ** self.power if self.gain > 0 else self.gain


def best_of(proposals: Iterable[Proposal]) -> Proposal:
    """Of equally good ones, the first."""
    return max(proposals, key=attrgetter("score"))


def searched(propose: Callable[[int], Proposal], least: int, most: int) -> list[Proposal]:
    """Numbers of groups that grow by half, and then those around the best one in ever shorter strides."""
    if least > most:
        return []
    count = 2 + int(np.log(most / least) / np.log(1.5))
    numbers = np.unique(np.geomspace(least, most, count).round().astype(int))
    tried = {k: propose(k) for k in numbers[::-1].tolist()}  # the first needs the most eigenvectors
    for share in _STRIDES:
        k = best_of(tried.values()).k
        stride = max(round(share * k), 1)
        tried |= {
            other: propose(other) for other in {max(k - stride, least), min(k + stride, most)} - set(tried)
        }
    return list(tried.values())


def effective_count(labels: np.ndarray) -> int:
    """The fewest groups that can have the entropy of these."""
    return ceil(np.exp(entropy(labels)) - 1e-9)


def communities(g: Placed, seed: int) -> np.ndarray:
    """Propose, split and join, for a graph in which every node has an edge."""
    g = in_whole_numbers(g)
    groups = split(g, modular_groups(g, Grouping(g.xp.zeros(g.n, dtype=np.int32), 1), seed), seed)
    return g.backend.download(join(Likelihood.of(g), groups).groups.labels)


def _by_leiden(kind: Kind, k: int | None = None) -> list[Proposal]:
    with step("propose", "to optimise this kind's objective by the Leiden method"):
        found = [labels for labels in kind.proposals() if k in (None, labels.max() + 1)]
    return [Proposal(kind.gain(labels), labels, "the Leiden method", kind.power) for labels in found]


def _by_eigenvectors(kind: Kind, k: int) -> Proposal:
    labels = kind.embedding.labels(k)
    return Proposal(kind.gain(labels), labels, "the eigenvectors", kind.power)


def _strengths(kind: Kind) -> np.ndarray:
    """The objective, and the leading eigenvalues."""
    return np.r_[kind.optimised()[1], kind.embedding.values(AT.faint_groups, 2)]


def _beyond_chance(kind: Kind, by_leiden: Proposal) -> list[Proposal]:
    """Leiden's proposal if its objective beats that of rewired matrices, and the eigenvectors' likewise."""
    a, rng = on_host(kind.given), np.random.default_rng(kind.seed)
    kind_of = partial(replace, kind, tempers=not is_dense(a))
    with (
        step("chance", "to compare the objective and the eigenvalues with those of rewired matrices"),
        recording(),
    ):
        count = np.clip(_COPIED_ENTRIES // a.nnz, 1, MOST_COPIES)
        rewire = rewired if kind.is_signed else rewired_counts
        copies = (rewire(a, kind.is_square, rng) for _ in range(count))
        by_chance = np.array([_strengths(kind_of(backend=cpu_backend(), given=copy))[:3] for copy in copies])
        own = _strengths(kind_of())
    objective, first, second = np.maximum(by_chance.max(axis=0), 0.0) + 1e-9
    found = []
    if own[0] > AT.above_chance * objective and by_leiden.k > 1:
        # With as many groups the labels cost the same, so these two can be compared.
        k = max(effective_count(by_leiden.labels), 2)
        found = [by_leiden, _by_eigenvectors(kind, k)] if k <= AT.eigenvector_groups else [by_leiden]
        if own[0] > AT.far_above_chance * by_chance[:, 0].mean():
            return found
    large = int((own[1:] > AT.above_chance * second).sum())
    # k groups have k large eigenvalues. If all are foes they have one fewer, and even the first tells.
    if large > 1 or (kind.is_signed and own[1] > AT.above_chance * first):
        found += [_by_eigenvectors(kind, k) for k in {max(large, 2), min(large + 1, a.n)}]
    return found


def _proposals(kind: Kind) -> tuple[list[Proposal], list[Proposal]]:
    """All that were compared, and the best of those that beat chance."""
    first, *others = _by_leiden(kind)
    least, most, enough = 2, AT.faint_groups, -np.inf
    if kind.repays(first):  # modularity finds too few groups rather than too many, unless they are noise
        least, enough = max(effective_count(first.labels), 2), first.gain
        most = min(max(2 * least, most), AT.eigenvector_groups)
    if kind.embedding.is_sketched(taper_size(most)):  # each number of groups would need its own sketch
        most = min(least, most)
    tried = [first, *others, *searched(partial(_by_eigenvectors, kind), least, min(most, kind.given.n // 2))]
    ranked = sorted((found for found in tried if found.gain >= enough), key=attrgetter("score"), reverse=True)
    return tried, list(islice(filter(kind.repays, ranked), 1)) or _beyond_chance(kind, first)


def found_groups(kind: Kind) -> tuple[np.ndarray, Evidence]:
    """For an unknown number of groups. Other seeds have not been tried, so the evidence is not clear."""
    a, one = kind.given, Proposal(0.0, np.zeros(kind.given.n, dtype=np.int32), "")
    tried, passed = _proposals(kind) if min(a.n, a.n_columns) > 1 else ([], [])
    best = best_of(passed or [one])
    reason = (
        f"found {best.k:,} groups by {best.source}, which are more distinct than those of a random matrix"
    )
    note_step("count", reason := reason if passed else NO_GROUPS)
    scores = dict(sorted((found.k, found.score) for found in (one, *tried, *passed)))
    return best.labels, Evidence(False, "normalized gain in likelihood", scores, reason, bool(passed))


def k_groups(kind: Kind, k: int) -> np.ndarray:
    """The eigenvectors' groups, unless the Leiden method finds as many that are distinct and likelier."""
    if k == 1:
        return np.zeros(kind.given.n, dtype=np.int32)
    rivals = list(filter(kind.repays, _by_leiden(kind, k)))
    return best_of([_by_eigenvectors(kind, k), *rivals]).labels if rivals else kind.embedding.labels(k)
