"""Dividing one connected part of a graph, by the method that a call of cluster names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backends.types import Array, Formula
from ...choices import ClusterPolicy, MethodName
from ...concurrency import lazy_attribute
from ...cuts.measures import MEASURES, Measure
from ...errors import ConvergenceError, check_choice, check_integer
from ...graph.placed import Placed
from ...solvers import policy
from ...solvers.policy import Facts
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Posed, get_operator
from ...spectrum.structure import has_groups
from ...tracing import step
from ..notes import caveats
from ..two_groups.options import Options
from . import tapering
from .checking import NO_GROUPS, misses_the_groups
from .choosing import rate
from .coarse_start import coarse_labels
from .kmeans import kmeans
from .recursive import recursive_labels

_ACCURACY = 1e-6  # k-means cannot tell finer
_STRONGER_ACCURACY = 1e-8


@dataclass(frozen=True)
class Request:
    """cluster's arguments, checked. `k` is None for "auto"."""

    k: int | None
    operator: str
    method: str
    components: str
    seed: int
    max_k: int
    n_init: int
    refine: bool
    accuracy: float | None = None  # of the eigenvectors, if not the method's own

    @classmethod
    def of(
        cls,
        k: Any,
        operator: str,
        method: str,
        components: str,
        seed: int,
        max_k: int,
        n_init: int,
        refine: bool,
    ) -> "Request":
        get_operator(operator)
        check_choice("method", method, MethodName)
        check_choice("components", components, ClusterPolicy)
        count = None if isinstance(k, str) and k == "auto" else check_integer("k (or 'auto')", k, 1)
        numbers = (
            check_integer("seed", seed),
            check_integer("max_k", max_k, 2),
            check_integer("n_init", n_init, 1),
        )
        return cls(count, operator, method, components, *numbers, refine)

    @property
    def measure(self) -> Measure:
        return MEASURES[get_operator(self.operator).measure]


@dataclass
class Subgraph:
    """A component, or a piece, that gets groups of its own: at most `most`."""

    members: Array
    g: Placed
    request: Request
    most: int

    @lazy_attribute
    def posed(self) -> Posed:
        operator = get_operator(self.request.operator)
        tapered = self.request.method == "tapered"
        return ((tapered and operator.pose_for_taper) or operator.pose)(self.g, "auto")

    @lazy_attribute
    def spectrum(self) -> Spectrum | None:
        if self.g.n == 1:
            return None
        request, size = self.request, self.most + (self.request.k is None)
        accuracy: float | None = _ACCURACY
        if request.method == "tapered":
            size = tapering.taper_size(self.most)
            accuracy = _ACCURACY if request.measure.reweighted else None
        size, accuracy = min(size, self.g.n), request.accuracy or accuracy
        return find_spectrum(self.g, self.posed, size, request.seed, accuracy, request.k or 2)

    @property
    def solved(self) -> Spectrum | None:
        """The spectrum, if it has been needed."""
        return vars(self).get("spectrum")

    def labels(self, k: int, restarts: int) -> Array:
        """Labels 0..k−1, in the numbering that the part's nodes have in the whole graph."""
        return self.g.restore(self._divided(k, restarts))

    def checked_labels(self, k: int, restarts: int, notes: list[str]) -> Array:
        """The same, found again from accurate eigenvectors if they are no better than chance."""
        labels = self._divided(k, restarts)
        if k == 1:
            return self.g.restore(labels)
        with step("check", "to compare the labels with chance"):
            missed = self.request.method != "recursive" and misses_the_groups(self.g, self.posed, labels, k)
        if missed:
            stronger = replace(self.request, accuracy=_STRONGER_ACCURACY, seed=self.request.seed + 1)
            labels = replace(self, request=stronger)._divided(k, 2 * restarts)
            if misses_the_groups(self.g, self.posed, labels, k):
                raise ConvergenceError(
                    "the labels are no better than chance, though the eigenvalues show that the graph has "
                    "groups. Try another operator or method"
                )
        retention = 1 - rate(self.g, labels, k).normalized_cut / (k - 1)
        if NO_GROUPS not in notes and not has_groups(self.g, self.request.seed, retention):
            notes.append(NO_GROUPS)
        return self.g.restore(labels)

    def _divided(self, k: int, restarts: int) -> Array:
        g, request = self.g, self.request
        if k == 1:
            return g.xp.zeros(g.n, dtype=np.int32)
        if request.method == "recursive":
            return recursive_labels(g, k, Options(request.operator, seed=request.seed, refine=request.refine))
        if self._is_mesh(k) and (labels := self._from_coarse(k)) is not None:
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

    def _is_mesh(self, k: int) -> bool:
        if self.solved or self.request.accuracy or not self._can_coarsen(k):
            return False
        return policy.is_mesh(
            self.facts,
            tapering.taper_size(k),
            lambda: policy.is_crowded(self.posed.matrix, self.posed.probe(self.g.backend).top),
        )

    def _from_coarse(self, k: int) -> Array | None:
        with step("coarse labels", "a coarse copy of the graph has the same slow modes"):
            labels = coarse_labels(self.g, k, self.request.measure.formula, self.request.seed)
        return None if labels is None else self.g.xp.asarray(labels)

    def rival_labels(self, k: int) -> Array | None:
        """A second start for refinement, from a coarse copy, unless the first came from one."""
        if k == 1 or self._is_mesh(k) or not self._can_coarsen(k) or (labels := self._from_coarse(k)) is None:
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
