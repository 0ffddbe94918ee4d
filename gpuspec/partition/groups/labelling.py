"""The steps over all parts of a graph that `cluster` and `hierarchy` share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...backends.types import Array, Spread
from ...cuts.metrics import nmi
from ...errors import collected_warnings, warn
from ...graph import Graph
from ...graph.grouping import Grouping, by_first_node
from ...graph.placed import Placed, on_backend
from ...results import Clustering, Evidence
from ...spectrum.deferred import DeferredEigenvalues
from ...spectrum.operators import get_operator
from ...tracing import note_step
from ..spectral.eigenvectors import taper_size
from .components import Division
from .detection import Points
from .likelihood import Likelihood
from .quality import Rated
from .request import Request
from .weights import TEMPERED, above_baseline

_EIGENGAPS = 20  # the most groups that the other methods try, unless max_k says more
_OTHER_SEEDS = 2
_SAME = 0.95  # NMI
NO_GROUPS = "the graph has no clear groups: it is no more divided than a random graph with the same degrees"


def _eigengaps(division: Division, most: int) -> dict[int, float]:
    """For each number of groups, the gap that follows so many of the parts' eigenvalues."""
    parts = len(division.sizes)
    divisible = np.flatnonzero(division.sizes > 3).tolist()[:most]
    spectra = [division.part(number).spectrum(most + 1 - parts) for number in divisible]
    rises = sorted(found.eigenproblem.rise(value) for found in spectra for value in found.values[1:].tolist())
    rises = rises[: max((len(found.values) for found in spectra), default=1) - 1]
    gaps = np.diff([min([0.0, *rises]), *rises])  # modularity's rises are negative
    return {k: gap for k, gap in enumerate(gaps.tolist(), parts) if k > 1}


def is_same_for_other_seeds(
    labels: np.ndarray, seed: int, find: Callable[[int], np.ndarray], count: int = _OTHER_SEEDS
) -> bool:
    with collected_warnings():
        return all(
            other.max() == labels.max() and (labels.max() == 0 or nmi(other, labels) >= _SAME)
            for other in map(find, range(seed + 1, seed + 1 + count))
        )


def is_repeatable(g: Placed, request: Request, points: Points | None, labels: np.ndarray) -> bool:
    def find(seed: int) -> np.ndarray:
        return Division.of(g, replace(request, seed=seed), points, []).found.labels

    return is_same_for_other_seeds(
        labels, request.seed, find, 1 if isinstance(g.adjacency, Spread) else _OTHER_SEEDS
    )


def confirmed(
    again: Callable[[], Graph | None], request: Request, labels: np.ndarray, evidence: Evidence, backend: str
) -> Evidence:
    """The evidence once other seeds have been tried, on the graph that `again` gives."""
    if (graph := again()) is None:
        return evidence

    def job(whole: Placed) -> bool:
        g, points, _ = distinct_points(graph, whole, request.min_k, request.max_size, [])
        return is_repeatable(g, request, points, labels)

    return replace(evidence, clear=on_backend(graph, backend, job, work="groups"))


def _evidence(division: Division) -> Evidence:
    """Other seeds have not been tried yet, so it is not clear."""
    found = division.found
    k = int(found.labels.max()) + 1
    quantity = "gain in likelihood" + ", in the largest component" * (division.kept > 1)
    if division.points is not None:
        reason = f"found {k:,} groups, with a fall in the density of the points between each two"
        reason = reason if k > 1 else "found one group: the density of the points falls nowhere within it"
    else:
        reason = (
            f"found {k:,} groups"
            + ", which are more distinct than those of a random graph" * found.is_significant
        )
        reason = reason if k > 1 else NO_GROUPS
    return Evidence(False, quantity, found.gains, reason, found.is_significant)


