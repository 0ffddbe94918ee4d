"""An approximate Cholesky factor of a graph Laplacian plus a positive diagonal (Kyng and Sachdeva).

Eliminating a node would join every pair of its neighbours. Instead each neighbour, from the lightest up,
is joined to two heavier neighbours, drawn by weight, so that the clique is right on average. Once the graph
has half as many edges again as at first, it is joined to one, which adds none.

Only positive numbers are added, so weights of any range keep their accuracy.

Nodes of low degree go first, in levels within which no two are joined. A solve is then one product a level.
"""

from bisect import bisect_left
from itertools import accumulate

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Csr, Factor
from ...graph.tallies import neighbor_weights


def _eliminate(
    links: list[dict[int, float]], excess: list[float], node: int, samples: int, rng: np.random.Generator
) -> tuple[float, dict[int, float]]:
    """Returns the pivot, and each neighbour's share of it."""
    star = sorted(links[node].items(), key=lambda link: -link[1])
    heavier = list(accumulate(weight for _, weight in star))
    pivot = excess[node] + (heavier[-1] if star else 0.0)
    for place, (neighbour, weight) in enumerate(star):
        del links[neighbour][node]
        excess[neighbour] += weight / pivot * excess[node]
        joined = star[:place]
        if place > samples:
            step, offset = heavier[place - 1] / samples, rng.random()
            draws = (
                bisect_left(heavier, (sample + offset) * step, hi=place - 1) for sample in range(samples)
            )
            joined = [(star[drawn][0], step) for drawn in draws]
        for other, its_weight in joined:
            total = links[neighbour].get(other, 0.0) + weight / pivot * its_weight
            links[neighbour][other] = links[other][neighbour] = total
    return pivot, {neighbour: weight / pivot for neighbour, weight in star}


@accelerated
def sampled_factor(backend: Backend, a: Csr, excess: np.ndarray) -> Factor:
    """On the host: an approximate factor of the graph's Laplacian plus diag(excess)."""
    links = neighbor_weights(a)
    extra, rng, left = excess.tolist(), np.random.default_rng(0), list(range(a.n))
    done: dict[int, tuple[float, dict[int, float]]] = {}
    starts = [0]
    while left:
        entries, touched = sum(len(links[node]) for node in left), set[int]()
        mean, samples = -(-entries // len(left)), 2 if entries <= 1.5 * a.nnz else 1
        for node in left:
            if node not in touched and len(links[node]) <= mean:
                done[node] = _eliminate(links, extra, node, samples, rng)
                touched.update(done[node][1])
        left = [node for node in left if node not in done]
        starts.append(len(done))
    order, (pivots, stars) = np.array(list(done), dtype=np.int32), zip(*done.values(), strict=True)
    columns = np.argsort(order)[[neighbour for star in stars for neighbour in star]].astype(np.int32)
    shares = np.array([share for star in stars for share in star.values()])
    indptr = np.cumsum([0, *map(len, stars)], dtype=np.int64)
    return Factor(
        order, np.array(starts, dtype=np.int32), np.array(pivots), Csr(indptr, columns, shares, a.n)
    )
