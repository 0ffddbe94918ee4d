"""Moving nodes among k groups, one node at a time. Only the host runs this."""

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.threads import stop_if_abandoned
from ..backends.types import Array, Formula, Weighted
from ..graph.coarsening import neighbor_lists
from .formulas import side_score


@accelerated
def move_among(
    backend: Backend, graph: Weighted, labels: Array, k: int, formula: Formula, passes: int, seed: int
) -> float:
    """Move nodes to neighbouring groups, in place, while that lowers the score, and return the score.

    The core also takes moves that lose, in search of a larger gain, and so ends lower. No group is emptied.
    """
    rows, own, total, n = (
        neighbor_lists(graph.adjacency),
        labels.tolist(),
        float(graph.mass.sum()),
        int(graph.size.sum()),
    )
    leaving = [sum(weight for j, weight in row if own[j] != own[i]) for i, row in enumerate(rows)]
    totals = np.array([np.bincount(labels, values, k) for values in (leaving, graph.mass, graph.size)]).T

    def term(sums: np.ndarray) -> float:
        return side_score(formula, max(sums[0], 0.0), sums[1], sums[2], total, n) if sums[2] else 0.0

    for _ in range(passes):
        before = list(own)
        for i, row in enumerate(rows):
            stop_if_abandoned()
            if all(own[j] == own[i] for j, _ in row) or totals[own[i], 2] <= graph.size[i]:
                continue
            weights = np.bincount([own[j] for j, _ in row], [weight for _, weight in row], k)
            for to in np.flatnonzero(weights).tolist():
                left = totals[own[i]] - (weights.sum() - 2 * weights[own[i]], graph.mass[i], graph.size[i])
                joined = totals[to] + (weights.sum() - 2 * weights[to], graph.mass[i], graph.size[i])
                if to != own[i] and term(left) + term(joined) < term(totals[own[i]]) + term(totals[to]):
                    totals[own[i]], totals[to], own[i] = left, joined, to
        if own == before:
            break
    labels[:] = own
    return float(sum(map(term, totals)))
