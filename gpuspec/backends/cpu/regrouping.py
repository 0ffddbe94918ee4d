"""The steps of multilevel refinement in plain Python. They go node by node, so only the host runs them."""

import numpy as np

from ..formulas import side_score
from ..types import Array, Formula, Weighted
from .threads import stop_if_abandoned


def _rows(graph: Weighted) -> list[list[tuple[int, float]]]:
    a = graph.adjacency
    links = list(zip(a.indices.tolist(), [1.0] * a.nnz if a.data is None else a.data.tolist(), strict=True))
    return [links[low:high] for low, high in zip(a.indptr[:-1].tolist(), a.indptr[1:].tolist(), strict=True)]


def matched(graph: Weighted, labels: Array, heaviest: float, seed: int) -> tuple[Array, int]:
    """Pair each node with a neighbour of its label: one with a heavy edge and little mass, and best a free
    one.

    No set grows past the mass `heaviest`. Returns each node's set, and their number.
    """
    rows, load, groups = _rows(graph), graph.mass.tolist(), labels.tolist()
    leader: dict[int, int] = {}
    for i in np.random.default_rng(seed).permutation(len(rows)).tolist():
        if i in leader:
            continue
        offers = [
            (weight / load[head] * weight * (0.3 if j in leader else 1.0), head)
            for j, weight in rows[i]
            if groups[j] == groups[i] and load[head := leader.get(j, j)] + load[i] <= heaviest
        ]
        best = max(offers, key=lambda offer: offer[0], default=(0.0, i))[1]
        leader[i] = leader[best] = best
        load[best] += load[i] * (best != i)
    heads, sets = np.unique([leader[i] for i in range(len(rows))], return_inverse=True)
    return sets.astype(np.int32), len(heads)


def move_among(graph: Weighted, labels: Array, k: int, formula: Formula, passes: int) -> float:
    """Move nodes to neighbouring groups, in place, while that lowers the score, and return the score.

    The core also takes moves that lose, in search of a larger gain, and so ends lower. No group is emptied.
    """
    rows, own, total, n = _rows(graph), labels.tolist(), float(graph.mass.sum()), int(graph.size.sum())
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
