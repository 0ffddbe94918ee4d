"""The steps over all parts of a graph that `cluster` and `hierarchy` share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...backends.types import Spread
from ...errors import warn
from ...graph import Graph
from ...graph.placed import Placed
from ...results import Clustering, Evidence
from ...spectrum.deferred import DeferredEigenvalues
from ...spectrum.operators import get_operator
from ...tracing import note_step
from ..grouping import by_first_node
from .choose_k import together
from .components import Division
from .eigenvectors import taper_size
from .quality import Rated
from .request import Request
from .weights import TEMPERED

_EIGENGAPS = 20  # the most groups that the other methods try, unless a clear number or max_k says more


def _eigengaps(division: Division, most: int) -> dict[int, float]:
    """For each number of groups, the gap that follows so many of the parts' eigenvalues."""
    parts = len(division.sizes)
    spectra = [division.part(number).spectrum(most + 1 - parts) for number in division.judged]
    rises = sorted(found.posed.rise(value) for found in spectra for value in found.values[1:].tolist())
    rises = rises[: max((len(found.values) for found in spectra), default=1) - 1]
    gaps = np.diff([min([0.0, *rises]), *rises])  # modularity's rises are negative
    return {k: gap for k, gap in enumerate(gaps.tolist(), parts) if k > 1}


def choose_k(division: Division) -> tuple[int, Evidence, dict[int, float]]:
    """The number of groups within the request's limits, the evidence, and any eigengaps."""
    request, gaps = division.request, {}
    count = together([division.part(number).count for number in division.judged], len(division.sizes))
    k, evidence = count.k, count.evidence
    tried = request.max_k or max(_EIGENGAPS, request.min_k, k * count.clear)
    if request.method != "tapered" and tried > len(division.sizes):
        gaps = _eigengaps(division, tried)
        if not count.clear and (allowed := [number for number in gaps if request.min_k <= number <= tried]):
            k = max(allowed, key=gaps.__getitem__)
            reason = (
                f"k={k:,} is a judgement: the widest gap follows that many eigenvalues, but it is not clear"
            )
            evidence = Evidence(False, "eigengap", dict(gaps), reason)
    found, k = k, min(max(k, request.min_k), request.max_k or division.g.n)
    if k < found:
        warn(f"the evidence points to {found:,} groups, but max_k={k:,} allows no more")
    if k != found:
        reason = f"k={k:,} is a judgement, made under {'max_k' if k < found else 'min_k'}={k:,}"
        evidence = replace(evidence, clear=False, reason=f"{reason}. Without that limit, {evidence.reason}")
    note_step("count", evidence.reason)
    return k, evidence, gaps


def divided(division: Division, k: int, notes: list[str]) -> list[np.ndarray]:
    """The labels, and for refinement any others that it might start from."""
    shares = division.shares(k)
    if shares.max() == 1:
        note_step("components", f"the graph falls into at least {k:,} parts, so no eigenvector is needed")
    parts = {number: division.part(number) for number in np.flatnonzero(shares > 1).tolist()}
    own = {number: part.labels(int(shares[number]), notes) for number, part in parts.items()}
    starts = [own]
    if division.request.refine:
        rivals = {number: part.rival_labels(int(shares[number])) for number, part in parts.items()}
        if rivals := {number: labels for number, labels in rivals.items() if labels is not None}:
            starts.append(own | rivals)
    if division.is_tempered:
        notes.append(TEMPERED)
    return [division.joined(shares, of_parts, k) for of_parts in starts]


def result_of(graph: Graph, g: Placed | None, request: Request, rated: Rated, notes: list[str]) -> Clustering:
    """`g` is None if the edges are no longer at hand."""
    result = Clustering(
        labels=by_first_node(rated.labels),
        operator=request.operator,
        measure=get_operator(request.operator).measure,
        quality=rated.quality,
        backend=g.backend.name if g else "cpu",
        notes=tuple(notes),
        _nodes=graph._nodes,
        method=request.method,
        eigenvalues=np.empty(0),
        modularity=rated.modularity,
    )
    if g and not isinstance(g.adjacency, Spread):  # or the result would keep the workers' memory in use
        result._defer_eigenvalues(DeferredEigenvalues.of(graph, g, request.operator, taper_size(result.k)))
    return result


def distinct_points(
    graph: Graph, g: Placed, least: int, max_size: int | None, notes: list[str]
) -> tuple[Placed, Callable[[np.ndarray], np.ndarray]]:
    """The graph without omitted rows and repeated points, and a function that gives them labels too."""
    if (originals := graph._originals) is None:
        return g, lambda labels: labels
    nodes = np.arange(g.n)
    if max_size is not None or (originals == nodes).sum() < least:  # then each copy counts
        originals = np.where(originals < 0, -1, nodes)
    if omitted := int((originals < 0).sum()):
        notes.append(f"{omitted:,} of the rows are left out, and labelled -1")
    is_first = originals == nodes
    places = np.where(originals < 0, -1, (np.cumsum(is_first) - 1)[originals])
    return g.induced(g.xp.asarray(is_first)), lambda labels: np.append(labels, np.int32(-1))[places]
