"""The operator's measure of cluster's labels, and their refinement under it."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Csr, Scale
from ...cuts.refinement import refined
from ...cuts.totals import Totals
from ...graph.components import find_components
from ...graph.grouping import Grouping, connected
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...spectrum.centrality import perron
from .request import Request


class Rated(NamedTuple):
    labels: np.ndarray
    quality: float
    modularity: float


def modularity(g: Placed, labels: np.ndarray) -> float:
    """Nodes labelled −1 are left out, with their edges."""
    if labels.min() < 0:
        g, labels = g.induced(g.xp.asarray(labels >= 0)), labels[labels >= 0]
    return Totals.of(g, g.xp.asarray(labels), int(labels.max()) + 1).modularity


class Contraction(NamedTuple):
    """On the host: enough of a graph to rate labels that keep some groups whole. Pickles name this class."""

    links: Csr
    volumes: np.ndarray
    sizes: np.ndarray
    unit: float

    @classmethod
    def of(cls, g: Placed, groups: np.ndarray) -> "Contraction":
        links = on_host(contracted(g.backend, g.adjacency, g.xp.asarray(groups), int(groups.max()) + 1))
        return cls(links, np.bincount(groups, on_host(g.degrees)), np.bincount(groups), g.unit)

    def rated(self, labels: np.ndarray, firsts: np.ndarray, request: Request) -> Rated:
        """`firsts` has a node of each group. Those labelled −1 have no edge to the others."""
        owners, measure = labels[firsts] + np.int32(1), request.measure
        lower, _, higher, _ = cpu_backend().side_sums(self.links, owners, None)
        cut, volume, size = (
            np.bincount(owners, values)[1:] for values in (lower + higher, self.volumes, self.sizes)
        )
        totals = Totals(cut, volume, size, entries=np.zeros_like(size))  # which no measure reads
        return Rated(
            labels, totals.score(measure.formula) * measure.in_true_units(self.unit), totals.modularity
        )


class Scorer:
    """It takes the measure on the nodes on which cut_quality would take it. Labels are on the host."""

    def __init__(
        self, g: Placed, request: Request, is_labelled: np.ndarray, scale: Scale | None = None
    ) -> None:
        """`scale` is the centrality of the largest component, if that is known already."""
        self.whole, self.request, self.members = g, request, is_labelled
        if request.measure.reweighted:
            labelled, self.members = g.restricted(is_labelled), is_labelled.copy()
            components = find_components(labelled.backend, labelled.adjacency)
            self.members[is_labelled] = on_host(components.largest())
        self.g = g.restricted(self.members)
        self.scale = (scale or perron(self.g).scale) if request.measure.reweighted and self.g.n > 1 else None

    def rated(self, labels: np.ndarray) -> Rated:
        measure, inner = self.request.measure, self.g.xp.asarray(labels[self.members])
        totals = Totals.of(self.g, inner, int(labels.max()) + 1, self.scale)
        quality = totals.score(measure.formula) * measure.in_true_units(self.g.unit)
        if measure.reweighted:
            return Rated(labels, quality, modularity(self.whole, labels))
        return Rated(labels, quality, totals.modularity)

    def best_of(self, candidates: list[np.ndarray]) -> Rated:
        """Of equally good ones, the first."""
        return min(map(self.rated, candidates), key=attrgetter("quality"))

    def refined(self, labels: np.ndarray, keeps_connected: bool) -> np.ndarray:
        g, moved = self.g, labels.copy()
        used, inner = np.unique(labels[self.members], return_inverse=True)
        start = g.xp.asarray(inner.astype(np.int32))
        inner = refined(g, start, len(used), self.scale, self.request.measure.formula, self.request.seed)
        inner = connected(g, Grouping(inner, len(used))).labels if keeps_connected else inner
        moved[self.members] = used[on_host(inner)]
        return moved
