"""The operator's measure of cluster's labels, and their refinement under it."""

from operator import itemgetter

from ...backends.types import Array, Scale
from ...cuts.multilevel import Multilevel, weighted_graph
from ...cuts.quality import partition_score
from ...spectrum.centrality import perron
from ...tracing import step
from .plan import Plan


class Judge:
    """It takes the measure on the nodes on which cut_quality would take it."""

    def __init__(self, plan: Plan, labels: Array, k: int) -> None:
        g, self.k, self.request = plan.g, k, plan.request
        self.members = plan.components.largest() if self.request.measure.reweighted else labels >= 0
        self.whole = bool(self.members.all())
        self.g = g if self.whole else g.induced(self.members)
        self.scale = self._centrality(plan) if self.request.measure.reweighted and self.g.n > 1 else None

    def _centrality(self, plan: Plan) -> Scale:
        if plan.has_pieces:
            return perron(self.g).scale
        largest = plan.subgraph(0)
        assert largest.posed.centrality is not None
        mantissa, exponent = largest.posed.centrality.scale
        return Scale(largest.g.restore(mantissa), None if exponent is None else largest.g.restore(exponent))

    def quality(self, labels: Array) -> float:
        measure, inner = self.request.measure, labels if self.whole else labels[self.members]
        score = partition_score(self.g, inner, self.k, self.scale, measure.formula)
        return score * measure.in_true_units(self.g.unit)

    def best_of(self, candidates: list[Array]) -> tuple[Array, float]:
        """Of equally good ones, the first."""
        return min(((labels, self.quality(labels)) for labels in candidates), key=itemgetter(1))

    def refined(self, labels: Array, quality: float) -> tuple[Array, float]:
        """Labels that score no worse, and their quality."""
        with step("refinement", "to lower the measure by moving nodes at every level of a coarsening"):
            method, start = (
                Multilevel(self.k, self.request.measure.formula),
                self.g.backend.download(labels[self.members]),
            )
            moved = labels.copy()
            moved[self.members] = self.g.xp.asarray(
                method.improved(weighted_graph(self.g, self.scale), start, self.request.seed)
            )
        return min((labels, quality), (moved, self.quality(moved)), key=itemgetter(1))
