"""k groups of one connected graph: from its eigenvectors, or from the groups that it has, joined or split."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Array, Formula
from ...concurrency import lazy_attribute
from ...cuts.totals import Totals, partition_score
from ...graph.components import is_tiny
from ...graph.grouping import Grouping, attached, connected, taken_apart
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...moves.leiden import moved_nodes
from ...solvers.policy import Facts, is_crowded
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Eigenproblem, get_operator
from ...thresholds import THRESHOLDS as AT
from ...tracing import note_step, step
from ..notes import caveats
from ..spectral.eigenvectors import jumps_from, plain_labels, taper_size, tapered_labels
from ..spectral.multilevel import coarse_labels
from ..spectral.noise import checked
from ..spectral.recursive import recursive_labels
from ..two_groups.options import Options
from .dendrogram import cut_above, merges_within
from .detection import parts_of
from .likelihood import Likelihood
from .request import Request
from .weights import tempered

_ACCURACY = 1e-6  # k-means cannot tell finer
_STRONGER_ACCURACY = 1e-8
_FIRST_ACCURACY = 1e-3  # of the first eigenvector, where the others are rough


def _around_largest(g: Placed, groups: Grouping, k: int) -> Grouping:
    """The k heaviest groups, each with the others that its heaviest links lead to."""
    volumes = g.backend.download(g.backend.group_sum(groups.labels, g.degrees, groups.size))
    numbers = np.argsort(np.argsort(-volumes, kind="stable")).astype(np.int32)
    numbers = attached(on_host(contracted(g.backend, g.adjacency, *groups)), numbers, numbers < k)
    return Grouping(g.backend.take(g.xp.asarray(numbers), groups.labels), k)


def resized(g: Placed, groups: Grouping, k: int, seed: int) -> list[Grouping]:
    """Some ways to make k connected groups from these, by joining or by splitting."""
    groups = finer = taken_apart(g, groups.labels)
    if groups.size >= k:
        return [cut_above(g, groups, merges_within(g, groups.labels, None), k), _around_largest(g, groups, k)]
    while finer.size < k and (parts := parts_of(g, finer, seed)).size > finer.size:
        finer = parts
    if finer.size < k:
        groups, finer = finer, Grouping(g.xp.arange(g.n, dtype=np.int32), g.n)
    return [cut_above(g, finer, merges_within(g, finer.labels, groups.labels), k)]


@dataclass
class Part:
    """One connected graph. Its methods take and return labels in the numbering of `given`."""

    given: Placed
    request: Request
    #: The eigenvectors that gave the last labels, if any did.
    solved: Spectrum | None = field(default=None, init=False)

    @lazy_attribute
    def weighted(self) -> Placed:
        return tempered(self.given, self.request.tempers)

    @property
    def is_tempered(self) -> bool:
        """Whether tempered weights have been used."""
        return "weighted" in vars(self) and self.weighted is not self.given

    @lazy_attribute
    def g(self) -> Placed:
        return self.weighted.renumbered()

    @lazy_attribute
    def eigenproblem(self) -> Eigenproblem:
        operator = get_operator(self.request.operator)
        if self.request.method == "tapered" and operator.set_up_for_taper:
            return operator.set_up_for_taper(self.g, self.request.accuracy or _FIRST_ACCURACY)
        return operator.set_up(self.g, "auto")

    def spectrum(self, k: int) -> Spectrum:
        """Enough eigenvectors for k groups."""
        request, g = self.request, self.g
        size, accuracy = min(k + (request.k is None), g.n), request.accuracy or _ACCURACY
        if request.method == "tapered":
            # Where θ is tiny, so is every entry of the other vectors, and rough ones would be noise.
            is_rough = not request.measure.reweighted and not request.accuracy
            size = min(taper_size(k), g.n)
            return find_spectrum(g, self.eigenproblem, size, request.seed, None if is_rough else accuracy, k)
        if self.solved is None or len(self.solved.values) < size:
            self.solved = find_spectrum(g, self.eigenproblem, size, request.seed, accuracy, k)
        return self.solved

    def _can_coarsen(self, k: int) -> bool:
        """Whether a coarse copy is worth making, has room for k groups, and has the operator's slow modes."""
        measure, facts = self.request.measure, Facts(self.given.backend, self.given.adjacency)
        if self.request.method != "tapered" or measure.reweighted or k > AT.coarse_groups or facts.is_spread:
            return False
        return facts.n > max(AT.coarse_nodes, AT.coarse_group_nodes * k) and (
            measure.formula <= Formula.NORMALIZED
            or (measure.formula == Formula.REGULARIZED and not facts.has_skewed_degrees)
        )

    def _has_crowded_spectrum(self) -> bool:
        """As a mesh has, whose eigenvectors take long."""
        return is_crowded(self.eigenproblem.matrix, self.eigenproblem.probe(self.g.backend).top)

    def labels(self, k: int, own_groups: Callable[[], Grouping], notes: list[str]) -> Array:
        """Labels 0..k−1. `own_groups` finds those that the graph has."""
        request, facts = self.request, Facts(self.given.backend, self.given.adjacency)
        if request.method == "recursive":
            options = Options(request.operator, seed=request.seed, refine=request.refine)
            return self.g.restore(recursive_labels(self.g, k, options))
        if request.method == "kmeans" or request.accuracy:
            return self._lightest(self._from_eigenvectors(k, notes), k)
        is_even = self._can_coarsen(k) and not (facts.has_uneven_weights or facts.has_skewed_degrees)
        is_mesh = is_even and facts.mean_degree <= AT.mesh_degree and self._has_crowded_spectrum()
        if is_mesh and (labels := self._from_coarse(k)) is not None:
            return labels
        most_cells = AT.spread_cells if facts.is_spread else AT.most_cells
        is_affordable = k <= AT.eigenvector_groups and facts.n * taper_size(k) <= most_cells
        is_affordable = is_affordable and not (facts.is_spread and self._has_crowded_spectrum())
        if is_affordable and not request.is_default:
            return self._lightest(self._from_eigenvectors(k, notes), k)

        groups = own_groups()
        if groups.size == k and not (request.has_points and is_affordable and self._touch(groups)):
            return groups.labels
        return self._likeliest(groups, self._from_eigenvectors(k, notes) if is_affordable else [], k)

    def _touch(self, groups: Grouping) -> bool:
        """Whether some group is not detached from the others, so that its border is in doubt."""
        return partition_score(self.given, *groups, None, Formula.CONDUCTANCE) >= AT.detached

    def _likeliest(self, groups: Grouping, of_eigenvectors: list[Array], k: int) -> Array:
        """The likelihood favours groups of like size. So it is not asked where k groups stand far apart."""
        g = self.weighted
        if groups.size == k:  # pieces of the same points must then part at a narrower gap to be taken
            own = [groups.labels]
            of_eigenvectors = [
                labels for labels in of_eigenvectors if self._lightest([*own, labels], k) is labels
            ]
        elif of_eigenvectors and self._stand_apart(of_eigenvectors[0], k):
            own = []
        else:
            own = [self._moved(found).labels for found in resized(g, groups, k, self.request.seed)]
        if len(candidates := own + of_eigenvectors) > 1:
            model = Likelihood.of(g)
            candidates.sort(key=lambda labels: -model.gain(self._moved(Grouping(labels, k))))
        source = (
            "the eigenvectors"
            if any(candidates[0] is labels for labels in of_eigenvectors)
            else "the graph's own"
        )
        note_step("choice", f"the {k:,} groups come from {source}")
        return candidates[0]

    def _stand_apart(self, labels: Array, k: int) -> bool:
        """Whether the eigenvalues jump after k, and not for the sake of a few outliers."""
        assert self.solved is not None
        smallest = int(self.g.backend.group_sizes(labels, k).min())
        return k in jumps_from(self.solved, k) and not is_tiny(smallest, self.g.n / k)

    def _lightest(self, candidates: list[Array], k: int) -> Array:
        """By the operator's own measure."""
        if len(candidates) == 1 or (measure := self.request.measure).reweighted:
            return candidates[0]
        return min(
            candidates, key=lambda labels: partition_score(self.given, labels, k, None, measure.formula)
        )

    def _moved(self, groups: Grouping) -> Grouping:
        """After node moves at the resolution that fits the groups, unless those change their number."""
        g = self.weighted
        moved = moved_nodes(g, groups, Totals.of(g, *groups).resolution, self.request.seed)
        return connected(g, moved) if moved.size == groups.size else groups

    def _from_eigenvectors(self, k: int, notes: list[str]) -> list[Array]:
        request = self.request

        def attempt(stronger: bool) -> tuple[Spectrum, list[Array]]:
            part, restarts = self, request.n_init * (1 + stronger)
            if stronger:
                part = Part(self.given, replace(request, accuracy=_STRONGER_ACCURACY, seed=request.seed + 1))
            spectrum = part.spectrum(k)
            if request.method == "tapered":
                return spectrum, tapered_labels(spectrum, k, part.request.seed, restarts)
            how = get_operator(request.operator).points
            return spectrum, [plain_labels(spectrum, how, k, part.request.seed, restarts)]

        self.solved, found = checked(k, attempt, notes)
        # A near-cut is in doubt only if there are more of them than groups to take them.
        if (deciding := 1 if self.eigenproblem.centrality else k) < len(self.solved.values):
            notes += caveats(self.g, self.solved.eigenproblem, float(self.solved.values[deciding]))[0]
        if request.method == "tapered":
            found = [connected(self.g, Grouping(labels, k)).labels for labels in found]
        return list(map(self.g.restore, found))

    def _from_coarse(self, k: int) -> Array | None:
        with step("coarse labels", "a coarse copy of the graph has the same slow modes"):
            labels = coarse_labels(self.g, k, self.request.measure.formula, self.request.seed)
        if labels is None:
            return None
        return self.g.restore(connected(self.g, Grouping(self.g.xp.asarray(labels), k)).labels)

    def rival_labels(self, k: int) -> Array | None:
        """A second start for refinement."""
        request = self.request
        if request.method == "recursive":  # better bisections may still lead to a worse end
            return self.g.restore(recursive_labels(self.g, k, Options(request.operator, seed=request.seed)))
        return self._from_coarse(k) if self._can_coarsen(k) else None
