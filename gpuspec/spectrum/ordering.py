"""The paper's order of the nodes: by ψ/θ, the ratio of an operator's first two eigenvectors."""

from dataclasses import dataclass
from math import log as ln

import numpy as np

from ..backends.base import Backend
from ..backends.noise import random_vector
from ..backends.types import KEY_STEPS, Array, Matrix
from ..errors import ConvergenceError, warn
from ..graph.placed import Placed
from ..solvers import solve
from ..solvers.problem import Eigenpair, Problem
from ..solvers.repair import LogVector, noisy_entries, rebuild
from .operators import Posed

_WARM_START_NODES = 2000
_UNREPAIRED = (
    "float64 cannot determine the smallest entries of the second eigenvector, so rounding decides the order "
    "of those nodes. The quality and the bound hold, but another cut may be better"
)


@dataclass
class Ordering:
    pair: Eigenpair
    ratio: LogVector  # ψ/θ, over its mean magnitude
    negatives: int
    order: Array
    callers_order: Array  # the same, in the numbering from before Placed.renumbered
    notes: tuple[str, ...]


def second_pair(g: Placed, posed: Posed, solver: str, seed: int, accuracy: float) -> Eigenpair:
    """The second eigenpair, found with the first deflated, so that a repeated eigenvalue is not missed."""
    start = random_vector(g.xp, g.n, seed)
    guess = posed.centrality.problem.runner_up if posed.centrality and g.n >= _WARM_START_NODES else None
    if guess is not None:
        # The search for θ is blind to eigenvectors without the graph's symmetry; the noise finds them.
        start = guess + start * (1e6 * accuracy / g.backend.norm(start))
    return solve(Problem(g.backend, posed.matrix, start, posed.first, accuracy), solver)


def repaired(backend: Backend, m: Matrix, pair: Eigenpair, noisy: Array) -> LogVector:
    """An eigenvector with the entries in a mask rebuilt, and its equation checked again."""
    psi = LogVector.of(backend, pair.vector)
    rebuild(backend, m, pair, psi, noisy)
    rebuilt = psi.sign * backend.xp.exp(backend.xp.minimum(psi.log, 1.0))
    if not backend.norm(backend.apply(m, rebuilt) - pair.value * rebuilt) <= 1e-5 * pair.size:
        raise ConvergenceError("a repaired eigenvector fails its equation")
    return psi


def accurate_entries(g: Placed, posed: Posed, pair: Eigenpair) -> LogVector:
    """An eigenvector, repaired wherever dividing by the first would magnify its noise."""
    backend, xp = g.backend, g.xp
    if posed.fragile is not None:
        # Near a sign change it is enough that ψ/θ is known to a share of its mean magnitude.
        size = xp.abs(pair.vector)
        size = xp.maximum(size, backend.dot(size, posed.first) * posed.first)
        defect = xp.where(posed.fragile, pair.defect, 0.0)
        noisy = noisy_entries(backend, defect, pair.size, size, 1e-11 if pair.solver == "dense" else 1e-6)
        if noisy is not None and bool((noisy := noisy & posed.fragile).any()):
            return repaired(backend, posed.matrix, pair, noisy)
    return LogVector.of(backend, pair.vector)


def order_nodes(
    g: Placed, posed: Posed, solver: str, seed: int, accuracy: float, last_try: bool = False
) -> Ordering:
    """Sort by ψ/θ. Ties keep node order, and ψ's sign puts the first node with ψ ≠ 0 below zero."""
    xp = g.xp
    pair = second_pair(g, posed, solver, seed, accuracy)
    notes: tuple[str, ...] = ()
    try:
        psi = accurate_entries(g, posed, pair)
    except ConvergenceError:
        if not last_try:
            raise
        psi, notes = LogVector.of(g.backend, pair.vector), (_UNREPAIRED,)
        warn(_UNREPAIRED)
    weighted = psi.log + posed.log_divisor
    peak = float(weighted.max())
    log = psi.log - posed.log_divisor - (peak + ln(float(xp.exp(weighted - peak).sum())))
    # asinh is linear near 0 and logarithmic far out, so it resolves ratios of any size.
    level = xp.arcsinh(xp.exp(xp.minimum(log, 30.0))) + xp.maximum(log - 30.0, 0.0)
    keys = (psi.sign * xp.rint(level * KEY_STEPS)).astype(np.int64)
    keys = g.restore(keys)
    if int(keys[int(xp.argmax(keys != 0))]) > 0:
        keys, psi.sign = -keys, -psi.sign
    order = g.backend.argsort(keys)
    local = order if g.places is None else g.places[order].astype(np.int64)
    return Ordering(pair, LogVector(psi.sign, log), int((keys < 0).sum()), local, order, notes)
