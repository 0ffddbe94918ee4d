"""Weights that would hide the groups: a heavy tail, or a baseline."""

import numpy as np

from ...graph.placed import Placed
from ...thresholds import THRESHOLDS as AT

_SAMPLE = 50_000  # weights, from which their quantiles are taken

TEMPERED = (
    "the weights have a heavy tail, so the groups were found with log(1 + weight / median weight). "
    "The quality and the modularity use the weights as given. temper=False (--no-temper) keeps them"
)


def tempered(g: Placed, is_allowed: bool) -> Placed:
    """The graph with logarithms for weights, if its heaviest edge dwarfs the heaviest of a typical node."""
    a, (lightest, heaviest) = g.adjacency, g.weight_range
    if not is_allowed or a.data is None or heaviest <= AT.heavy_tail * lightest:
        return g
    sample = g.backend.sampled_weights(a, _SAMPLE)
    median, typical_heaviest = np.quantile(sample, [0.5, max(0.5, 1 - g.n / a.nnz)]).tolist()
    # The margin keeps rounding from deciding for counts, whose ratio may be just that.
    if heaviest <= 1.001 * AT.heavy_tail * typical_heaviest or typical_heaviest > AT.kernel_weights * median:
        return g
    logarithms = g.backend.reweighted(a, lambda xp, weights, unit: xp.log(1 + weights / unit + 1e-15), median)
    return Placed(g.backend, logarithms, 1.0, g.places)


def above_baseline(g: Placed) -> Placed:
    """A weight that every pair has says nothing about groups.

    So a complete graph loses all but a trace of it.
    """
    lightest, heaviest = g.weight_range
    if g.adjacency.nnz < g.n * (g.n - 1) or lightest == heaviest:
        return g
    excess = g.backend.reweighted(
        g.adjacency, lambda xp, w, low, span: (w - low) / span + 1e-9, lightest, heaviest - lightest
    )
    return Placed(g.backend, excess)
