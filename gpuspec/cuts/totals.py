"""Sums over each group of a partition. Every measure of it, and its likelihood, comes from these."""

from typing import Any, NamedTuple

import numpy as np

from ..backends.types import Array, Formula, Scale, SideSums
from ..graph.placed import Placed
from .formulas import side_score


def _of_nodes(
    xp: Any, lower: Array, equal: Array, higher: Array, exponent: Array | None, labels: Array, units: Array
) -> tuple[Array, Array]:
    """Each node's share of the cut and of the volume, in its group's unit."""
    leaving = lower + higher
    if exponent is None:
        return leaving, leaving + equal
    factor = xp.exp2(exponent - units[labels])
    return leaving * factor, (leaving + equal) * factor


def _by_side(
    xp: Any, side: Array, cut: Array, volume: Array, starts: Array, ends: Array
) -> tuple[float, ...]:
    masks = side == 0, side == 1
    return tuple((mask * values).sum() for values in (cut, volume, 1.0, ends - starts) for mask in masks)


def _by_group(g: Placed, labels: Array, count: int, cut: Array, volume: Array) -> np.ndarray:
    backend, spans = g.backend, (g.adjacency.indptr[:-1], g.adjacency.indptr[1:])
    if count == 2:  # one launch on a GPU
        return np.reshape(backend.evaluate(_by_side, labels, cut, volume, *spans), (4, 2))
    values = cut, volume, g.xp.ones(g.n), backend.evaluate(lambda xp, low, high: 1.0 * (high - low), *spans)
    return backend.download(g.xp.stack([backend.group_sum(labels, x, count) for x in values]))


class Totals(NamedTuple):
    """On the host, for each group. With `units`, its cut and volume are in a unit of 2 to that power."""

    cut: np.ndarray
    volume: np.ndarray
    size: np.ndarray
    entries: np.ndarray  # in its nodes' rows
    units: np.ndarray | None = None

    @classmethod
    def of(cls, g: Placed, labels: Array, count: int, scale: Scale | None = None) -> "Totals":
        """For int32 labels in 0..count−1. Nothing is subtracted."""
        return cls.of_sums(g, labels, count, g.backend.side_sums(g.adjacency, labels, scale))

    @classmethod
    def of_sums(cls, g: Placed, labels: Array, count: int, sums: SideSums) -> "Totals":
        """The same without a pass over the edges, from the side sums of these labels."""
        units = None if sums.exponent is None else g.backend.group_max(labels, sums.exponent, count)
        table = _by_group(g, labels, count, *g.backend.evaluate(_of_nodes, *sums, labels, units))
        return cls(*table)._replace(units=None if units is None else g.backend.download(units))

    def only(self, groups: np.ndarray | slice) -> "Totals":
        return Totals._make(None if values is None else values[groups] for values in self)

    @property
    def inside(self) -> np.ndarray:
        """The weight within each group, with every edge counted twice."""
        return self.volume - self.cut

    @property
    def edges_inside(self) -> np.ndarray:
        """Counted twice, and estimated from the weights."""
        return self.entries * self.inside / np.maximum(self.volume, 1e-300)

    @property
    def modularity(self) -> float:
        if not self.volume.any():
            return 0.0
        total = float(self.volume.sum()) or 1.0
        return 1 - float(self.cut.sum()) / total - float(self.volume @ self.volume) / total**2

    @property
    def between(self) -> float:
        """The density between these groups, relative to chance."""
        total = self.volume.sum()
        return float(
            max(self.cut.sum() / total, 1e-12) / max(1 - self.volume @ self.volume / total**2, 1e-12)
        )

    @property
    def resolution(self) -> float:
        """The resolution at which modularity is the likelihood of these groups (Newman, 2016)."""
        between = self.between
        within = max(self.inside.sum() * self.volume.sum() / (self.volume @ self.volume), 1.001 * between)
        return float((within - between) / np.log(within / between))

    def score(self, formula: Formula) -> float:
        """In the placed graph's unit."""
        cut, volume, size, _, units = self
        terms = side_score(formula, cut, volume, np.maximum(size, 1), float(volume.sum()), int(size.sum()))
        if formula == Formula.RATIO and units is not None:
            terms = terms * np.exp2(units)
        return float(terms.max() if formula == Formula.CONDUCTANCE else terms.sum())


def partition_score(g: Placed, labels: Array, count: int, scale: Scale | None, formula: Formula) -> float:
    return Totals.of(g, labels, count, scale).score(formula)
