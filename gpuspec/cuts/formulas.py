"""The score of a cut from its weight, volumes and sizes."""

from ..backends.types import Array, Formula


def side_score(formula: Formula, cut: Array, volume: Array, size: Array, total: float, n: float) -> Array:
    """One group's term. Conductance is the largest of the groups' terms; the others are their sum.

    `total` is the volume of the whole graph, which only the last two formulas read.
    """
    if formula == Formula.CUT:
        return cut / 2
    if formula == Formula.RATIO:
        return cut / size
    if formula in (Formula.NORMALIZED, Formula.CONDUCTANCE):
        return cut / (volume + (volume == 0))  # a group with no edges cuts none
    total = total or 1.0
    if formula == Formula.REGULARIZED:
        mean_degree = total / n
        return (cut + mean_degree * size * (1 - size / n)) / (volume + mean_degree * size)
    share = volume / total
    return cut / total - share * (1 - share)
