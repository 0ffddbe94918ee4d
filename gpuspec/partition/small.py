"""Small graphs go from arrays to cut in the backend's compiled pipeline. Here its facts are checked."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..backends import run_on
from ..backends.base import Backend
from ..backends.memory import is_device_sparse
from ..backends.types import Array, Csr, Facts, Kind, SmallGraph, Status
from ..cuts.sweeps import smallest_side
from ..graph import Graph
from ..results import Cut
from .notes import localisation
from .options import AGREEMENT, SMALL_SOLVER, Options

_RESIDUAL = 1e-11  # the most that passes, as a share of the matrix's norm


class Candidate(NamedTuple):
    """A graph's arrays, not yet checked, and its node names."""

    indptr: Array
    indices: Array
    data: Array | None
    nodes: np.ndarray | None = None

    @classmethod
    def of_csr(cls, a: Csr, nodes: np.ndarray | None = None) -> "Candidate":
        return cls(a.indptr, a.indices, a.data, nodes)

    @classmethod
    def of(cls, graph: Any) -> "Candidate | None":
        """A Graph's or a CSR matrix's own arrays, with nothing cleaned or copied."""
        if not isinstance(graph, Graph):
            return _of_matrix(graph, None)
        if graph._adjacency is None:
            return cls.of_csr(graph._csr, graph._nodes)
        return _of_matrix(graph._adjacency, graph._nodes)  # whoever holds the matrix may have edited it


def _of_matrix(matrix: Any, nodes: np.ndarray | None) -> Candidate | None:
    sparse = sys.modules.get("scipy.sparse")
    from_scipy = sparse is not None and type(matrix) in (sparse.csr_array, sparse.csr_matrix)
    if not (from_scipy or (is_device_sparse(matrix) and matrix.format == "csr")):
        return None
    indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
    square = matrix.shape == (indptr.size - 1,) * 2 and indptr.ndim == indices.ndim == data.ndim == 1
    fits = square and data.dtype.kind in "biuf" and len(data) == len(indices)
    return Candidate(indptr, indices, data, nodes) if fits else None


def cut_small(candidates: Sequence[Candidate], options: Options, backend: str) -> list[Cut | Status]:
    """Each graph's cut, or why it has none, from the backend that `backend` names."""
    if options.kind is None or options.refine or not candidates:
        return [Status.NOT_ADMITTED] * len(candidates)
    entries = sum(len(candidate.indices) for candidate in candidates)
    on_device = any(not isinstance(candidate.indices, np.ndarray) for candidate in candidates)
    return run_on(backend, entries, on_device, lambda chosen: cut_small_on(chosen, candidates, options))


def cut_small_on(
    backend: Backend, candidates: Sequence[Candidate], options: Options, unit: float = 1.0
) -> list[Cut | Status]:
    """The same on a given backend, for graphs whose true weights are `unit` times their own."""
    results: list[Cut | Status] = [Status.NOT_ADMITTED] * len(candidates)
    kind, graphs = options.kind, [_as_small(backend, one, options.min_size) for one in candidates]
    places = [place for place, graph in enumerate(graphs) if graph]
    if kind is None or not places:
        return results
    out = backend.bisect_small([graph for graph in graphs if graph], kind, options.seed)
    factor = unit if kind == Kind.LAPLACIAN else 1.0
    eigenvalues, operator, measure = np.zeros((len(places), 2)), options.operator, options.measure
    end = 0
    for number, (place, row) in enumerate(zip(places, out.facts.tolist(), strict=True)):
        facts, candidate = Facts._make(row), candidates[place]
        start, end = end, end + len(candidate.indptr) - 1
        if (bound := _checked_bound(facts, kind)) is None:
            results[place] = Status.TOO_HARD if facts.status else Status.NOT_ADMITTED
            continue
        replicator = kind == Kind.REPLICATOR
        eigenvalues[number, 1] = (facts.first_value - facts.second_value) * (unit if replicator else factor)
        notes = localisation(backend, candidate.indptr, int(facts.carriers)) if replicator else ()
        profile = out.values[start : end - 1]
        results[place] = Cut(
            out.labels[start:end],
            operator,
            measure,
            facts.quality * factor,
            backend.name,
            notes,
            candidate.nodes,
            lower_bound=bound * factor,
            eigenvalues=eigenvalues[number],
            residual=facts.residual / facts.size,
            solver=SMALL_SOLVER,
            order=out.order[start:end],
            profile=profile if factor == 1 else profile * factor,
            profile_measure=measure,
            lambda_max=facts.first_value * unit if replicator else None,
            localized=bool(notes),
        )
    return results


def _as_small(backend: Backend, candidate: Candidate, min_size: float) -> SmallGraph | None:
    indptr, indices, data, _ = candidate
    n = len(indptr) - 1
    if not (2 <= n <= backend.small_nodes and len(indices) <= backend.small_entries and 2 * min_size <= n):
        return None
    if backend.name == "cpu" and not isinstance(indices, np.ndarray):
        return None
    margin = 1 if min_size == 1 else smallest_side(min_size, n)
    return indptr, indices, None if data is None else data.astype(np.float64, copy=False), margin


def _checked_bound(facts: Facts, kind: Kind) -> float | None:
    """The lower bound, if the graph was solved and passes the checks that a large graph must pass."""
    status, first, second, residual, size, _, claimed, quality = facts
    if status != Status.SOLVED or not (
        residual <= _RESIDUAL * size and abs(quality - claimed) <= AGREEMENT * quality
    ):
        return None
    bound = (first - second - residual - 4e-16 * size) / (1.0 if kind == Kind.LAPLACIAN else first)
    return min(bound, quality) if 0 < bound <= quality * (1 + AGREEMENT) else None
