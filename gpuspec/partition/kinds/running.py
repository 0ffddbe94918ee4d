"""What surrounds the method of each kind: the arguments, empty rows, the backend, and the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends import cpu_backend, run_on
from ...backends.base import Backend
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...errors import InputError, warn
from ...graph.tallies import tallied
from ...results import Evidence
from ...solvers.thresholds import THRESHOLDS as AT
from ...tracing import Trace, recording
from .embedding import Embedding

_BYTES_PER_ENTRY, _BYTES_PER_NODE = 60, 1000  # on a GPU


class Outcome(NamedTuple):
    labels: np.ndarray
    quality: float
    evidence: Evidence | None
    embedding: Embedding


def note_empty(is_filled: np.ndarray, what: str, notes: list[str]) -> None:
    if empty := int((~is_filled).sum()):
        notes.append(f"{empty:,} of {len(is_filled):,} {what}, and are labelled -1")


def note_crumbs(links: Any, is_counted: np.ndarray, what: str, notes: list[str]) -> None:
    """`links` is a square SciPy matrix. A small part that is cut off has no place among the groups."""
    from scipy.sparse.csgraph import connected_components

    sizes = np.bincount(connected_components(links, connection="weak")[1], is_counted)
    if crumbs := int(sizes[sizes < min(AT.tiny_component, sizes.max() / AT.tiny_component)].sum()):
        notes.append(
            f"{crumbs:,} {what} lie in small parts with no link to the rest, so their labels say little"
        )
        warn(notes[-1])


def linked_part(matrix: Any, notes: list[str]) -> tuple[Any, np.ndarray]:
    """A square SciPy matrix without the nodes that have no edge, and a mask of the others."""
    is_linked = (np.diff(matrix.indptr) > 0) | (np.bincount(matrix.indices, minlength=matrix.shape[0]) > 0)
    note_empty(is_linked, "nodes have no edge", notes)
    note_crumbs(matrix, is_linked, "nodes", notes)
    return matrix if is_linked.all() else matrix[is_linked][:, is_linked], is_linked


def spread(labels: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
    whole = np.full(len(is_filled), -1, dtype=np.int32)
    whole[is_filled] = labels
    return whole


def between_groups(backend: Backend, a: Csr, labels: Array, k: int) -> Any:
    """The weight from each group to each, as a SciPy matrix."""
    total = None
    for span, slab in backend.slabs(a):
        rows = backend.take(labels[span], backend.row_of_entries(slab))
        part = tallied(backend, rows, backend.take(labels, slab.indices), slab.data, (k, k))
        found = cpu_backend().to_sparse(on_host(part))
        total = found if total is None else total + found
    return total


def information(blocks: Any) -> float:
    """In nats: what the group at one end of an edge says about the group at the other."""
    shares = (blocks / blocks.sum()).tocoo()
    leaving, arriving = shares.sum(axis=1)[shares.row], shares.sum(axis=0)[shares.col]
    return float(shares.data @ np.log(shares.data / leaving / arriving))


def run(
    matrix: Any,
    held: Any,
    k: int | None,
    what: str,
    backend: str,
    method: Callable[[Backend, Csr], Outcome],
    notes: list[str],
) -> tuple[np.ndarray, dict[str, Any]]:
    """The labels of a SciPy matrix with no empty node, and the other fields of the result.

    `held` is the caller's input. If that is on a GPU, the method runs there.
    """
    if k is not None and k > matrix.shape[0]:
        raise InputError(f"k={k} is larger than the {matrix.shape[0]:,} {what}")
    a = cpu_backend().from_sparse(matrix)
    a = replace(a, data=a.weights / np.abs(a.weights).max())  # so that no sum can overflow

    def job(chosen: Backend) -> tuple[Outcome, str]:
        chosen.require_bytes(_BYTES_PER_ENTRY * a.nnz + _BYTES_PER_NODE * max(matrix.shape), "this matrix")
        with chosen.session():
            return method(chosen, chosen.upload(a)), chosen.name

    with recording() as steps:
        (labels, quality, evidence, embedding), where = run_on(backend, a.nnz, held, job, "groups")
    values = np.empty(0) if embedding.solved is None else embedding.solved.values
    fields: dict[str, Any] = {"quality": quality, "backend": where, "method": "tapered", "evidence": evidence}
    fields |= {"eigenvalues": values, "_trace": Trace(steps)}
    return labels, fields | {"notes": (*notes, evidence.reason) if evidence else tuple(notes)}
