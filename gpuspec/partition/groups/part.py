"""One connected part of a graph: its tree, its number of groups, and its labels by the planned route."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Array, Formula
from ...concurrency import lazy_attribute
from ...cuts.multilevel import Multilevel, weighted_graph
from ...graph.placed import Placed
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Posed, get_operator
from ...spectrum.structure import has_groups
from ...tracing import note_step, step
from ..grouping import Grouping, connected, inside_groups, intersected, taken_apart
from ..notes import caveats
from ..two_groups.options import Options
from . import route
from .choose_k import ONE_CLOUD, Count, count_groups, level, other_levels
from .eigenvectors import plain_labels, taper_size, tapered_labels
from .moves import gathered, polished, voted
from .multilevel import coarse_labels
from .noise import checked
from .recursive import recursive_labels
from .request import DEFAULT_OPERATOR, Request
from .scores import Shares, effective_edges, score
from .sketch import fragments
from .tree import Tree
from .weights import tempered

_ACCURACY = 1e-6  # k-means cannot tell finer
_STRONGER_ACCURACY = 1e-8
_FIRST_ACCURACY = 1e-3  # of the first eigenvector, where the others are rough or only sketched

NO_GROUPS = (
    "the graph has no clear groups: its eigenvalues are those of a random graph with the same degrees, "
    "so these labels mean little"
)


@dataclass
class Part:
    """Its methods return labels in the numbering that the nodes have in `given`."""

    given: Placed
    request: Request
    is_dominant: bool = True
    #: The eigenvectors that gave the last labels, if any did.
    solved: Spectrum | None = field(default=None, init=False)

    @lazy_attribute
    def _renumbered(self) -> Placed:
        return self.given.renumbered()

    @lazy_attribute
    def g(self) -> Placed:
        return (self.request.tempers and tempered(self._renumbered)) or self._renumbered

    @property
    def is_tempered(self) -> bool:
        """Whether tempered weights have been used."""
        return "g" in vars(self) and self.g is not self._renumbered

    @lazy_attribute
    def posed(self) -> Posed:
        operator = get_operator(self.request.operator)
        if self.request.method == "tapered" and operator.pose_for_taper:
            return operator.pose_for_taper(self.g, self.request.accuracy or _FIRST_ACCURACY)
        return operator.pose(self.g, "auto")

    @lazy_attribute
    def traits(self) -> route.Traits:
        return route.Traits(self.g, lambda: self.posed)

    def _grown(self, seed: int) -> Tree:
        gathers = route.gathers(self.request, self.traits)
        return Tree(self.g, gathered(self.g, seed) if gathers else fragments(self.traits, seed))

    @lazy_attribute
    def tree(self) -> Tree:
        tree, seed = self._grown(self.request.seed), self.request.seed
        if self.traits.is_cloud:
            count = count_groups(tree, self.traits, seed, self.is_dominant)
            if count.k > 1 and not count.clear:
                tree.postpone_losses(count.k)
        return tree

    @lazy_attribute
    def counter(self) -> "Part":
        """The number of groups depends on neither the operator nor the method, so the defaults find it."""
        request = replace(self.request, operator=DEFAULT_OPERATOR, method="tapered", accuracy=None)
        return self if request == self.request else replace(self, request=replace(request, temper=False))

    @lazy_attribute
    def count(self) -> Count:
        part, seed = self.counter, self.request.seed
        count = count_groups(part.tree, part.traits, seed, self.is_dominant)
        is_noise = count.k == 1 and count.why != ONE_CLOUD
        if not count.clear or is_noise or part.g.adjacency.nnz > AT.confirmed_entries:
            return count
        for other in range(seed + 1, seed + 1 + AT.confirming_seeds):
            tree = part._grown(other)
            if (k := count_groups(tree, part.traits, other, self.is_dominant).k) != count.k:
                return count._replace(clear=False, why=f"it scores best, but seed={other} finds {k:,} groups")
        return count

    def spectrum(self, k: int) -> Spectrum:
        """Enough eigenvectors for k groups."""
        request, size, accuracy = (
            self.request,
            k + (self.request.k is None),
            self.request.accuracy or _ACCURACY,
        )
        if request.method == "tapered":
            # Where θ is tiny, so is every entry of the other vectors, and rough ones would be noise.
            is_rough = not request.measure.reweighted and not request.accuracy
            return find_spectrum(
                self.g,
                self.posed,
                min(taper_size(k), self.g.n),
                request.seed,
                None if is_rough else accuracy,
                k,
            )
        if self.solved is None or len(self.solved.values) < min(size, self.g.n):
            self.solved = find_spectrum(self.g, self.posed, min(size, self.g.n), request.seed, accuracy, k)
        return self.solved

    def _shown_by(self, k: int) -> str | None:
        """If the number of groups has been sought with this tree and is k: the quantity that showed it."""
        count = vars(self).get("count")
        return count.quantity if self.counter is self and count is not None and count.k == k else None

    def labels(self, k: int, notes: list[str]) -> Array:
        """Labels 0..k−1."""
        if k == 1:
            return self.given.xp.zeros(self.given.n, dtype=np.int32)
        g, request = self.g, self.request
        plan = route.plan(request, self.traits, k, self._shown_by(k))
        note_step("route", f"{plan.route}, for {k:,} groups: {plan.why}")
        if plan.route == "recursive":
            labels = recursive_labels(
                g, k, Options(request.operator, seed=request.seed, refine=request.refine)
            )
        elif plan.route == "tree":
            labels = self._polished(g, self.tree.cut(k))
        elif plan.route != "multilevel" or (labels := self._from_coarse(k)) is None:
            labels = self._from_eigenvectors(k, notes)
        if plan.tries_tree:
            labels = self._or_from_tree(labels, k)
        if request.k is not None and NO_GROUPS not in notes and self._has_no_groups(labels, k):
            notes.append(NO_GROUPS)
        return g.restore(labels)

    def _or_from_tree(self, labels: Array, k: int) -> Array:
        """For points: the labels from eigenvectors, or the tree's if those are better.

        In many dimensions the tree keeps rare groups that k-means gives up. In few, the slowest modes may
        run along a thin shape and miss the narrow gap beside it. The tree finds such a gap, though it draws
        other borders less well.
        """
        g, seed = self.g, self.request.seed
        rival = voted(g, self.tree.cut(k), seed)
        if self.traits.is_cloud:
            is_better = self._score(rival, k) > self._score(labels, k)
        else:
            own = Shares.of(g, labels, k)
            if not Shares.of(g, rival, k).is_lighter_than(own):
                return labels
            # It is lighter already, though it follows the fragments' ragged edges.
            smooth = Multilevel(k, Formula.NORMALIZED).improved(weighted_graph(g, None), on_host(rival), seed)
            rival = connected(g, g.xp.asarray(smooth), k)
            is_better = Shares.of(g, rival, k).is_lighter_than(own, AT.lighter_cut)
        if not is_better:
            return labels
        note_step("route", f"tree, for {k:,} groups: its labels beat those of the eigenvectors")
        return rival

    def _polished(self, g: Placed, groups: Grouping) -> Array:
        """Among points, moves that weigh the groups' sizes would follow the noise of the sample."""
        if self.traits.is_cloud:
            return voted(g, groups, self.request.seed)
        return groups.labels if self.traits.is_neighbor_graph else polished(g, groups, self.request.seed)

    def _score(self, labels: Array, k: int) -> float:
        terms = Shares.of(self.g, labels, k).terms().sum(axis=1)
        return float(score(terms, self.g.n / effective_edges(self.g)))

    def levels(self, labels: Array) -> tuple[list[tuple[Array, Count]], list[tuple[Array, Count]], Array]:
        """The coarser and the finer levels than its own, nearest first, and fragments within them."""
        g, tree, count = self.g, self.counter.tree, self.count
        groups, others = Grouping(g.renumber(labels), count.k), other_levels(tree, count)
        why = "it scores best under another price for the labels, or the density falls there"
        above = Tree(g, groups) if others and others[0] < count.k else tree
        coarser = [
            (g.restore(above.level(k).labels), level(tree, k, why)) for k in others[::-1] if k < count.k
        ]
        finer = []
        for k in (k for k in others if k > count.k):
            inner = inside_groups(g, groups.labels)
            groups = Tree(inner, taken_apart(inner, tree.fragments.labels)).cut(k)
            if tree.persistence(k) >= AT.level_fall:  # elsewhere the borders are a matter of taste
                groups = Grouping(self._polished(inner, groups), k)
            finer.append((g.restore(groups.labels), level(tree, k, why)))
        return coarser, finer, g.restore(intersected(g, groups, tree.fragments).labels)

    def _has_no_groups(self, labels: Array, k: int) -> bool:
        shares = Shares.of(self.g, labels, k)
        retention = ((shares.inside / np.maximum(shares.volume, 1e-300)).sum() - 1) / (k - 1)
        if not self.is_dominant or has_groups(self.g, self.request.seed, retention):
            return False
        return route.is_dense(self.traits.facts) or self._score(labels, k) <= 0

    def _from_eigenvectors(self, k: int, notes: list[str]) -> Array:
        request = self.request

        def attempt(stronger: bool) -> Grouping:
            part, restarts = self, request.n_init * (1 + stronger)
            if stronger:
                part = replace(
                    self, request=replace(request, accuracy=_STRONGER_ACCURACY, seed=request.seed + 1)
                )
            spectrum = self.solved = part.spectrum(k)
            if request.method == "tapered":
                return Grouping(tapered_labels(spectrum, k, part.request.seed, restarts), k)
            how = get_operator(request.operator).points
            return Grouping(plain_labels(spectrum, how, k, part.request.seed, restarts), k)

        labels = checked(self.g, self.posed, attempt).labels
        assert self.solved is not None
        # A near-cut is in doubt only if there are more of them than groups to take them.
        if (deciding := 1 if self.posed.centrality else k) < len(self.solved.values):
            notes += caveats(self.g, self.solved.posed, float(self.solved.values[deciding]))[0]
        if request.method != "tapered":
            return labels
        labels = connected(self.g, labels, k)
        return self._unless_faint(labels, k) if request.operator == DEFAULT_OPERATOR else labels

    def _unless_faint(self, labels: Array, k: int) -> Array:
        """Labels that gain nothing may follow whiskers. Full regularization sees through those."""
        g = self.g
        if g.adjacency.nnz > AT.faint_degree * g.n or self._score(labels, k) > 0:
            return labels
        other = Part(replace(g, places=None), replace(self.request, method="kmeans"))
        rival = connected(g, other.g.restore(other._from_eigenvectors(k, [])), k)
        return max(labels, rival, key=lambda found: Shares.of(g, found, k).modularity)

    def _from_coarse(self, k: int) -> Array | None:
        with step("coarse labels", "a coarse copy of the graph has the same slow modes"):
            labels = coarse_labels(self.g, k, self.request.measure.formula, self.request.seed)
        return None if labels is None else connected(self.g, self.g.xp.asarray(labels), k)

    def rival_labels(self, k: int) -> Array | None:
        """A second start for refinement."""
        request = self.request
        if k > 1 and request.method == "recursive":  # better bisections may still lead to a worse end
            return replace(self, request=replace(request, refine=False)).labels(k, [NO_GROUPS])
        if k == 1 or not route.can_coarsen(request, self.traits.facts, k):
            return None
        labels = (
            None if route.plan(request, self.traits, k, None).route == "multilevel" else self._from_coarse(k)
        )
        return None if labels is None else self.g.restore(labels)
