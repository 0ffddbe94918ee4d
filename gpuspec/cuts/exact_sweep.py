"""Scores for the cuts that a prefix sum cannot resolve: those far lighter than the side they cut off.

An edge belongs to a range of cuts. Each range is split over the nodes of a binary tree, and each cut
collects from its ancestors. Only positive terms are added, as logarithms, in O(E log N).
"""

from math import log as ln

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Csr, Formula, Scale


def _group_logsumexp(backend: Backend, groups: Array, logs: Array, count: int) -> Array:
    xp = backend.xp
    peak = backend.group_max(groups, logs, count)
    total = backend.group_sum(groups, xp.exp(logs - peak[groups]), count)
    return peak + xp.log(xp.maximum(total, 1.0))  # a group's peak adds 1; an empty group stays at −inf


def _range_sums(backend: Backend, starts: Array, stops: Array, logs: Array, count: int) -> Array:
    """For each place below `count`, the log of the sum over the ranges [start, stop) that hold it."""
    xp = backend.xp
    result, places = xp.full(count, -np.inf), xp.arange(count, dtype=np.int64)
    while True:
        alive = xp.flatnonzero(starts < stops)
        if len(alive) == 0:
            return result
        starts, stops, logs = starts[alive], stops[alive], logs[alive]
        left, right = (starts & 1) == 1, (stops & 1) == 1
        nodes = xp.concatenate([starts[left], stops[right] - 1])
        if len(nodes):
            level = _group_logsumexp(backend, nodes, xp.concatenate([logs[left], logs[right]]), count)
            result = xp.logaddexp(result, level[places])
        starts, stops, places, count = (starts + 1) >> 1, stops >> 1, places >> 1, (count + 1) // 2


def log_scores(
    backend: Backend, a: Csr, order: Array, scale: Scale | None, formula: Formula, positions: Array
) -> Array:
    """The logarithm of the score of the cut after each of the ascending `positions`."""
    xp, count = backend.xp, len(positions)
    rank = backend.ranks(order)
    slot = xp.searchsorted(positions, rank.astype(np.int64)).astype(np.int64)  # the first cut after a node
    rows = backend.row_of_entries(a)
    crossing = xp.flatnonzero(slot[rows] < slot[a.indices])
    rows, columns = rows[crossing], a.indices[crossing]
    logs = xp.zeros(len(crossing)) if a.data is None else xp.log(a.data[crossing])
    if scale is not None:
        node = xp.log(scale.mantissa) + (0.0 if scale.exponent is None else scale.exponent * ln(2))
        logs += node[rows] + node[columns]
    cut = _range_sums(backend, slot[rows], slot[columns], logs, count)
    if formula == Formula.RATIO:
        return cut + xp.log(1 / (positions + 1.0) + 1 / (a.n - 1.0 - positions))

    sums = backend.side_sums(a, rank, scale)
    linked = xp.flatnonzero(sums.lower + sums.higher > 0)
    mass = xp.log((sums.lower + sums.higher)[linked])
    if sums.exponent is not None:
        mass += sums.exponent[linked] * ln(2)
    slot = slot[linked]
    before = _range_sums(backend, slot, xp.full(len(slot), count, dtype=np.int64), mass, count)
    after = _range_sums(backend, xp.zeros(len(slot), dtype=np.int64), slot, mass, count)
    inverse = (xp.maximum if formula == Formula.CONDUCTANCE else xp.logaddexp)(-before, -after)
    return cut + xp.where(cut > -np.inf, inverse, 0.0)
