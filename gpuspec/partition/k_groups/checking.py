"""The check on cluster's labels: are they better than chance, and does the spectrum promise better ones?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backends.types import Array
from ...cuts.quality import group_totals
from ...errors import ConvergenceError
from ...graph.placed import Placed
from ...spectrum.operators import Posed
from ...spectrum.structure import has_groups
from ...tracing import step
from .request import Request

_CHANCE = 6  # standard deviations of the gain of a random group
_PROMISE = 5  # times that much: the least gain of an eigenvector which shows that better labels exist
_NODES_PER_GROUP = 20  # with smaller groups, even the best labels gain little

NO_GROUPS = (
    "the graph has no clear groups: its eigenvalues are those of a random graph with the same degrees, "
    "so these labels mean little"
)


class _Totals(NamedTuple):
    """For each group, on the host."""

    inside: np.ndarray  # the weight of its own edges, each counted twice
    volume: np.ndarray
    size: np.ndarray


def _gains_over_chance(g: Placed, posed: Posed, labels: Array, totals: _Totals) -> np.ndarray:
    """The Rayleigh quotient of each group's indicator vector, less that of a random group of its size.

    For the normalized Laplacian, the quotient is the share of the group's edges that stay inside it.
    """
    m, (inside, volume, masses) = posed.matrix, totals
    if m.scale is not None:
        masses = group_masses(g, posed, labels, len(volume))
    forms, undivided = inside, g.volume / masses.sum()
    if m.diagonal is not None:  # the Laplacian
        forms, undivided = inside - volume, 0.0
    if m.outer is not None:  # modularity
        forms, undivided = inside - volume**2 / g.volume, 0.0
    shares = masses / masses.sum()
    return (
        forms / np.maximum(masses, 1e-300) - shares * undivided - (1 - shares) * posed.probe(g.backend).mean
    )


def group_masses(g: Placed, posed: Posed, labels: Array, k: int) -> np.ndarray:
    """For a normalized operator: each group's volume, with any regularization."""
    masses = g.backend.evaluate(lambda xp, scale: 1 / (scale * scale), posed.matrix.scale)
    return g.backend.download(g.backend.group_sum(labels, masses, k))


def _misses_the_groups(g: Placed, posed: Posed, labels: Array, totals: _Totals) -> bool:
    """Whether a connected graph's labels are like random ones, though an eigenvector is far better."""
    if g.n < _NODES_PER_GROUP * len(totals.size):
        return False
    probe = posed.probe(g.backend)
    by_chance = _CHANCE * probe.deviation * (2 / g.n) ** 0.5
    rounding = 1e-12 * posed.matrix.size(posed.first_value)
    if probe.top - probe.mean <= max(_PROMISE * by_chance, rounding):
        return False
    return bool(np.abs(_gains_over_chance(g, posed, labels, totals)).max() < by_chance)


def checked(
    g: Placed,
    posed: Posed | None,
    attempt: Callable[[bool], Array],
    k: int,
    request: Request,
    notes: list[str],
) -> Array:
    """attempt(False), or the stronger attempt(True) if that gave noise. It notes a graph without groups."""
    for stronger in (False, True):
        labels = attempt(stronger)
        with step("check", "to compare the labels with chance"):
            inside = g.backend.side_sums(g.adjacency, labels, None).equal
            totals = _Totals(*group_totals(g, labels, k, inside, g.degrees))
            if posed is not None and _misses_the_groups(g, posed, labels, totals):
                continue
            retention = ((totals.inside / np.maximum(totals.volume, 1e-300)).sum() - 1) / (k - 1)
            is_known = request.k is None or NO_GROUPS in notes  # the choice of k has looked already
            if not is_known and not has_groups(g, request.seed, retention):
                notes.append(NO_GROUPS)
        return labels
    raise ConvergenceError(
        "the labels are no better than chance, though the eigenvalues show that the graph has groups. "
        "Try another operator or method"
    )
