"""A few figures by which partitions with the same or different numbers of groups are compared."""

from typing import NamedTuple

import numpy as np

from ...backends.types import Array, Formula
from ...cuts.formulas import side_score
from ...cuts.quality import group_totals
from ...graph.placed import Placed


class Rating(NamedTuple):
    modularity: float
    normalized_cut: float
    even: bool  # no group has under a tenth of the mean size


def rate(g: Placed, labels: Array, k: int) -> Rating:
    """Nodes labelled −1 are left out."""
    shifted = labels + 1
    sums = g.backend.side_sums(g.adjacency, shifted, None)
    cut, volume, size = group_totals(g, shifted, k + 1, sums.lower + sums.higher, g.degrees)[:, 1:]
    shortfalls, conductances = (
        side_score(formula, cut, volume, size, volume.sum(), g.n)
        for formula in (Formula.NEGATIVE_MODULARITY, Formula.NORMALIZED)
    )
    return Rating(-float(shortfalls.sum()), float(conductances.sum()), bool(np.all(10 * size >= size.mean())))
