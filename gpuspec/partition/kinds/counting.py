"""How many groups an embedding shows, and their labels."""

from typing import Any, NamedTuple

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array
from ...results import Evidence
from ...solvers.thresholds import THRESHOLDS as AT
from ...tracing import note_step, step
from ..spectral.eigenvectors import taper_size
from ..spectral.kmeans import kmeans
from .embedding import Embedding

_FIRST_LOOK = 32  # eigenvalues, among which a gap is sought
_LEAST_GAP = 1e-5  # of the first eigenvalue. Rough ones are found in float32
_SAMPLE, _SAMPLE_PER_GROUP, _MOST_SAMPLE = 3000, 20, 10_000
_MORE_GROUPS = 3  # than eigenvalues before the gap. Groups may differ in the signs of the same vectors
_LEAST_SCATTER = 1e-6  # of a unit row. Less is rounding
_STARTS = 400  # of k-means, times the number of groups
_WINDOW = 8  # eigenvalues after a gap, whose spread measures the noise


class Count(NamedTuple):
    k: int
    clear: bool
    why: str
    quantity: str = "score"
    values: np.ndarray = np.zeros(1)  # for 1, 2, ... groups

    @property
    def evidence(self) -> Evidence:
        found = "found one group" if self.k == 1 else f"found {self.k:,} groups"
        reason = f"{found}. That number is {'clear' if self.clear else 'uncertain'}: {self.why}"
        return Evidence(self.clear, self.quantity, dict(enumerate(self.values.tolist(), 1)), reason)


class Found(NamedTuple):
    labels: Array
    evidence: Evidence | None


def labels_of(backend: Backend, points: Array, k: int, seed: int) -> Array:
    with step("k-means", f"for {k:,} groups"):
        return kmeans(backend, points, k, seed, int(np.clip(_STARTS // k, 1, 40)), 1e-4)


class WardTree(NamedTuple):
    """Ward's tree of a sample of points. Entry i of each array is for i + 1 groups."""

    drops: np.ndarray  # the share of the scatter that one more group would remove
    entropies: np.ndarray  # of the groups' sizes

    @classmethod
    def of(cls, backend: Backend, points: Array, seed: int, groups: int = 0) -> "WardTree":
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import pdist

        size = min(max(_SAMPLE, _SAMPLE_PER_GROUP * groups), _MOST_SAMPLE)
        if len(points) > size:
            points = points[backend.xp.asarray(np.random.default_rng(seed).choice(len(points), size, False))]
        with step("tree", f"to compare numbers of groups on {len(points):,} nodes"):
            tree, n = linkage(pdist(backend.download(points)), "ward"), len(points)
        shares = np.r_[np.ones(n), tree[:, 3]] / n
        terms = -shares * np.log(shares)
        gained = (terms[tree[:, :2].astype(int)].sum(axis=1) - terms[n:])[::-1]
        drops = np.r_[tree[::-1, 2] ** 2 / 2, 0.0]
        return cls(drops / max(drops.sum(), _LEAST_SCATTER * n), np.r_[0.0, np.cumsum(gained)])

    def sharpness(self, k: Any) -> Any:
        """The gain of the kth group over that of the next, beside the same for points along a line."""
        return (
            self.drops[k - 2] / np.maximum(self.drops[k - 1], _LEAST_SCATTER) * ((k - 0.5) / (k + 0.5)) ** 3
        )

    def best(self, most: int) -> Count:
        """The number of groups that explains the most scatter for the price of its labels."""
        explained = np.r_[0.0, np.cumsum(self.drops[:-1])][: max(2, min(most, len(self.drops) // 2))]
        scores = explained / np.maximum(self.entropies[: len(explained)], 1e-9) ** AT.kind_exponent
        if explained[-1] < 0.01:
            return Count(1, True, "the nodes do not differ")
        k = int(scores.argmax()) + 1
        if self.sharpness(k) > AT.clear_fall:
            return Count(k, True, "the nodes' coordinates form so many tight groups", "score", scores)
        # Any n points seem to fall into many groups of under √n.
        k = int(scores[: 1 + int(len(self.drops) ** 0.5)].argmax()) + 1
        return Count(k, False, "it has the best score, but other numbers come near", "score", scores)


def _wide_gaps(values: np.ndarray) -> np.ndarray:
    """The numbers of eigenvalues that a wide gap follows. The last few only measure the noise."""
    places = np.arange(1, max(len(values) // 2, len(values) - 4) + 1)[: len(values) - 1]
    spreads = values[places] - values[np.minimum(places + _WINDOW, len(values) - 1)]
    return places[
        values[places - 1] - values[places] > np.maximum(AT.clear_fall * spreads, _LEAST_GAP * values[0])
    ]


def _count(embedding: Embedding) -> Count:
    backend, seed, expected = embedding.backend, embedding.seed, embedding.expected_rank
    count = max(_FIRST_LOOK, 2 * expected + 8)
    if embedding.is_sketched(count):
        return WardTree.of(backend, embedding.sketched(expected), seed, expected).best(count)
    values = embedding.values(count)
    above_noise, rank = embedding.count_above_noise(values), int(_wide_gaps(values).max(initial=0))
    if rank >= max(above_noise, 1):
        # So many vectors hold about as many groups.
        merges = WardTree.of(backend, embedding.points(rank, rank), seed, rank)
        numbers = np.arange(max(rank, 2), min(rank + _MORE_GROUPS, len(merges.drops)) + 1)
        k = int(numbers[merges.sharpness(numbers).argmax()])
        is_clear = bool(merges.sharpness(k) > AT.clear_fall)
        if merges.drops.sum() > 0.01 and (is_clear or rank > 1):  # one vector may only follow the degrees
            why = f"a gap follows {rank:,} eigenvalues, whose vectors place the nodes in so many "
            return Count(
                k, is_clear, why + ("tight groups" if is_clear else "loose groups"), "eigenvalue", values
            )
    tree = WardTree.of(backend, embedding.points(min(len(values), _FIRST_LOOK) - 1, 3), seed)
    best = tree.best(_FIRST_LOOK)
    if best.clear or above_noise > 1:
        return best
    return Count(1, False, "no eigenvalue but the first stands out from noise", "eigenvalue", values)


def divided(embedding: Embedding, k: int | None, n: int) -> Found:
    """Labels for n nodes in k groups, or with None in as many as they show."""
    backend, evidence = embedding.backend, None
    if k is None:
        found = (
            Count(1, True, "one row or one column cannot be divided")
            if embedding.matrix.n < 2
            else _count(embedding)
        )
        k, evidence = found.k, found.evidence
        note_step("count", evidence.reason)
    if k == 1:
        return Found(backend.xp.zeros(n, dtype=np.int32), evidence)
    if embedding.is_sketched(count := taper_size(k)):
        return Found(labels_of(backend, embedding.sketched(k), k, embedding.seed), evidence)
    gaps = _wide_gaps(embedding.values(count + 1, k))
    count = int(min(gaps[gaps >= k - 1], default=count))  # what follows a wide gap is noise
    return Found(labels_of(backend, embedding.points(count, k), k, embedding.seed), evidence)