def choose_k(division: Division) -> tuple[int, Evidence, dict[int, float], bool]:
    """The number of groups within the limits, the evidence, any eigengaps, and whether it was found."""
    request, evidence, gaps = division.request, _evidence(division), {}
    k = found = int(division.found.labels.max()) + 1
    if request.method != "tapered":
        is_clear = is_repeatable(division.g, request, division.points, division.found.labels)
        tried = request.max_k or max(_EIGENGAPS, request.min_k, k * is_clear)
        gaps = _eigengaps(division, tried) if tried > len(division.sizes) else {}
        if not is_clear and (allowed := [number for number in gaps if request.min_k <= number <= tried]):
            k = max(allowed, key=gaps.__getitem__)
            reason = (
                f"chose {k:,} groups, since the widest gap follows that many "
                "eigenvalues. The number is uncertain"
            )
            evidence, found = Evidence(False, "eigengap", dict(gaps), reason, evidence.significant), 0
    if k > (request.max_k or k):
        warn(f"the evidence points to {k:,} groups, but max_k={request.max_k:,} allows no more")
    if (allowed_k := request.nearest_allowed(k, division.g.n)) != k:
        reason = f"made {allowed_k:,} groups, the {'most' if allowed_k < k else 'fewest'} that are allowed"
        evidence = replace(evidence, reason=f"{reason}. Without that limit: {evidence.reason}")
    note_step("count", evidence.reason)
    return allowed_k, evidence, gaps, allowed_k == found


def divided(division: Division, k: int, is_found: bool) -> list[np.ndarray]:
    """The labels, and for refinement any others that it might start from. `is_found` says that k was."""
    request, notes = division.request, division.notes
    if is_found and (request.is_default or k == 1):
        starts = [division.found.labels]
    elif division.points and division.points.set.coordinates is not None and 1 < k < division.kept:
        starts = [division.nearest_joined(k)]
    else:
        shares = division.shares(k)
        if shares.max() == 1:
            note_step("components", f"the graph falls into at least {k:,} parts, so no eigenvector is needed")
        parts = {number: division.part(number) for number in np.flatnonzero(shares > 1).tolist()}
        own = {
            number: part.labels(int(shares[number]), partial(division.groups_in, number), notes)
            for number, part in parts.items()
        }
        rivals = {
            number: part.rival_labels(int(shares[number])) for number, part in parts.items() if request.refine
        }
        rivals = {number: labels for number, labels in rivals.items() if labels is not None}
        starts = [division.joined(shares, of_parts, k) for of_parts in [own, *[own | rivals] * bool(rivals)]]
        if request.k and len(shares) == len(parts) == 1 and _lacks_groups(division, own[0], k):
            notes.append(f"{NO_GROUPS}, so these labels mean little")
    notes += [TEMPERED] * division.is_tempered
    return starts


def _lacks_groups(division: Division, labels: Array, k: int) -> bool:
    if (
        "found" not in vars(division)
        and Likelihood.of(above_baseline(division.part(0).weighted)).gain(Grouping(labels, k)) > 0
    ):
        return False
    return division.points is None and not division.found.is_significant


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
        result._defer("eigenvalues", DeferredEigenvalues.of(graph, g, request.operator, taper_size(result.k)))
    return result


def distinct_points(
    graph: Graph, g: Placed, least: int, max_size: int | None, notes: list[str]
) -> tuple[Placed, Points | None, Callable[[np.ndarray], np.ndarray]]:
    """The graph without omitted rows and repeated points, its points, and a function that labels all rows."""
    nodes, points = np.arange(g.n), graph._points and graph._points.on_host()
    points = points if points and points.can_tell else None
    if (originals := graph._originals) is None:
        return g, points and Points(points, nodes), lambda labels: labels
    if max_size is not None or (originals == nodes).sum() < least:  # then each copy counts
        originals = np.where(originals < 0, -1, nodes)
    if omitted := int((originals < 0).sum()):
        notes.append(f"{omitted:,} of the rows are left out, and labelled -1")
    is_first = originals == nodes
    places = np.where(originals < 0, -1, (np.cumsum(is_first) - 1)[originals])
    return (
        g.induced(g.xp.asarray(is_first)),
        points and Points(points, nodes[is_first]),
        lambda labels: np.append(labels, np.int32(-1))[places],
    )
