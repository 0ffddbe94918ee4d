"""Improving a cut by moving nodes, in passes that each work in a band around it."""

from math import log as ln
from typing import Any

import numpy as np

from ..backends.types import Array, Band, Formula, MoveRules, Scale
from ..graph.placed import Placed
from ..tracing import step
from .quality import partition_score
from .side_moves import move_nodes

_REACH = 6  # edges from the cut, within which one pass works
_PASSES = 12
#: A move is proposed even if it adds this share of the node's weight on its own side to the cut.
_LOSSES_ALLOWED = (0.75, 0.25)


def refine_cut(
    g: Placed, labels: Array, scale: Scale | None, formula: Formula, margin: int, seed: int
) -> Array:
    """Return labels that score no worse, as summed from the labels, and keep `margin` nodes a side."""
    with step("refinement", "to lower the measure by moving nodes across the cut") as taken:
        labels, taken.rounds = _passes(g, labels, scale, formula, margin, seed)
    return labels


def _passes(
    g: Placed, labels: Array, scale: Scale | None, formula: Formula, margin: int, seed: int
) -> tuple[Array, int]:
    score, failures = partition_score(g, labels, 2, scale, formula), 0
    for number in range(_PASSES):
        candidate = _one_pass(
            g, labels, _plain(g, labels, scale), formula, margin, _LOSSES_ALLOWED[number % 2], seed + number
        )
        found = partition_score(g, candidate, 2, scale, formula)
        if found < score - 1e-12 * abs(score):
            labels, score, failures = candidate, found, 0
        elif (failures := failures + 1) == 2:
            break
    return labels, number + 1


def _plain(g: Placed, labels: Array, scale: Scale | None) -> Array | None:
    """θ as plain doubles, relative to its peak on the lighter side. Values far from that are clipped."""
    if scale is None or scale.exponent is None:
        return None if scale is None else scale.mantissa
    log = g.xp.log(scale.mantissa) + scale.exponent * ln(2)
    unit = float(g.backend.group_max(labels, log, 2).min())
    return g.xp.exp(g.xp.maximum(g.xp.minimum(log - unit, 100.0), -300.0))


def _mass_and_border(xp: Any, lower: Array, equal: Array, higher: Array) -> tuple[Array, Array]:
    return lower + equal + higher, (lower + higher > 0).astype(np.float64)


def _outside_band(xp: Any, near: Array, inner: Array, mass: Array, labels: Array) -> tuple[Any, ...]:
    """The band and its movable nodes; the whole volume; and outside it, both volumes and side 1's nodes."""
    zeros, ones = (near == 0) & (labels == 0), (near == 0) & (labels == 1)
    return near > 0, inner > 0, mass.sum(), (mass * zeros).sum(), (mass * ones).sum(), ones.sum()


def _one_pass(
    g: Placed,
    labels: Array,
    factor: Array | None,
    formula: Formula,
    margin: int,
    loss_allowed: float,
    seed: int,
) -> Array:
    backend, xp, run = g.backend, g.xp, g.backend.evaluate
    sums = backend.side_sums(g.adjacency, labels, None if factor is None else Scale(factor))
    mass, near = run(_mass_and_border, *sums[:3])
    for _ in range(_REACH):
        inner, near = (
            near,
            run(lambda xp, own, other: xp.maximum(own, other), near, backend.neighbor_max(g.adjacency, near)),
        )
    members, movable, total, volume0, volume1, ones = run(_outside_band, near, inner, mass, labels)
    if len(nodes := xp.flatnonzero(members)) == 0:
        return labels
    per_node = (
        backend.take(x, nodes) for x in (xp.ones(g.n) if factor is None else factor, mass, labels, movable)
    )
    band = Band._make(
        [backend.induced(g.adjacency, members, nodes), *per_node, (volume0, volume1), int(ones)]
    )
    refined = labels.copy()
    refined[nodes] = move_nodes(
        backend, band, MoveRules(formula, g.n, total, margin, loss_allowed), seed * 10_000
    )
    return refined
