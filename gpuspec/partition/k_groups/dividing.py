"""Dividing one connected part of a graph, by the method that a call of cluster names.

Source: Ng, Jordan and Weiss (2001).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...backends.types import Array, Formula
from ...concurrency import lazy_attribute
from ...graph.placed import Placed
from ...solvers import policy
from ...solvers.policy import Facts
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Posed, get_operator
from ...tracing import step
from ..notes import caveats
from ..two_groups.options import Options
from . import tapering
from .checking import checked
from .coarse_start import coarse_labels
from .kmeans import kmeans
from .recursive import recursive_labels
from .request import Request

_ACCURACY = 1e-6  # k-means cannot tell finer
_STRONGER_ACCURACY = 1e-8
_FIRST_ACCURACY = 1e-3  # of the first eigenvector, where the others are rough or only sketched


@dataclass
class Subgraph:
    """A component, or a piece, that gets groups of its own."""

    members: Array
    g: Placed
    request: Request
    most: int  # the groups that it may get

    @lazy_attribute
    def posed(self) -> Posed:
        operator = get_operator(self.request.operator)
        if self.request.method == "tapered" and operator.pose_for_taper:
            return operator.pose_for_taper(self.g, self.request.accuracy or _FIRST_ACCURACY)
        return operator.pose(self.g, "auto")

    @lazy_attribute
    def spectrum(self) -> Spectrum | None:
        if self.g.n == 1:
            return None
        request, size = self.request, self.most + (self.request.k is None)
        accuracy: float | None = _ACCURACY
        if request.method == "tapered":
            size = tapering.taper_size(self.most)
            # Where θ is tiny, so is every entry of the other vectors, and rough ones would be noise.
            accuracy = _ACCURACY if request.measure.reweighted else None
        size, accuracy = min(size, self.g.n), request.accuracy or accuracy
        return find_spectrum(self.g, self.posed, size, request.seed, accuracy, self.most)

    def with_room_for(self, most: int) -> "Subgraph":
        """The same subgraph for another number of groups. Its posed operator is kept."""
        other = replace(self, most=most)
        vars(other).update({name: value for name, value in vars(self).items() if name in ("posed", "facts")})
        return other

    def is_crowded(self) -> bool:
        return policy.is_crowded(self.posed.matrix, self.posed.probe(self.g.backend).top)

    def fills_many_dimensions(self, k: int) -> bool:
        return policy.fills_many_dimensions(
            self.facts, self.posed.matrix, lambda: self.posed.probe(self.g.backend), k
        )

    @property
    def solved(self) -> Spectrum | None:
        """The spectrum, if it has been needed."""
        return vars(self).get("spectrum")

    def labels(self, k: int, restarts: int) -> Array:
        """Labels 0..k−1, in the numbering that the part's nodes have in the whole graph."""
        return self.g.restore(self._divided(k, restarts))

    def checked_labels(self, k: int, restarts: int, notes: list[str]) -> Array:
        """The same, found again from accurate eigenvectors if they are no better than chance."""
        if k == 1:
            return self.labels(k, restarts)

        def attempt(stronger: bool) -> Array:
            if not stronger:
                return self._divided(k, restarts)
            request = replace(self.request, accuracy=_STRONGER_ACCURACY, seed=self.request.seed + 1)
            return replace(self, request=request)._divided(k, 2 * restarts)

        posed = None if self.request.method == "recursive" else self.posed  # bisect checks its own cuts
        return self.g.restore(checked(self.g, posed, attempt, k, self.request, notes))

    def _divided(self, k: int, restarts: int) -> Array:
        g, request = self.g, self.request
        if k == 1:
            return g.xp.zeros(g.n, dtype=np.int32)
        if request.method == "recursive":
            return recursive_labels(g, k, Options(request.operator, seed=request.seed, refine=request.refine))
        if self.takes_coarse_route(k) and (labels := self._from_coarse(k)) is not None:
            return labels
        assert self.spectrum is not None
        if request.method == "tapered":
            return tapering.tapered_labels(self.spectrum, k, request.seed, restarts)
        points, how = self.spectrum.columns(k)[0], get_operator(request.operator).points
        if how == "direction":
            points = points / g.xp.abs(points).max(axis=1)[:, None]  # so that the squares cannot underflow
            points = points / g.xp.sqrt((points * points).sum(axis=1))[:, None]
        elif how == "ratio":
            points = points / points[:, :1]
        with step("k-means", f"for {k:,} groups, on exactly as many eigenvectors"):
            return kmeans(g.backend, points, k, request.seed, restarts)

    @lazy_attribute
    def facts(self) -> Facts:
        return Facts(self.g.backend, self.g.adjacency)

    def _can_coarsen(self, k: int) -> bool:
        """Whether a coarse copy of the graph has the same slow modes under this operator."""
        request, formula = self.request, self.request.measure.formula
        if request.method != "tapered" or request.measure.reweighted or not policy.can_coarsen(self.facts, k):
            return False
        return formula <= Formula.NORMALIZED or (
            formula == Formula.REGULARIZED and not self.facts.has_whiskers
        )

    def takes_coarse_route(self, k: int) -> bool:
        if self.solved or self.request.accuracy or not self._can_coarsen(k):
            return False
        return policy.is_mesh(self.facts, tapering.taper_size(k), self.is_crowded)

    def _from_coarse(self, k: int) -> Array | None:
        with step("coarse labels", "a coarse copy of the graph has the same slow modes"):
            labels = coarse_labels(self.g, k, self.request.measure.formula, self.request.seed)
        return None if labels is None else self.g.xp.asarray(labels)

    def rival_labels(self, k: int) -> Array | None:
        """A second start for refinement, from a coarse copy, unless the first came from one."""
        if (
            k == 1
            or self.takes_coarse_route(k)
            or not self._can_coarsen(k)
            or (labels := self._from_coarse(k)) is None
        ):
            return None
        return self.g.restore(labels)

    def notes(self, k: int) -> tuple[str, ...]:
        if (spectrum := self.solved) is None or k == 1:
            return ()
        # A near-cut is in doubt only if there are more of them than groups to take them.
        deciding = 1 if spectrum.posed.centrality else k
        if deciding >= len(spectrum.values):
            return ()
        return caveats(self.g, spectrum.posed, float(spectrum.values[deciding]))[0]
