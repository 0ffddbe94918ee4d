"""Small graphs go from arrays to cut in the backend's compiled pipeline. Here its findings are checked."""

from collections.abc import Sequence
from functools import partial
from time import perf_counter

import numpy as np

from ...backends import run_on
from ...backends.base import Backend
from ...backends.types import Findings, Kind, SmallGraph, Status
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
    return run_on(
        backend, entries, held, lambda chosen: cut_small_on(chosen, candidates, options)[0], "batch"
    )


def cut_small_on(
    backend: Backend, candidates: Sequence[Candidate], options: Options, unit: float = 1.0
) -> tuple[list[Cut | Status], np.ndarray]:
    """The same on a given backend, for graphs whose true weights are `unit` times their own.

    For refinement under the replicator, it also returns ln θ of the graphs that it tried, end to end.
    """
    results: list[Cut | Status] = [Status.NOT_ADMITTED] * len(candidates)
    most = policy.pipeline_size(backend)
    kind, graphs = options.kind, [_as_small(backend, one, options.min_size, *most) for one in candidates]
    places = [place for place, graph in enumerate(graphs) if graph]
    if kind is None or not places or not backend.passes_self_test("bisect_small"):
        return results, np.empty(0)
    replicator, started = kind == Kind.REPLICATOR, perf_counter()
    task = policy.pipeline_task(kind, options.seed, keeps_theta=replicator and options.refine)
    out = backend.kernels.bisect_small([graph for graph in graphs if graph], task)
    seconds = (perf_counter() - started) / len(places)

    factor = unit if kind == Kind.LAPLACIAN else 1.0
    eigenvalues, operator, measure = np.zeros((len(places), 2)), options.operator, options.measure
    end = 0
    for number, (place, row) in enumerate(zip(places, out.findings.tolist(), strict=True)):
        found, candidate = Findings._make(row), candidates[place]
        start, end = end, end + len(candidate.indptr) - 1
        if (bound := _checked_bound(found, kind)) is None:
            results[place] = Status.TOO_HARD if found.status else Status.NOT_ADMITTED
            continue
        eigenvalues[number, 1] = (found.first_value - found.second_value) * (unit if replicator else factor)
        notes = localisation(backend, candidate.indptr, int(found.carriers)) if replicator else ()
        profile = out.values[start : end - 1]
        results[place] = Cut(
            out.labels[start:end],
            operator,
            measure,
            found.quality * factor,
            backend.name,
            notes,
            candidate.nodes,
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
    return results, out.log_theta


def _trace_of(findings: np.ndarray, row: int, seconds: float) -> Trace:
    """For one graph of a batch. Its seconds are an equal share of the batch's."""
    found = Findings._make(findings[row].tolist())
    why = "the graph is small enough for the compiled pipeline, which also sorts and sweeps"
    if found.inverted:
        why += ". It ran on the Laplacian's inverse, since the eigenvalue has close neighbours"
    products = int(found.first_steps + found.second_steps)
    return Trace([Step("lanczos", why, products, None, found.residual / found.size, seconds)])


def _as_small(
    backend: Backend, candidate: Candidate, min_size: float, most_nodes: int, most_entries: int
) -> SmallGraph | None:
    indptr, indices, data, _ = candidate
    n = len(indptr) - 1
    if not (2 <= n <= most_nodes and len(indices) <= most_entries and 2 * min_size <= n):
        return None
    if backend.name == "cpu" and not isinstance(indices, np.ndarray):
        return None
    margin = 1 if min_size == 1 else smallest_side(min_size, n)
    return indptr, indices, None if data is None else data.astype(np.float64, copy=False), margin


def _checked_bound(found: Findings, kind: Kind) -> float | None:
    """The lower bound, if the graph was solved and passes the checks that a large graph must pass."""
    status, first, second, residual, size, _, claimed, quality, _, _, _ = found
    if status != Status.SOLVED:
        return None
    if not (residual <= _RESIDUAL * size and abs(quality - claimed) <= AGREEMENT * quality):
        return None
    bound = (first - second - residual - VALUE_ROUNDING * size) / (1.0 if kind == Kind.LAPLACIAN else first)
    return min(bound, quality) if 0 < bound <= quality * (1 + AGREEMENT) else None
