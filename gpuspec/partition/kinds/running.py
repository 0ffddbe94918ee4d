"""What surrounds the method of each kind: the arguments, empty rows, the backend, and the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ...backends import cpu_backend, run_on
from ...backends.base import Backend
from ...errors import InputError, check_at_least_zero, check_integer, warn
from ...graph.components import is_tiny
from ...graph.grouping import by_first_node, with_left_out
from ...results import Clustering, Evidence
from ...tracing import Trace, recording, step
from ..groups.labelling import is_same_for_other_seeds
from ..groups.request import checked_k
from .detection import Kind, found_groups, k_groups

_BYTES_PER_ENTRY, _BYTES_PER_NODE = 120, 1000  # on a GPU


@dataclass(frozen=True)
class Options:
    k: int | Literal["auto"] = "auto"
    resolution: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("seed", self.seed)
        if checked_k(self.k) is not None and self.resolution is not None:
            raise InputError(
                "resolution cannot go with k, since each sets the number of groups. Leave one of them out"
            )
        if self.resolution is not None:
            check_at_least_zero("resolution", self.resolution)


def note_empty(is_filled: np.ndarray, what: str, notes: list[str]) -> None:
    if empty := int((~is_filled).sum()):
        notes.append(f"{empty:,} of {len(is_filled):,} {what}, and are labelled -1")


def note_small_parts(links: Any, is_counted: np.ndarray, what: str, notes: list[str]) -> None:
    """`links` is a square SciPy matrix. A small part that is cut off has no place among k groups."""
    from scipy.sparse.csgraph import connected_components

    sizes = np.bincount(connected_components(links, connection="weak")[1], is_counted)
    if count := int(sizes[is_tiny(sizes, sizes.max())].sum()):
        notes.append(
            f"{count:,} {what} lie in small parts with no link to the rest, so their labels say little"
        )
        warn(notes[-1])


def linked_part(matrix: Any, notes: list[str]) -> tuple[Any, np.ndarray]:
    """A square SciPy matrix without the nodes that have no edge, and a mask of the others."""
    is_linked = (np.diff(matrix.indptr) > 0) | (np.bincount(matrix.indices, minlength=matrix.shape[0]) > 0)
    note_empty(is_linked, "nodes have no edge", notes)
    note_small_parts(matrix, is_linked, "nodes", notes)
    return matrix if is_linked.all() else matrix[is_linked][:, is_linked], is_linked


class Run(NamedTuple):
    """One call, on a SciPy matrix with no empty node. If `held` is on a GPU, it runs there."""

    kind: type[Kind]
    matrix: Any
    held: Any
    options: Options
    backend: str

    def _placed(self, job: Callable[[Kind], Any]) -> Any:
        a = cpu_backend().from_sparse(self.matrix)
        unit = float(np.abs(a.weights).max())
        a = replace(a, data=a.weights / unit)  # so that no sum can overflow
        if not a.weights.all():
            raise InputError(f"the weights span more than float64 can hold (the heaviest is {unit})")

        def place(chosen: Backend) -> Any:
            needed = _BYTES_PER_ENTRY * a.nnz + _BYTES_PER_NODE * max(self.matrix.shape)
            chosen.require_bytes(needed, "this matrix")
            tempers = self.options.resolution is None
            with chosen.session():
                return job(self.kind(chosen, chosen.upload(a), int(self.options.seed), tempers, unit))

        return run_on(self.backend, a.nnz, self.held, place, "groups")

    def _divided(self, kind: Kind) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        k, resolution, evidence = checked_k(self.options.k), self.options.resolution, None
        if resolution is not None:
            with step("leiden", f"to optimise this kind's objective at resolution {resolution:g}"):
                labels = kind.optimised(float(resolution))[0]
        elif k is None:
            labels, evidence = found_groups(kind)
        else:
            labels = k_groups(kind, k)
        solved = kind.embedding.solved if "embedding" in vars(kind) else None
        every_label, measures = kind.rated(labels, resolution)
        fields = {
            "backend": kind.backend.name,
            "method": "tapered" if resolution is None else "leiden",
            "evidence": evidence,
            "eigenvalues": np.empty(0) if solved is None else solved.values,
        }
        return labels, every_label, measures | fields

    def _confirmed(self, labels: np.ndarray, evidence: Evidence) -> Evidence:
        def job(kind: Kind) -> bool:
            return is_same_for_other_seeds(
                labels, kind.seed, lambda seed: found_groups(replace(kind, seed=seed))[0]
            )

        return replace(evidence, clear=self._placed(job))

    def result(self, make: Callable[..., Any], is_filled: np.ndarray, notes: list[str]) -> Any:
        """`make` takes the fields of a `Clustering`. `is_filled` marks the nodes that the matrix has."""
        if (k := checked_k(self.options.k)) is not None and k > self.matrix.shape[0]:
            what = "nodes that have an edge" if self.kind.is_square else "rows that are not empty"
            raise InputError(f"k={k} is larger than the {self.matrix.shape[0]:,} {what}")
        with recording() as steps:
            of_rows, labels, fields = self._placed(self._divided)
        evidence = fields["evidence"]
        notes = [*notes, evidence.reason] if evidence else notes
        result: Clustering = make(
            by_first_node(with_left_out(labels, is_filled)), notes=tuple(notes), _trace=Trace(steps), **fields
        )
        if evidence:
            again = self._replace(held=None, backend=result.backend)
            result._defer("evidence", partial(again._confirmed, of_rows, evidence))
        return result
