"""The passes of one sub-round, in NumPy. kernels/portable/leiden.hpp has their compiled inner loops."""

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr
from ..graph.tallies import tallied

_LARGEST_MARGIN = 2.0**52


@accelerated
def best_groups(
    backend: Backend,
    a: Csr,
    nodes: Array,
    costs: Array,
    masses: Array,
    sizes: Array | None,
    labels: Array,
    volumes: Array,
    room: Array | None,
    bounds: Array | None,
    first_new: int,
    least_gain: float,
) -> tuple[Array, Array, Array]:
    """For each of some nodes: its best group, the gain of going there, and its margin over the second best.

    A node's weight to a group, less its cost times the group's volume, is what that group is worth to it.
    It may join a group to which it has a positive weight, that has room for its size, and that has its own
    bound. Of equals it takes the lowest. If it is better off alone, it takes the label first_new + node.
    With a `least_gain` of −inf it must leave, if any group is open to it.
    """
    rows, count, own = backend.rows_of(a, nodes), len(nodes), labels[nodes]
    links = tallied(
        backend, backend.row_of_entries(rows), labels[rows.indices], rows.data, (count, len(volumes))
    )
    mover, group, weight = backend.row_of_entries(links), links.indices, links.weights
    is_open = (weight > 0) & (group != own[mover])
    staying = np.bincount(mover, weight * (group == own[mover]), count) - costs * (volumes[own] - masses)
    if room is not None and sizes is not None:
        is_open &= room[group] >= sizes[mover]
    if bounds is not None:
        is_open &= bounds[group] == bounds[nodes][mover]
    worth = np.where(is_open, weight - costs[mover] * volumes[group], -np.inf)
    best = np.maximum(backend.group_max(mover, worth, count), least_gain)
    tied = np.flatnonzero(is_open & (worth == best[mover]))
    winners = tied[np.diff(mover[tied], prepend=-1) > 0]
    targets = own.copy()
    if least_gain < 0:
        targets[mover[winners]] = group[winners]
        return targets, best, np.zeros(count, dtype=np.int64)

    np.copyto(targets, first_new + nodes, where=(staying < 0) & (volumes[first_new + nodes] == 0))
    targets[mover[winners]], worth[winners] = group[winners], -np.inf
    moves = (best > staying) & (targets != own)
    second = np.maximum(np.maximum(backend.group_max(mover, worth, count), 0.0), staying)
    margins = np.clip(np.where(moves, best - second, staying - best), 0, _LARGEST_MARGIN)
    return np.where(moves, targets, own), np.where(moves, best - staying, 0.0), margins.astype(np.int64)


@accelerated
def charge_neighbours(
    backend: Backend, a: Csr, nodes: Array, before: Array, targets: Array, margins: Array
) -> None:
    """Take from each node's margin the most that the moves of `nodes`, from the groups `before`, can
    cost it.
    """
    moves = targets[nodes] != before
    rows = backend.rows_of(a, nodes[moves])
    mover, group = backend.row_of_entries(rows), targets[rows.indices]
    left, joined = group == before[moves][mover], group == targets[nodes[moves]][mover]
    weights = 1.0 if rows.data is None else rows.data
    losses = np.abs(weights) + weights * (1.0 * left - joined)
    np.subtract.at(margins, rows.indices, losses.astype(np.int64))


@accelerated
def shift_totals(backend: Backend, before: Array, after: Array, amounts: Array, totals: Array) -> None:
    """Move each int64 amount from one group's total to another's."""
    np.subtract.at(totals, before, amounts)
    np.add.at(totals, after, amounts)
