"""The operator's measure of cluster's labels, and their refinement under it."""

from operator import itemgetter

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Scale
from ...cuts.multilevel import Multilevel, weighted_graph
from ...cuts.quality import partition_score
from ...graph.components import find_components
from ...graph.placed import Placed
from ...spectrum.centrality import perron
from ...tracing import step
from .grouping import connected
from .request import Request


class Judge:
    """It takes the measure on the nodes on which cut_quality would take it. Labels are on the host."""

    def __init__(
        self, g: Placed, request: Request, is_labelled: np.ndarray, scale: Scale | None = None
    ) -> None:
        """`scale` is the centrality of the largest component, if that is known already."""
        self.request, self.members = request, is_labelled
        if request.measure.reweighted:
            self.members = on_host(find_components(g.backend, g.adjacency).largest())
        self.g = g if self.members.all() else g.induced(g.xp.asarray(self.members))
        self.scale = (scale or perron(self.g).scale) if request.measure.reweighted and self.g.n > 1 else None

    def quality(self, labels: np.ndarray) -> float:
        measure, inner = self.request.measure, self.g.xp.asarray(labels[self.members])
        score = partition_score(self.g, inner, int(labels.max()) + 1, self.scale, measure.formula)
        return score * measure.in_true_units(self.g.unit)

    def best_of(self, candidates: list[np.ndarray]) -> tuple[np.ndarray, float]:
        """Of equally good ones, the first."""
        return min(((labels, self.quality(labels)) for labels in candidates), key=itemgetter(1))

    def refined(self, labels: np.ndarray, keeps_connected: bool) -> np.ndarray:
        g, k, moved = self.g, int(labels.max()) + 1, labels.copy()
        with step("refinement", "to lower the measure by moving nodes at every level of a coarsening"):
            method = Multilevel(k, self.request.measure.formula)
            inner = method.improved(weighted_graph(g, self.scale), labels[self.members], self.request.seed)
        used = len(np.unique(inner))
        moved[self.members] = on_host(connected(g, g.xp.asarray(inner), used)) if keeps_connected else inner
        return moved
