"""Whether a graph has any groups, or only the fluctuations that a random graph with its degrees has too.

The test is that of the Bethe Hessian (Saade, Krzakala and Zdeborová, 2014). If a random edge leads on to c
others on average, then a random graph's (D + c − 1)^-½ A (D + c − 1)^-½ has no eigenvalue above 1/√c but its
first. Each further eigenvalue above that edge of the noise stands for one more group.
"""

from dataclasses import replace
from typing import Any

from ..backends.types import Array, Matrix
from ..graph.placed import Placed
from ..solvers.probe import probe_spectrum
from ..thresholds import THRESHOLDS as AT

_STEPS = 40  # of Lanczos, which then resolves gaps of a twentieth of the spectrum's width


def _regularized(xp: Any, degrees: Array, padding: float) -> tuple[Array, Array]:
    scale = 1 / xp.sqrt(degrees + padding)
    return scale, degrees * scale / xp.sqrt((degrees * scale * degrees * scale).sum())


def exceeds_noise(g: Placed, seed: int) -> bool:
    """Whether the edges of a connected graph give it an eigenvalue that a random graph would not have.

    Weights would blur the edge of the noise. Its top strays above that by about N^-⅔ (Tracy and Widom).
    """
    g = Placed(g.backend, replace(g.adjacency, data=None))
    branching = max(g.backend.dot(g.degrees, g.degrees) / g.volume - 1, 1.0)
    scale, first = g.backend.evaluate(_regularized, g.degrees, branching - 1)
    top = probe_spectrum(g.backend, Matrix(g.adjacency, 1.0, 1.0, scale), first, seed, _STEPS).top
    edge = ((1 - g.volume / g.n**2) / branching) ** 0.5  # in a dense graph, less of the matrix fluctuates
    return top / edge > AT.above_chance + g.n ** (-2 / 3)
