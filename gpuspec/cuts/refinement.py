"""Improving a cut by moving nodes, in passes that each work in a band around it."""

from math import log as ln

import numpy as np

from ..backends.loops.moves import Band, MoveRules
from ..backends.types import Array, Formula, Scale
from ..graph.placed import Placed
from .quality import partition_score

_REACH = 6  # edges from the cut, within which one pass works
_PASSES = 12
_DARING = (0.75, 0.25)  # a proposal may lose this share of the node's weight to its own side


def refine_cut(
    g: Placed, labels: Array, scale: Scale | None, formula: Formula, margin: int, seed: int
) -> Array:
    """Return labels that score no worse, as summed from the labels, and keep `margin` nodes a side."""
    score, failures = partition_score(g, labels, 2, scale, formula), 0
    for number in range(_PASSES):
        candidate = _one_pass(
            g, labels, _plain(g, labels, scale), formula, margin, _DARING[number % 2], seed + number
        )
        found = partition_score(g, candidate, 2, scale, formula)
        if found < score - 1e-12 * abs(score):
            labels, score, failures = candidate, found, 0
        elif (failures := failures + 1) == 2:
            break
    return labels


def _plain(g: Placed, labels: Array, scale: Scale | None) -> Array | None:
    """The scale as doubles, in the unit of the lighter side. Nodes far from that unit cannot matter."""
    if scale is None or scale.exponent is None:
        return None if scale is None else scale.mantissa
    log = g.xp.log(scale.mantissa) + scale.exponent * ln(2)
    unit = float(g.backend.group_max(labels, log, 2).min())
    return g.xp.exp(g.xp.maximum(g.xp.minimum(log - unit, 100.0), -300.0))


def _one_pass(
    g: Placed, labels: Array, factor: Array | None, formula: Formula, margin: int, daring: float, seed: int
) -> Array:
    backend, xp = g.backend, g.xp
    sums = backend.side_sums(g.adjacency, labels, None if factor is None else Scale(factor))
    mass = sums.lower + sums.equal + sums.higher
    inner = near = (sums.lower + sums.higher > 0).astype(np.float64)
    for _ in range(_REACH):
        inner, near = near, xp.maximum(near, backend.neighbor_max(g.adjacency, near))
    members = near > 0
    if not bool(members.any()):
        return labels
    volume0, volume1 = backend.download(backend.group_sum(labels, xp.where(members, 0.0, mass), 2)).tolist()
    a = backend.induced(g.adjacency, members)
    band = Band(
        adjacency=a,
        factor=xp.ones(a.n) if factor is None else factor[members],
        mass=mass[members],
        side=labels[members],
        movable=inner[members] > 0,
        fixed_volumes=(volume0, volume1),
        fixed_ones=int(labels[~members].sum()),
    )
    rules = MoveRules(formula, g.n, float(mass.sum()), margin, daring)
    refined = labels.copy()
    refined[members] = backend.move_nodes(band, rules, seed * 10_000)
    return refined
