"""Small graphs go from arrays to cut in the backend's compiled pipeline. Here its findings are checked."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from time import perf_counter

import numpy as np

from ...backends import run_on
from ...backends.base import Backend
from ...backends.types import Findings, Kind, SmallGraphs, Status
from ...cuts.sweeps import smallest_side
from ...graph.batches.candidates import Candidate
from ...results import Cut
from ...solvers import policy
from ...tracing import Step, Trace
from ..notes import localisation
from .bounds import VALUE_ROUNDING
from .options import AGREEMENT, Options

_RESIDUAL = 1e-11  # the most that passes, as a share of the matrix's norm


def cut_small(candidates: Sequence[Candidate], options: Options, backend: str) -> list[Cut | Status]:
    """Each graph's cut, or why it has none, from the backend that `backend` names."""
    if (
        options.kind is None
        or options.refine
        or not any(policy.may_be_small(len(one.indptr) - 1, len(one.indices)) for one in candidates)
    ):
        return [Status.NOT_ADMITTED] * len(candidates)
    entries = sum(len(candidate.indices) for candidate in candidates)
    held = next((one.indices for one in candidates if not isinstance(one.indices, np.ndarray)), None)
    return run_on(backend, entries, held, lambda chosen: cut_each(chosen, candidates, options)[0], "batch")


def cut_each(
    backend: Backend, candidates: Sequence[Candidate], options: Options, unit: float = 1.0
) -> tuple[list[Cut | Status], np.ndarray]:
    """As `cut_chosen`, for graphs that are held one by one."""
    results: list[Cut | Status] = [Status.NOT_ADMITTED] * len(candidates)
    (most_nodes, most_entries), places, graphs = policy.pipeline_size(backend), [], SmallGraphs([], [], [])
    for place, (indptr, indices, data, _) in enumerate(candidates):
        n, entries = len(indptr) - 1, len(indices)
        if (
            n <= most_nodes
            and entries <= most_entries
            and (backend.name == "cuda" or isinstance(indices, np.ndarray))
        ):
            places.append(place)
            graphs.sizes.append(n)
            graphs.entries.append(entries)
            graphs.arrays.append((indptr, indices, None if data is None else data.astype(float, copy=False)))
    cuts, log_theta = cut_chosen(backend, graphs, range(len(places)), options, unit)
    for place, cut in zip(places, cuts, strict=True):
        results[place] = cut
        if isinstance(cut, Cut):
            cut._nodes = candidates[place].nodes
    return results, log_theta


def cut_chosen(
    backend: Backend, graphs: SmallGraphs, chosen: Sequence[int], options: Options, unit: float = 1.0
) -> tuple[list[Cut | Status], np.ndarray]:
    """The cuts of the chosen graphs, whose true weights are `unit` times their own.

    For refinement under the replicator, it also returns their ln θ, end to end.
    """
    kind, margins = options.kind, _margins(backend, graphs, chosen, options.min_size)
    if kind is None or not any(margins) or not backend.passes_self_test("bisect_small"):
        return [Status.NOT_ADMITTED] * len(chosen), np.empty(0)
    replicator, started = kind == Kind.REPLICATOR, perf_counter()
    task = policy.pipeline_task(kind, options.seed, keeps_theta=replicator and options.refine)
    out = backend.kernels.bisect_small(graphs, margins, task)
    seconds = (perf_counter() - started) / len(chosen)

    factor = unit if kind == Kind.LAPLACIAN else 1.0
    eigenvalues, operator, measure = np.zeros((len(margins), 2)), options.operator, options.measure
    offsets, results = [0, *accumulate(graphs.sizes)], list[Cut | Status]()
    is_joined = len(graphs.arrays) < len(margins)
    for number in chosen:
        found = Findings._make(out.findings[number].tolist())
        start, end = offsets[number], offsets[number + 1]
        if (bound := _checked_bound(found, kind)) is None:
            results.append(Status.TOO_HARD if found.status else Status.NOT_ADMITTED)
            continue
        eigenvalues[number, 1] = (found.first_value - found.second_value) * (unit if replicator else factor)
        indptr = (
            graphs.arrays[0][0][start + number : end + number + 1] if is_joined else graphs.arrays[number][0]
        )
        notes = localisation(backend, indptr, int(found.carriers)) if replicator else ()
        profile = out.values[start : end - 1]
        cut = Cut(
            out.labels[start:end],
            operator,
            measure,
            found.quality * factor,
            backend.name,
            notes,
            None,
            lower_bound=bound * factor,
            eigenvalues=eigenvalues[number],
            residual=found.residual / found.size,
            solver="lanczos",
            order=out.order[start:end],
            profile=profile if factor == 1 else profile * factor,
            profile_measure=measure,
            lambda_max=found.first_value * unit if replicator else None,
            localized=bool(notes),
            _trace=partial(_trace_of, out.findings, number, seconds),
        )
        results.append(cut)
    return results, out.log_theta


def _trace_of(findings: np.ndarray, row: int, seconds: float) -> Trace:
    """For one graph of a batch. Its seconds are an equal share of the batch's."""
    found = Findings._make(findings[row].tolist())
    why = "the graph is small enough for the compiled pipeline, which also sorts and sweeps"
    if found.inverted:
        why += ". It ran on the Laplacian's inverse, since the eigenvalue has close neighbours"
    products = int(found.first_steps + found.second_steps)
    return Trace([Step("lanczos", why, products, None, found.residual / found.size, seconds)])


def _margins(backend: Backend, graphs: SmallGraphs, chosen: Sequence[int], min_size: float) -> list[int]:
    """The fewest nodes on a side of each graph, or 0 for one that the pipeline is to leave out."""
    margins, (most_nodes, most_entries) = [0] * len(graphs.sizes), policy.pipeline_size(backend)
    for number in chosen:
        n = graphs.sizes[number]
        if 2 <= n <= most_nodes and graphs.entries[number] <= most_entries and 2 * min_size <= n:
            margins[number] = 1 if min_size == 1 else smallest_side(min_size, n)
    return margins


def _checked_bound(found: Findings, kind: Kind) -> float | None:
    """The lower bound, if the graph was solved and passes the checks that a large graph must pass."""
    status, first, second, residual, size, _, claimed, quality, _, _, _ = found
    if status != Status.SOLVED:
        return None
    if not (residual <= _RESIDUAL * size and abs(quality - claimed) <= AGREEMENT * quality):
        return None
    bound = (first - second - residual - VALUE_ROUNDING * size) / (1.0 if kind == Kind.LAPLACIAN else first)
    return min(bound, quality) if 0 < bound <= quality * (1 + AGREEMENT) else None
