"""The scores of all cuts of an order, from running sums of the nodes' gains (the paper's sweep)."""

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import TIE, UNSURE, UNSURE_SHARE, UNSURE_VALUE, Array, Csr, Formula, Scale, SideSums
from .formulas import side_score


@accelerated
def scan(backend: Backend, sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
    """Per position: the cut, the volumes before and after it, and the exponent of their unit."""
    if sums.exponent is not None:
        # NumPy has no scan with an exponent per node. A zero cut is UNSURE, so logarithms take over.
        return np.zeros(len(order) - 1), np.ones(len(order) - 1), np.ones(len(order) - 1), None
    gain, mass = (sums.higher - sums.lower)[order], (sums.higher + sums.lower)[order]
    before, after = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    cut = np.where(before <= after, np.cumsum(gain)[:-1], -np.cumsum(gain[::-1])[-2::-1])
    return cut, before, after, None


@accelerated
def sweep_scores(
    backend: Backend, a: Csr, order: Array, scale: Scale | None, formula: Formula, margin: int
) -> tuple[Array, int]:
    """Score the N−1 cuts of `order`, and find the best that leaves `margin` nodes on each side.

    A score that rounding may have spoilt is UNSURE.
    """
    cut, before, after, exponent = scan(backend, backend.side_sums(a, backend.ranks(order), scale), order)
    sizes, total = np.arange(1.0, a.n), float(before[0] + after[0])
    first = side_score(formula, cut, before, sizes, total, a.n)
    second = side_score(formula, cut, after, sizes[::-1], total, a.n)
    values = np.maximum(first, second) if formula == Formula.CONDUCTANCE else first + second
    if formula == Formula.RATIO and exponent is not None:
        values = np.ldexp(values, exponent)
    if formula <= Formula.CONDUCTANCE and (scale is not None or a.data is not None):
        values[(cut < UNSURE_SHARE * np.minimum(before, after)) | (values < UNSURE_VALUE)] = UNSURE
    return values, first_best(backend, values, margin)


def first_best(backend: Backend, values: Array, margin: int) -> int:
    """The first cut that ties with the lowest, among those with `margin` nodes on each side."""
    allowed = values[margin - 1 : len(values) - margin + 1]
    lowest = float(allowed.min())
    limit = lowest * (1 + TIE if lowest > 0 else 1 - TIE)
    return margin - 1 + int(backend.xp.argmax(allowed <= limit))
