"""Dividing one connected part of a graph, by the method that a call of cluster names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..backends.types import Array, Formula
from ..choices import ClusterPolicy, MethodName
from ..cuts.measures import MEASURES, Measure
from ..cuts.multilevel import Multilevel, weighted_graph
from ..errors import check_choice, check_integer
from ..graph.placed import Placed
from ..spectrum.eigenpairs import Spectrum, find_spectrum
from ..spectrum.operators import get_operator, has_whiskers
from . import tapering
from .coarse_start import coarse_labels
from .kmeans import kmeans
from .notes import caveats
from .options import Options
from .recursive import recursive_labels

_ACCURACY = 1e-6  # k-means cannot tell finer
_COARSENED_NODES = 2000  # up to here the whole spectral problem is cheap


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
class Part:
    """A component, or a piece, that gets groups of its own: at most `most`."""

    members: Array
    g: Placed
    request: Request
    most: int

    @cached_property
    def spectrum(self) -> Spectrum | None:
        if self.g.n == 1:
            return None
        operator = get_operator(self.request.operator)
        pose, size = operator.pose, self.most + (self.request.k is None)
        accuracy: float | None = _ACCURACY
        if self.request.method == "tapered":
            pose, size = operator.pose_for_taper or pose, tapering.taper_size(self.most)
            accuracy = (
                _ACCURACY if self.request.measure.reweighted else None
            )  # where θ is small, rough vectors are noise
        return find_spectrum(
            self.g,
            pose(self.g, "auto"),
            min(size, self.g.n),
            self.request.seed,
            self.request.accuracy or accuracy,
        )

    @property
    def solved(self) -> Spectrum | None:
        """The spectrum, if it has been needed."""
        return vars(self).get("spectrum")

    def labels(self, k: int, restarts: int) -> Array:
        """Labels 0..k−1, in the numbering that the part's nodes have in the whole graph."""
        return self.g.restore(self._divided(k, restarts))

    def _divided(self, k: int, restarts: int) -> Array:
        g, request = self.g, self.request
        if k == 1:
            return g.xp.zeros(g.n, dtype=np.int32)
        if request.method == "recursive":
            return recursive_labels(g, k, Options(request.operator, seed=request.seed, refine=request.refine))
        if self._starts_coarse(k) and (labels := self._from_coarse(k)) is not None:
            return g.xp.asarray(labels)
        assert self.spectrum is not None
        if request.method == "tapered":
            return tapering.tapered_labels(self.spectrum, k, request.seed, restarts)
        points, how = self.spectrum.columns(k)[0], get_operator(request.operator).points
        if how == "direction":
            points = points / g.xp.abs(points).max(axis=1)[:, None]  # so that the squares cannot underflow
            points = points / g.xp.sqrt((points * points).sum(axis=1))[:, None]
        elif how == "ratio":
            points = points / points[:, :1]
        return kmeans(g.backend, points, k, request.seed, restarts)

    def _starts_coarse(self, k: int) -> bool:
        """Whether refinement may find its own start, on a coarse graph that has the same slow modes."""
        request, formula = self.request, self.request.measure.formula
        if not request.refine or request.method != "tapered" or self.solved or request.measure.reweighted:
            return False
        plain = formula <= Formula.NORMALIZED or (formula == Formula.REGULARIZED and not has_whiskers(self.g))
        return plain and self.g.n > max(_COARSENED_NODES, 20 * k)

    def _from_coarse(self, k: int) -> np.ndarray | None:
        formula = self.request.measure.formula
        return Multilevel(k, formula).from_coarse(
            weighted_graph(self.g, None),
            lambda graph, seed: coarse_labels(graph, k, formula, seed),
            self.request.seed,
        )

    def notes(self, k: int) -> tuple[str, ...]:
        if (spectrum := self.solved) is None or k == 1:
            return ()
        # A near-cut is in doubt only if there are more of them than groups to take them.
        deciding = 1 if spectrum.posed.centrality else k
        if deciding >= len(spectrum.values):
            return ()
        return caveats(self.g, spectrum.posed, float(spectrum.values[deciding]))[0]
