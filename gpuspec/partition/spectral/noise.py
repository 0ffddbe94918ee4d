"""The check against noise: are labels better than chance, where the spectrum promises that they can be?"""

from collections.abc import Callable

import numpy as np

from ...backends.types import Array
from ...cuts.totals import Totals
from ...errors import ConvergenceError, warn
from ...graph.grouping import Grouping
from ...graph.placed import Placed
from ...spectrum.eigenpairs import Spectrum
from ...spectrum.operators import Eigenproblem
from ...thresholds import THRESHOLDS as AT
from ...tracing import step


def _gains_over_chance(g: Placed, eigenproblem: Eigenproblem, groups: Grouping) -> np.ndarray:
    """The Rayleigh quotient of each group's indicator vector, less that of a random group of its size.

    For the normalized Laplacian, the quotient is the share of the group's edges that stay inside it.
    """
    backend, m, totals = g.backend, eigenproblem.matrix, Totals.of(g, *groups)
    forms, volume, masses = totals.inside, totals.volume, totals.size
    if m.scale is not None:
        of_nodes = backend.evaluate(lambda xp, scale: 1 / (scale * scale), m.scale)
        masses = backend.download(backend.group_sum(groups.labels, of_nodes, groups.size))
    undivided = g.volume / masses.sum()
    if m.diagonal is not None:  # the Laplacian
        forms, undivided = forms - volume, 0.0
    if m.outer is not None:  # modularity
        forms, undivided = forms - volume**2 / g.volume, 0.0
    held = masses / masses.sum()
    return (
        forms / np.maximum(masses, 1e-300) - held * undivided - (1 - held) * eigenproblem.probe(backend).mean
    )


def _is_noise(g: Placed, eigenproblem: Eigenproblem, groups: Grouping) -> bool:
    probe = eigenproblem.probe(g.backend)
    by_chance = AT.chance_deviations * probe.deviation * (2 / g.n) ** 0.5
    rounding = 1e-12 * eigenproblem.matrix.size(eigenproblem.first_value)
    if g.n < AT.checked_group_nodes * groups.size or probe.top - probe.mean <= max(
        AT.promise * by_chance, rounding
    ):
        return False
    gains = _gains_over_chance(g, eigenproblem, groups)
    return bool(np.sqrt((gains**2).mean()) < by_chance and abs(gains.sum()) < by_chance * groups.size**0.5)


def _is_solved(spectrum: Spectrum) -> bool:
    """Whether the second vector's Rayleigh quotient is nearer the top of the spectrum than a random one's."""
    backend, eigenproblem = spectrum.g.backend, spectrum.eigenproblem
    x, probe = backend.contiguous(spectrum.vectors[:, 1], np.float64), eigenproblem.probe(backend)
    return 2 * backend.dot(x, backend.apply(eigenproblem.matrix, x)) > probe.top + probe.mean


def checked(
    k: int, attempt: Callable[[bool], tuple[Spectrum, list[Array]]], notes: list[str]
) -> tuple[Spectrum, list[Array]]:
    """For a connected graph: attempt(False), or the stronger attempt(True) if that gave noise.

    A heavy edge or a hub has a large eigenvalue too, and an eigenvector that says nothing of the other nodes.
    """
    for stronger in (False, True):
        spectrum, found = attempt(stronger)
        with step("check", "to compare the labels with chance"):
            if not _is_noise(spectrum.g, spectrum.eigenproblem, Grouping(found[0], k)):
                return spectrum, found
    if not _is_solved(spectrum):
        raise ConvergenceError(
            "the labels are no better than chance, though the eigenvalues show that the graph has groups. "
            "Try another operator or method"
        )
    notes.append(
        "the eigenvectors give labels that are no better than chance, as happens when they are localised on "
        "a few nodes. Try another operator"
    )
    warn(notes[-1])
    return spectrum, found
