"""Groups from a graph's edges and its nodes' features together.

The features are reduced to their leading singular vectors, and averaged over neighbours.
That ruins them where linked nodes differ, so the features alone propose too, and the likelier labels win.
Those must then stand against any groups that the edges have alone. There the features only lower the cost of
the labels that they predict (Newman and Clauset, 2016), so they count only as far as the edges agree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...backends.types import Array
from ...choices import GraphLike
from ...errors import InputError, collected_warnings
from ...graph import Graph, as_graph
from ...graph.grouping import with_left_out
from ...graph.placed import Placed, on_backend
from ...results import Clustering, Evidence
from ...spectrum.eigenpairs import check_k
from ...thresholds import THRESHOLDS as AT
from ...tracing import note_step
from ..clustering import cluster_graph, continue_from, graph_again
from ..continuity import Earlier
from ..groups.labelling import NO_GROUPS, is_same_for_other_seeds, result_of
from ..groups.quality import Scorer
from ..groups.request import Request
from ..groups.weights import tempered
from ..running import traced
from .detection import Proposal
from .embedding import labels_of
from .feature_points import averaged, centred_points, count_by_density, count_by_ward, gaussian_gain, reduced
from .feature_tables import features_of
from .mixture import between_groups, entropy, information

_BOTH, _FEATURES, _EDGES = "the edges and the features together", "the features alone", "the edges alone"


class _Proposal(NamedTuple):
    """Labels, and in nats for each node what they gain in likelihood."""

    labels: np.ndarray
    source: str
    of_edges: float  # in a block model
    of_features: float  # as Gaussians, less the cost of the labels

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def agreed(self) -> float:
        """The gain if the features can at most pay for the labels."""
        return self.of_edges + min(self.of_features, 0.0)

    def beside(self, other: "_Proposal") -> "_Proposal":
        """Distinct features would pay even for labels that are often wrong. So they are scaled down, until
        they just pay for the other's.
        """
        cost, other_cost = entropy(self.labels), entropy(other.labels)
        scale = other_cost / (other_cost + other.of_features) if other.of_features > 0 else 1.0
        return self._replace(of_features=scale * (self.of_features + cost) - cost)

    @property
    def score(self) -> float:
        return Proposal(self.agreed, self.labels, self.source, AT.entropy_power).score


def _has_groups(found: Clustering) -> bool:
    """By its notes, since reading its evidence would try other seeds."""
    return found.k > 1 and not any(NO_GROUPS in note for note in found.notes)


@dataclass
class _Attributed:
    graph: Graph
    g: Placed  # without its omitted rows
    own: Array  # the reduced features
    request: Request

    def _rated(self, labels: np.ndarray, source: str) -> _Proposal:
        g, backend, points = self.g, self.g.backend, centred_points(self.g.backend, self.own)
        sizes = np.bincount(labels)
        sums = backend.download(backend.sum_rows(g.xp.asarray(labels), points, len(sizes)))
        explained = (sums**2).sum(axis=1) @ (1 / sizes) / max(float((points * points).sum()), 1e-30)
        of_features = gaussian_gain(backend, points, explained, len(sizes))
        return _Proposal(labels, source, self._of_edges(labels), float(of_features) - entropy(labels))

    def _of_edges(self, labels: np.ndarray) -> float:
        g, edges = self.g, self.g.adjacency.nnz // 2
        return edges / g.n * information(between_groups(g.backend, g.adjacency, labels)) if edges else 0.0

    def _by_points(self, points: Array, source: str, k: int | None) -> _Proposal:
        """With k unknown, the number whose labels gain more beside their entropy."""
        backend, request, seed = self.g.backend, self.request, self.request.seed
        if k is not None:
            return self._rated(labels_of(backend, points, k, seed), source)
        counts = [count_by_ward(backend, points, seed)]
        if (by_density := count_by_density(backend, points, seed)) > 1:
            counts.append(by_density)
        allowed = dict.fromkeys(request.nearest_allowed(count, self.g.n) for count in counts)
        found = [self._by_points(points, source, count) for count in allowed]
        return max(found, key=lambda own: own.agreed / max(entropy(own.labels), 1e-12))

    def _by_features(self) -> _Proposal:
        """The two are compared at one number of groups."""
        k = self.request.k
        if self.g.volume == 0:
            return self._by_points(self.own, _FEATURES, k)
        both = self._by_points(averaged(self.g, self.own), _BOTH, k)
        alone = self._by_points(self.own, _FEATURES, both.k)
        if both.of_edges + both.of_features >= alone.of_edges + alone.of_features:
            return both
        return alone if k else self._by_points(self.own, _FEATURES, None)

    def _is_unrelated(self, found: _Proposal) -> bool:
        """Whether these labels explain the edges about as well if they are shuffled."""
        if found.source != _FEATURES:
            return False
        shuffled = np.random.default_rng(self.request.seed).permutation(found.labels)
        return found.of_edges < AT.far_above_chance * self._of_edges(shuffled)

    def _by_edges(self, k: int | None, components: str = "all", **changes: Any) -> Clustering:
        request = replace(self.request, k=k, components=components, **changes)
        with collected_warnings():
            found = cluster_graph(self.graph, request, self.g.backend.name)
        found.labels = found.labels[self.graph._is_kept()]
        return found

    def groups(self) -> tuple[_Proposal, bool]:
        """The best proposal, and whether it beats chance."""
        k = self.request.k
        if float(self.g.xp.abs(self.own - self.own[:1]).max()) < 1e-6:  # the features are the same everywhere
            return self._rated((found := self._by_edges(k)).labels, _EDGES), _has_groups(found)
        best = self._by_features()
        if self.g.volume == 0:
            return best, best.of_features > 0
        found = self._by_edges(k)
        if not _has_groups(found):
            return best, best.of_features > 0
        own = rival = self._rated(found.labels, _EDGES).beside(best)
        # Stray nodes are groups too, so the largest component must have some of its own.
        if self._is_unrelated(best) and _has_groups(self._by_edges(None, "largest", min_k=1)):
            return own, True
        if own.k != best.k:
            # Finer groups always gain more. They replace those of the features only if every seed finds them.
            if own.score > best.score and found.evidence and found.evidence.clear:
                return own, True
            rival = self._rated(self._by_edges(best.k).labels, _EDGES).beside(best)
        note_step(
            "choice", f"{best.source} gain {best.agreed:.3g} nats a node, and {_EDGES} {rival.agreed:.3g}"
        )
        return own if rival.agreed > best.agreed else best, True


def cluster_with_features(
    data: GraphLike, features: Any, request: Request, backend: str, initial: Any = None
) -> Clustering:
    request.check_pairs(has_features=True)
    if request.components not in ("auto", "all"):
        raise InputError(
            f"with features every component is labelled, so not components={request.components!r}"
        )
    graph = as_graph(data)
    is_kept = graph._is_kept()
    values = features_of(graph, features)[is_kept]  # a copy, since the evidence may be read after an edit
    earlier = None if initial is None else Earlier.of(initial, graph.nodes)
    check_k(request.k or request.min_k, values.shape[0])

    def groups(whole: Placed, seed: int) -> tuple[_Proposal, bool]:
        g = tempered(whole.restricted(is_kept), request.tempers)
        own = reduced(g.backend, values, request.k or 1, seed)
        return _Attributed(graph, g, own, replace(request, seed=seed)).groups()

    def job(whole: Placed) -> Clustering:
        best, is_significant = groups(whole, request.seed)
        rated = Scorer(whole, request, is_kept).rated(with_left_out(best.labels, is_kept))
        result = result_of(graph, whole, request, rated, [f"the groups follow {best.source}"])
        if request.k is None:
            verdict = "more distinct than chance" if is_significant else "no more distinct than chance"
            reason = f"found {best.k:,} groups, which are {verdict}" if best.k > 1 else NO_GROUPS
            result.notes += (reason,)
            evidence = Evidence(
                False, "normalized gain in likelihood", {best.k: best.score}, reason, is_significant
            )
            result._defer("evidence", partial(confirmed, graph_again(result, graph), best.labels, evidence))
        continue_from(earlier, result, whole, np.empty(0) if earlier is None else earlier.drift(whole))
        return result

    def confirmed(unedited: Callable[[], Graph | None], labels: np.ndarray, evidence: Evidence) -> Evidence:
        def repeats(whole: Placed) -> bool:
            return is_same_for_other_seeds(labels, request.seed, lambda seed: groups(whole, seed)[0].labels)

        if not (evidence.significant or labels.max() == 0) or (same := unedited()) is None:
            return evidence
        return replace(evidence, clear=on_backend(same, backend, repeats, work="groups"))

    return traced(graph, backend, job)
