"""The paper's order of the nodes: by ψ/θ, the ratio of an operator's first two eigenvectors."""

from dataclasses import dataclass, replace
from math import log as ln

import numpy as np

from .backends.noise import random_vector
from .backends.types import KEY_STEPS, Array
from .errors import ConvergenceError
from .operators import Posed
from .placed import Placed
from .repair import LogVector, noisy_entries, rebuild
from .solvers import solve
from .solvers.problem import Eigenpair, Problem

_WARM_START_NODES = 2000


@dataclass
class Ordering:
    pair: Eigenpair
    ratio: LogVector  # ψ/θ, over its mean magnitude
    keys: Array  # int64, rising with the ratio; equal keys tie
    order: Array


def second_pair(g: Placed, posed: Posed, solver: str, seed: int, accuracy: float) -> Eigenpair:
    """The second eigenpair, found with the first deflated, so that a repeated eigenvalue is not missed."""
    start = random_vector(g.xp, g.n, seed)
    guess = posed.centrality.problem.runner_up if posed.centrality and g.n >= _WARM_START_NODES else None
    if guess is not None:
        # The search for θ is blind to eigenvectors without the graph's symmetry; the noise finds them.
        start = guess + start * (1e6 * accuracy / g.backend.norm(start))
    return solve(Problem(g.backend, posed.matrix, start, posed.first, accuracy), solver)


def accurate_entries(g: Placed, posed: Posed, pair: Eigenpair) -> LogVector:
    """An eigenvector, repaired wherever dividing by the first would magnify its noise."""
    backend, xp = g.backend, g.xp
    psi = LogVector.of(backend, pair.vector)
    if posed.fragile is None:
        return psi
    # Near a sign change it is enough that ψ/θ is known to a share of its mean magnitude.
    size = xp.abs(pair.vector)
    size = xp.maximum(size, backend.dot(size, posed.first) * posed.first)
    watched = replace(pair, defect=xp.where(posed.fragile, pair.defect, 0.0))
    noisy = noisy_entries(backend, watched, size, 1e-11 if pair.solver == "dense" else 1e-6)
    if noisy is not None and bool((noisy := noisy & posed.fragile).any()):
        rebuild(backend, posed.matrix, pair, psi, noisy)
        rebuilt = psi.sign * xp.exp(xp.minimum(psi.log, 1.0))
        defect = backend.apply(posed.matrix, rebuilt) - pair.value * rebuilt
        if not backend.norm(defect) <= 1e-5 * pair.size:
            raise ConvergenceError("the repaired second eigenvector fails its equation")
    return psi


def order_nodes(g: Placed, posed: Posed, solver: str, seed: int, accuracy: float) -> Ordering:
    """Sort by ψ/θ. Ties keep node order, and ψ's sign puts the first node with ψ ≠ 0 below zero."""
    xp = g.xp
    pair = second_pair(g, posed, solver, seed, accuracy)
    psi = accurate_entries(g, posed, pair)
    weighted = psi.log + posed.log_divisor
    peak = float(weighted.max())
    log = psi.log - posed.log_divisor - (peak + ln(float(xp.exp(weighted - peak).sum())))
    # asinh is linear near 0 and logarithmic far out, so it resolves ratios of any size.
    level = xp.arcsinh(xp.exp(xp.minimum(log, 30.0))) + xp.maximum(log - 30.0, 0.0)
    keys = (psi.sign * xp.rint(level * KEY_STEPS)).astype(np.int64)
    if int(keys[int(xp.argmax(keys != 0))]) > 0:
        keys, psi.sign = -keys, -psi.sign
    return Ordering(pair, LogVector(psi.sign, log), keys, g.backend.argsort(keys))
