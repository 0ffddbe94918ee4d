"""Weights that would hide the groups: a heavy tail, and the faint edges on which outliers hang."""

import numpy as np

from ...graph.components import Components, connected_parts, find_components, from_roots
from ...graph.placed import Placed
from ...solvers.policy import Facts
from ...solvers.thresholds import THRESHOLDS as AT
from .route import is_dense, is_neighbor_graph

_SAMPLE = 50_000  # weights, from which their quantiles are taken

TEMPERED = (
    "the weights have a heavy tail, so the groups were found with log(1 + weight / median weight). "
    "`quality` uses the weights as given, and temper=False turns this off"
)


def _typical(g: Placed) -> list[float]:
    """The median weight, and the weight that about one edge of each node exceeds."""
    a = g.adjacency
    sample = np.sort(g.backend.sampled_weights(a, _SAMPLE))
    places = (len(sample) - 1) * np.array([0.5, max(0.5, 1 - g.n / a.nnz)])
    below, above = sample[np.floor(places).astype(int)], sample[np.ceil(places).astype(int)]
    return (below + places % 1 * (above - below)).tolist()


def tempered(g: Placed) -> Placed | None:
    """The graph with logarithms for weights, if its heaviest edge dwarfs the heaviest of a typical node."""
    a, (lightest, heaviest) = g.adjacency, g.weight_range
    if a.data is None or heaviest <= AT.heavy_tail * lightest:
        return None
    median, typical_heaviest = _typical(g)
    if heaviest <= AT.heavy_tail * typical_heaviest or typical_heaviest > AT.kernel_weights * median:
        return None
    logarithms = g.backend.reweighted(a, lambda xp, weights, unit: xp.log(1 + weights / unit + 1e-15), median)
    return Placed(g.backend, logarithms, 1.0, g.places)


def without_outliers(g: Placed) -> Components | None:
    """For points with a few outliers: the pieces that are left when those are cut loose, and they themselves.

    A handful of points that hang on by faint edges would each take an eigenvector, and then a group.
    """
    backend, a, (lightest, heaviest) = g.backend, g.adjacency, g.weight_range
    facts = Facts(backend, a)
    if lightest >= AT.faint_weight * heaviest or is_dense(facts) or not is_neighbor_graph(facts):
        return None
    firm = find_components(backend, backend.heavy_entries(a, AT.faint_weight * _typical(g)[1]))
    is_outlier = firm.sizes < min(max(AT.crumb_nodes, g.n / 50), firm.sizes[0] / 10)
    if not 0 < firm.sizes[is_outlier].sum() <= (1 - AT.dominant_share) * g.n:
        return None
    sides = firm.spread(np.where(is_outlier, np.arange(len(is_outlier)), 0))
    return from_roots(backend, connected_parts(backend, a, sides).astype(np.int64))
