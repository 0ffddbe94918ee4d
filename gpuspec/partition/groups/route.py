"""Every choice of a route: pure functions of the request, and of facts about one connected graph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Csr, Formula
from ...concurrency import lazy_attribute
from ...graph.placed import Placed
from ...solvers.policy import Facts, is_crowded
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.operators import Posed
from .eigenvectors import taper_size
from .request import DEFAULT_OPERATOR, Request

DENSITY = "density of the next merge"
_MOST_CLOSURE = 30  # that one edge counts for, since a chance triangle among faint nodes has a huge one
_SAMPLE = 64  # nodes or edges, around which the graph is measured


class Plan(NamedTuple):
    route: Literal["tree", "tapered", "kmeans", "multilevel", "recursive"]
    why: str
    tries_tree: bool = False  # too, and keeps its labels if they are better


def is_dense(facts: Facts) -> bool:
    return 2 * facts.mean_degree > facts.n


def is_neighbor_graph(facts: Facts) -> bool:
    """Whether the graph has weights, and degrees that pile up at their least, as that of points has."""
    if (
        facts.adjacency.data is None
        or facts.has_loose_ends
        or (is_dense(facts) and not facts.has_uneven_weights)
    ):
        return False
    lengths = np.diff(on_host(facts.adjacency.indptr))
    return bool(np.quantile(lengths, 0.25) <= AT.neighbor_degrees * lengths.min())


@dataclass
class Traits:
    """What the router may ask about a graph. Each answer is measured when it is first needed."""

    g: Placed
    pose: Callable[[], Posed]

    @lazy_attribute
    def facts(self) -> Facts:
        return Facts(self.g.backend, self.g.adjacency)

    def is_crowded(self) -> bool:
        """Whether the second eigenvalue is tiny, as a mesh's is."""
        posed = self.pose()
        return is_crowded(posed.matrix, posed.probe(self.g.backend).top)

    @lazy_attribute
    def is_neighbor_graph(self) -> bool:
        return is_neighbor_graph(self.facts)

    @property
    def is_cloud(self) -> bool:
        """Whether this is the neighbour graph of points in many dimensions."""
        return self.is_neighbor_graph and not self.is_continuum

    @lazy_attribute
    def closure(self) -> float:
        """For a typical edge: how many times as often as by chance two random steps join its ends."""
        backend, a, samples = self.g.backend, self.g.adjacency, np.arange(2 * _SAMPLE)
        indptr, entries = on_host(a.indptr), samples * a.nnz // len(samples)
        degrees, firsts = np.diff(indptr), np.searchsorted(indptr, entries, "right") - 1
        ends = np.stack([firsts, backend.download(a.indices[backend.xp.asarray(entries)])], axis=1)
        # A key stands for one of the sampled edges, and a neighbour of its ends. A shared one comes twice.
        offsets = (samples * a.n).astype(np.min_scalar_type(-len(samples) * a.n))
        keys = np.sort(offsets.repeat(degrees[ends].sum(axis=1)) + backend.rows_of(a, ends.ravel()).indices)
        edges, shared = np.divmod(keys[1:][keys[1:] == keys[:-1]], a.n)
        walks = np.bincount(edges, 1 / degrees[shared], len(samples))
        ratios = walks * a.nnz / degrees[ends].prod(axis=1)
        return float(np.minimum(ratios, _MOST_CLOSURE).mean())

    @lazy_attribute
    def is_continuum(self) -> bool:
        """Whether this is a mesh, or points in few dimensions: two steps reach few more nodes than one."""
        facts, g = self.facts, self.g
        if not self.is_neighbor_graph and (
            g.n <= AT.dense_nodes or facts.has_whiskers or not self.is_crowded()
        ):
            return False
        if facts.mean_degree * AT.continuum_growth > g.n:
            return True
        sample = np.linspace(0, g.n - 1, _SAMPLE).astype(int)
        if g.places is not None:  # the same nodes on every backend, though only one renumbers them
            sample = on_host(g.places)[sample]
        near = g.backend.rows_of(g.adjacency, sample)
        reached, places = np.unique(near.indices, return_inverse=True)
        first, onward = map(cpu_backend().to_sparse, (near, g.backend.rows_of(g.adjacency, reached)))
        second = cpu_backend().to_sparse(Csr(near.indptr, places, None, len(reached))) @ onward
        others = np.diff((first + second).indptr) - 1  # a walk back to the start reaches nothing new
        growth = others / np.diff(near.indptr)
        return bool(np.median(growth) < AT.continuum_growth)


