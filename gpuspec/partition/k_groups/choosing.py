"""Which of several partitions has the right number of groups."""

from typing import NamedTuple

import numpy as np

from ...backends.types import Array, Formula
from ...cuts.formulas import side_score
from ...cuts.quality import group_totals
from ...graph.placed import Placed

_JUMP = 5  # in the worst conductance, when one more group must cut through a natural one
_ENOUGH = 0.93  # of the best modularity, which keeps rising slowly as real groups are split further


class Rating(NamedTuple):
    modularity: float
    conductance: float  # of the worst group
    normalized_cut: float
    even: bool  # no group has under a tenth of the mean size


def rate(g: Placed, labels: Array, k: int) -> Rating:
    """Nodes labelled −1 are left out."""
    shifted = labels + 1
    sums = g.backend.side_sums(g.adjacency, shifted, None)
    cut, volume, size = group_totals(g, shifted, k + 1, sums.lower + sums.higher, g.degrees)[:, 1:]
    shortfalls, conductances = (
        side_score(formula, cut, volume, size, volume.sum(), g.n)
        for formula in (Formula.NEGATIVE_MODULARITY, Formula.CONDUCTANCE)
    )
    even = bool(np.all(10 * size >= size.mean()))
    return Rating(-float(shortfalls.sum()), float(conductances.max()), float(conductances.sum()), even)


def choose_k(ratings: dict[int, Rating]) -> int:
    """The most groups that are clearly apart; or if none are, the fewest with nearly the best modularity."""
    apart = [
        k
        for k, rating in ratings.items()
        if k + 1 in ratings
        and (rating.even or rating.conductance == 0)
        and ratings[k + 1].conductance > _JUMP * rating.conductance
    ]
    if apart:
        return max(apart)
    best = max(rating.modularity for rating in ratings.values())
    return min(k for k, rating in ratings.items() if rating.modularity >= min(best, _ENOUGH * best))
