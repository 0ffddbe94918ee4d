"""Joining groups of points unless the density falls between them. It runs on the host.

Any cloud of points can be cut into pieces with a high modularity. Its neighbour graph cannot tell those
pieces from real groups, but the points can.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from ..backends import holder
from ..backends.memory import on_host
from ..backends.types import Csr
from ..graph.grouping import closed_up
from ..graph.matrices import is_host_sparse
from ..graph.tallies import neighbor_weights
from ..thresholds import THRESHOLDS as AT

_SAMPLE = 500  # points of a group, which stand for it in a projection
_GRID = np.linspace(-1, 2, 91)  # along a projection, on which the two groups' medians lie at 0 and 1
_CALIBRATED = 5000  # points, up to which the depth of a saddle stands as it is
_MEASURED = 20_000  # points, on which the dimension is estimated


class PointSet(NamedTuple):
    """What a neighbour graph keeps of its distinct points. Pickles name this class."""

    coordinates: Any  # dense or sparse, or None if only the distances are known
    neighbors: np.ndarray  # (points, count), nearest first
    distances: np.ndarray  # float32, in any unit
    places: np.ndarray  # each node's point, or −1

    @classmethod
    def of(
        cls, coordinates: Any, neighbors: np.ndarray, distances: np.ndarray, places: np.ndarray
    ) -> "PointSet":
        count, xp = AT.density_neighbors, holder(distances).xp
        unit = (float(distances.max()) if distances.size else 0.0) or 1.0
        relative = xp.maximum(distances[:, :count] / unit, 1e-35).astype(np.float32)
        return cls(coordinates, neighbors[:, :count].astype(np.int32), relative, places)

    def on_host(self) -> "PointSet":
        """It is kept where its points were searched, until it is needed."""
        return PointSet(*map(on_host, self))

    @property
    def dimension(self) -> float:
        """The intrinsic one (Levina and Bickel, 2004), from so few neighbours that they lie in one group."""
        near = np.log(self.distances[:: 1 + len(self.distances) // _MEASURED, : AT.dimension_neighbors])
        estimate = 1 / max(float((near[:, -1:] - near[:, :-1]).mean()), 1e-9) if near.shape[1] > 1 else 1.0
        return estimate if self.coordinates is None else min(estimate, self.coordinates.shape[1])

    @property
    def can_tell(self) -> bool:
        """In many dimensions, distances alone say too little about the density."""
        return self.neighbors.size > 0 and (
            self.coordinates is not None or self.dimension < AT.few_dimensions
        )


def _root(roots: list[int], group: int) -> int:
    while roots[group] != group:
        roots[group] = group = roots[roots[group]]
    return group


def _by_density(points: PointSet, labels: np.ndarray, copies: np.ndarray, count: int) -> list[int]:
    """Persistence, as in ToMATo (Chazal, Guibas, Oudot and Skraba, 2013), with logarithms of densities."""
    neighbors, distances, dimension = points.neighbors, points.distances, points.dimension
    is_inside, masses = labels[neighbors] == labels[:, None], copies.astype(np.float32)[neighbors]
    mass = np.log(masses.sum(axis=1) + copies)
    density = mass - dimension * np.log(distances.mean(axis=1))
    # The neighbours of a small group lie mostly outside it. So its peak is at least its own mean density.
    members, links, own_mass, lengths = (
        np.bincount(labels + 1, values, count + 1)[1:]
        for values in (
            None,
            is_inside.sum(axis=1),
            (masses * is_inside).sum(axis=1) + copies,
            (distances * is_inside).sum(axis=1),
        )
    )
    members = np.maximum(members, 1)  # a group may hold only copies of another group's points
    with np.errstate(all="ignore"):
        peaks = np.r_[
            np.where(links > 0, np.log(own_mass / members) - dimension * np.log(lengths / links), -np.inf), 0
        ]
    # The highest of many noisy densities is mostly noise, so none counts beyond two deviations of its group.
    mean, square = (np.bincount(labels + 1, x, count + 1)[1:] / members for x in (density, density**2.0))
    ceilings = mean + 2 * np.sqrt(np.maximum(square - mean**2, 0))
    np.maximum.at(peaks, labels, np.minimum(density, ceilings[labels]))

    rows, ranks = np.nonzero(~is_inside & (labels[:, None] >= 0) & (labels[neighbors] >= 0))
    along = mass[rows] - dimension * np.log(distances[rows, ranks] / AT.saddle_reach)
    ends = neighbors[rows, ranks]
    saddles = np.minimum(along, np.minimum(density[rows], density[ends]))
    order = np.argsort(-saddles, kind="stable")
    order = order[
        np.sort(np.unique((labels[rows] * np.int64(count) + labels[ends])[order], return_index=True)[1])
    ]
    columns = 2 if points.coordinates is None else points.coordinates.shape[1]
    # The fewer the dimensions, the fewer ways lead round a gap that is there by chance.
    roots, depth = list(range(count)), AT.saddle_depth * (4 / dimension / min(columns, 2)) ** 0.5
    depth *= max(1.0, np.log(len(labels)) / np.log(_CALIBRATED))  # more points leave wider gaps by chance
    for first, second, saddle in zip(
        *(x[order].tolist() for x in (labels[rows], labels[ends], saddles)), strict=True
    ):
        first, second = _root(roots, first), _root(roots, second)
        if min(peaks[first], peaks[second]) - saddle < depth:
            roots[second], peaks[first] = first, max(peaks[first], peaks[second])
    return roots


def _projected(rows: Any, is_second: np.ndarray) -> np.ndarray:
    """Each row along the linear discriminant of all the others, whose covariance is shrunk halfway to a
    sphere.

    That is ridge regression on the labels. Leaving the row out matters: among many columns, some direction
    parts any two sets.
    """
    n, width = rows.shape
    if is_host_sparse(rows):
        gram = (rows @ rows.T).toarray()
        gram -= gram.mean(axis=0) + gram.mean(axis=1)[:, None] - gram.mean()
    else:
        rows = rows - rows.mean(axis=0, dtype=np.float64)
        gram = rows @ rows.T if width > n else None
    target = is_second - is_second.mean()
    total, between = (
        ((rows**2).sum(), ((target @ rows) ** 2).sum())
        if gram is None
        else (gram.trace(), target @ gram @ target)
    )
    ridge = max(total - between / (target @ target), 1e-9 * total, 1e-300) / width
    if gram is None:
        solved = rows @ np.linalg.inv(rows.T @ rows + ridge * np.eye(width))
        fitted, leverage = solved @ (target @ rows), np.einsum("ij,ij->i", solved, rows)
    else:
        hat = np.eye(n) - ridge * np.linalg.inv(gram + ridge * np.eye(n))
        fitted, leverage = hat @ target, hat.diagonal()
    leverage = leverage + 1 / n
    return (fitted - leverage * target) / np.maximum(1 - leverage, 1e-9)


def has_valley(coordinates: Any, copies: np.ndarray, samples: list[np.ndarray]) -> bool:
    """Whether two groups have two modes, much as in ISO-SPLIT (Magland and Barnett, 2015)."""
    rows, counts = np.concatenate(samples), np.array(list(map(len, samples)))
    sides = np.arange(2).repeat(counts)
    places = _projected(coordinates[rows], sides == 1)
    low, high = np.median(places[sides == 0]), np.median(places[sides == 1])
    if high <= low:
        return False
    widths = AT.valley_width * counts**-0.2  # Silverman's rate
    offsets = (_GRID[:, None] - (places - low) / (high - low)) / widths[sides]
    density = np.exp(-np.minimum(offsets**2 / 2, 50)) @ (copies[rows] * (widths.max() / widths)[sides])
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    # The root of a count has a standard deviation of a half.
    is_significant = (lower_peak * density.max()) ** 0.25 - np.sqrt(density) > AT.valley_deviations / 2
    return bool((is_significant & (density < AT.valley_depth * lower_peak))[np.abs(_GRID - 0.5) <= 0.5].any())


def _by_projection(
    points: PointSet, labels: np.ndarray, copies: np.ndarray, links: Csr, volumes: np.ndarray
) -> list[int]:
    """The pair with the densest links is tried first. A pair is tried again once either group has grown."""
    lots = np.random.default_rng(0).random(len(labels))  # a sample is the points with the lowest
    order = np.lexsort((lots, labels))
    starts = np.searchsorted(labels[order], np.arange(links.n + 1))
    samples = [order[start:end][:_SAMPLE] for start, end in zip(starts, starts[1:], strict=False)]
    near, roots, changed = neighbor_weights(links), list(range(links.n)), [0] * links.n
    queue = list[tuple[float, int, int, int]]()

    def offer(own: int, now: int) -> None:
        for other, weight in near[own].items():
            if now or own < other:
                heapq.heappush(queue, (-weight / volumes[own] / volumes[other], own, other, now))

    for group in range(links.n):
        offer(group, 0)
    merges = 0
    while queue:
        _, kept, joining, offered = heapq.heappop(queue)
        if max(changed[kept], changed[joining]) > offered:
            continue
        if near[kept][joining] < AT.border_share * min(
            max(near[group].values()) for group in (kept, joining)
        ):
            continue
        if has_valley(points.coordinates, copies, [samples[kept], samples[joining]]):
            continue
        roots[joining], changed[kept] = kept, (merges := merges + 1)
        changed[joining], volumes[kept] = links.n, volumes[kept] + volumes[joining]
        both = np.r_[samples[kept], samples[joining]]
        samples[kept] = both[np.argsort(lots[both])[:_SAMPLE]]
        for other, weight in near[joining].items():
            del near[other][joining]
            if other != kept:
                near[kept][other] = near[other][kept] = near[kept].get(other, 0.0) + weight
        offer(kept, merges)
    return roots


def joined(
    points: PointSet, nodes: np.ndarray, groups: np.ndarray, links: Csr, volumes: np.ndarray
) -> np.ndarray:
    """For each group of these nodes, the one that it is joined to. `links` are the weights between groups."""
    labels = np.full(len(points.neighbors), -1, dtype=np.int32)
    labels[points.places[nodes]] = groups
    copies = np.maximum(np.bincount(points.places + 1, minlength=len(labels) + 1)[1:], 1)
    if points.dimension < AT.few_dimensions:  # a projection would fail on rings and spirals
        roots = _by_density(points, labels, copies, links.n)
    else:
        roots = _by_projection(points, labels, copies, links, volumes.copy())
    return np.array([_root(roots, group) for group in range(links.n)], dtype=np.int32)


def lone_points(points: PointSet) -> np.ndarray:
    """A mask of the nodes whose own copies could fill their neighbourhood, and which no other point picks."""
    size, count = points.neighbors.shape
    is_lone = np.bincount(points.places + 1, minlength=size + 1)[1:] > AT.density_neighbors
    if count < size - 1:  # or each point names all the others, and so picks none
        is_lone[points.neighbors] = False
    return np.append(is_lone, False)[points.places]


def by_ward(points: PointSet, nodes: np.ndarray, groups: np.ndarray, k: int) -> np.ndarray:
    """For each group of these nodes, one of k labels. Each merge adds the least scatter (Ward, 1963)."""
    from scipy.sparse import csr_array

    is_in, sizes = groups >= 0, np.bincount(groups + 1)[1:].astype(np.float64)
    entries = 1 / sizes[groups[is_in]], (groups[is_in], points.places[nodes[is_in]])
    centres = csr_array(entries, shape=(len(sizes), len(points.neighbors))) @ points.coordinates
    centres = centres.toarray() if is_host_sparse(centres) else centres
    roots, chain, merges = list(range(len(sizes))), list[int](), list[tuple[float, int, int]]()
    while len(merges) < len(sizes) - 1:  # by the chain of nearest neighbours, which needs no table of pairs
        last = (chain := chain or [int(sizes.argmax())])[-1]
        costs = ((centres - centres[last]) ** 2).sum(axis=1) * (sizes * sizes[last] / (sizes + sizes[last]))
        costs[sizes == 0] = costs[last] = np.inf
        if len(chain) == 1 or costs[chain[-2]] > costs.min():
            chain.append(int(costs.argmin()))
            continue
        *chain, other, _ = chain
        merges.append((costs[other], last, other))
        centres[last] = np.average(centres[[last, other]], axis=0, weights=sizes[[last, other]])
        sizes[last], sizes[other] = sizes[last] + sizes[other], 0
    for _, kept, joining in sorted(merges)[: len(roots) - k]:
        roots[_root(roots, joining)] = _root(roots, kept)
    return closed_up(np.array([_root(roots, group) for group in range(len(roots))]))