def gathers(request: Request, traits: Traits) -> bool:
    """Whether fragments come from node moves alone. Those miss faint groups, which have few triangles."""
    facts = traits.facts
    if (
        request.operator != DEFAULT_OPERATOR
        or facts.n <= AT.gathered_nodes
        or moves_in_rounds(facts.adjacency.nnz)
    ):
        return False
    return facts.has_whiskers and not traits.is_neighbor_graph and traits.closure >= AT.least_closure


def moves_in_rounds(entries: int) -> bool:
    """Whether all nodes move at once, on all cores or on the GPU, and not one by one on the host."""
    return entries > AT.serial_move_entries


def can_coarsen(request: Request, facts: Facts, k: int) -> bool:
    """Whether a coarse copy is worth making, has room for k groups, and has the operator's slow modes."""
    formula = request.measure.formula
    if request.method != "tapered" or request.measure.reweighted or k > AT.coarse_groups:
        return False
    has_same_modes = formula <= Formula.NORMALIZED or (
        formula == Formula.REGULARIZED and not facts.has_whiskers
    )
    return has_same_modes and facts.n > max(AT.coarse_nodes, AT.coarse_group_nodes * k)


def _is_mesh(traits: Traits, k: int) -> bool:
    """A neighbour graph of points has the same slow modes, but real eigenvectors find its groups better."""
    facts = traits.facts
    if facts.mean_degree > AT.mesh_degree and facts.n * taper_size(k) < AT.most_cells:
        return False
    return not facts.has_uneven_weights and not facts.has_whiskers and traits.is_crowded()


def _may_hide_a_gap(request: Request, traits: Traits) -> bool:
    """Whether a normalized cut of points is sought. A dense kernel is too wide to show a narrow gap."""
    measure, facts = request.measure, traits.facts
    is_normalized = measure.formula in (Formula.NORMALIZED, Formula.REGULARIZED) and not measure.reweighted
    return is_normalized and traits.is_neighbor_graph and not is_dense(facts) and not facts.is_spread


def plan(request: Request, traits: Traits, k: int, shown_by: str | None) -> Plan:
    """How to find k groups. If k was found with this tree, `shown_by` is the quantity that showed it."""
    facts = traits.facts
    if request.method != "tapered":
        return Plan("kmeans" if request.method == "kmeans" else "recursive", "that method was asked for")
    if request.accuracy:
        return Plan("tapered", "eigenvectors of some accuracy were asked for")
    if facts.is_spread and (facts.n * taper_size(k) > AT.spread_cells or traits.is_crowded()):
        return Plan("tree", "on Dask, these eigenvectors would take too much memory or too many passes")
    if can_coarsen(request, facts, k) and _is_mesh(traits, k):
        return Plan("multilevel", "a coarse copy of a mesh has the same slow modes")
    if shown_by in ("score", DENSITY) and gathers(request, traits):
        return Plan("tree", "their number was found in it, and no eigenvector has been needed")
    if shown_by == DENSITY and (
        facts.n > AT.counted_nodes or facts.n <= AT.oversplit * AT.least_rank or k > AT.few_groups
    ):
        return Plan("tree", "the groups are clear in it")
    if facts.n > AT.sketched_points and traits.is_cloud:
        return Plan("tree", "the eigenvectors of many points in many dimensions are costly")
    if k <= AT.few_groups:
        why = "real eigenvectors find a few groups best"
    elif k <= AT.few_smooth_groups and k * AT.least_rank <= facts.n <= AT.sketch_nodes:
        why = "real eigenvectors are cheap on a small graph"
    elif k <= AT.few_smooth_groups and facts.n > AT.sketch_nodes and traits.is_continuum:
        why = "real eigenvectors follow the slow modes of points best"
    else:
        return Plan("tree", "its time hardly grows with the number of groups")
    return Plan("tapered", why, traits.is_cloud or _may_hide_a_gap(request, traits))
