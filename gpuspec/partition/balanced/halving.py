"""Cutting every part of a coarse graph in two, side by side, by its eigenvectors and the sweep."""

from typing import NamedTuple

import numpy as np

from ...backends.types import Matrix
from ...graph.batches.pack import submatrix
from ...graph.grouping import entries_within
from ...moves.coarsening import Coarse
from ...solvers.methods.stacked import top_eigenpairs
from ...solvers.policy import stack_limits

_DIRECTIONS = 8  # in the plane of the second and third eigenvectors


class Plan(NamedTuple):
    """For each part: how many parts it will end as, the limit on the size of each, and their mean size."""

    shares: np.ndarray
    limits: np.ndarray
    means: np.ndarray


def halved(level: Coarse, labels: np.ndarray, plan: Plan) -> tuple[np.ndarray, Plan]:
    """On the host. A part with one share stays whole."""
    shares, slack = plan.shares, plan.limits / plan.means - 1
    host, nodes = level.backend, np.argsort(labels, kind="stable")
    a, owners = submatrix(host, entries_within(host, level.adjacency, labels), nodes), labels[nodes]
    sizes, first_shares = level.sizes[nodes], (shares + 1) // 2
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    blocks = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, a.n]))

    # L y = λ·mass·y. A node with no size still needs a mass.
    mass, degrees = sizes + 0.1 * sizes.mean(), host.absolute_sums(a)
    matrix = Matrix(a, 0.0, None, mass**-0.5, -degrees / mass)
    vectors = top_eigenpairs(host, matrix, np.r_[starts, a.n], 3, stack_limits())[1] / np.sqrt(mass)[:, None]

    def running_sums(values: np.ndarray) -> np.ndarray:
        sums = np.cumsum(values)
        return sums - (sums - values)[starts][blocks]

    totals = np.bincount(blocks, sizes)[blocks]
    mean_degrees = (np.bincount(blocks, degrees)[blocks] + 1e-9) / np.maximum(totals, 1)
    due = totals * (first_shares / shares)[owners]
    least, is_second = np.full(len(starts), np.inf), np.zeros(a.n, dtype=bool)
    is_even = (shares % 2 == 0).all()  # then opposite directions give the same cuts
    for angle in np.arange(_DIRECTIONS * (2 - is_even)) * np.pi / _DIRECTIONS:
        keys = np.rint(2.0**20 * (vectors[:, 1:] @ [np.cos(angle), np.sin(angle)]) * np.sqrt(totals))
        order = host.argsort(blocks * 2**32 + np.nan_to_num(keys).clip(-(2**30), 2**30).astype(np.int64))
        ranks = host.ranks(order)
        lower, _, higher, _ = host.side_sums(a, ranks, None)
        cuts, before = running_sums((higher - lower)[order]), running_sums(sizes[order])
        # A cut that misses the sizes pays for it, as if each unit of size that moves were cut off.
        missed = np.maximum(np.abs(before - due) - slack[owners] * np.minimum(due, totals - due), 0)
        scores = cuts + missed * mean_degrees
        lowest = np.minimum.reduceat(scores, starts)
        last = np.minimum.reduceat(np.where(scores == lowest[blocks], np.arange(a.n), a.n), starts)
        is_second = np.where((lowest < least)[blocks], ranks > last[blocks], is_second)
        least = np.minimum(least, lowest)

    is_halved = shares > 1
    halves = labels.copy()
    is_second &= is_halved[owners]
    halves[nodes[is_second]] = (len(shares) + np.cumsum(is_halved) - 1)[owners[is_second]]
    seconds = Plan(shares - first_shares, plan.limits, plan.means)
    pairs = zip(plan._replace(shares=first_shares), seconds, strict=True)
    return halves, Plan(*(np.r_[first, second[is_halved]] for first, second in pairs))
