"""A graph placed in a backend's memory, which is what every method works on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Work, run_on
from ..backends.base import Backend, accelerated
from ..backends.memory import Result, host_array, is_device_array, is_on_device, on_host
from ..backends.types import Array, Csr, Spread
from ..concurrency import lazy_attribute
from ..errors import InputError
from .components import Components
from .graph import Graph
from .uploading import Unchecked, cleaned_on

_BYTES_PER_NODE = 250  # the least that a solve needs on a GPU: about 30 vectors


@accelerated
def renumbered_for_cache(backend: Backend, a: Csr) -> tuple[Csr, Array] | None:
    """A connected graph renumbered, and each new node's old number. None if products would be no faster.

    Only the compiled core's products gain from it.
    """
    return None


@dataclass(eq=False)
class Placed:
    """The true weights are `unit` times those of `adjacency`, which are safe to square and sum."""

    backend: Backend
    adjacency: Csr
    unit: float = 1.0
    #: If the nodes were renumbered for speed: the number here of each of the caller's nodes.
    places: Array | None = None

    @property
    def n(self) -> int:
        return self.adjacency.n

    @property
    def xp(self) -> Any:
        return self.backend.xp

    @lazy_attribute
    def degrees(self) -> Array:
        a = self.adjacency
        if a.data is None:
            return self.backend.evaluate(
                lambda xp, low, high: (high - low).astype(np.float64), a.indptr[:-1], a.indptr[1:]
            )
        return self.backend.product(a, self.xp.ones(a.n))

    @lazy_attribute
    def volume(self) -> float:
        """The sum of all degrees."""
        if self.adjacency.data is None:
            return float(self.adjacency.nnz)
        return self.backend.evaluate(lambda xp, degrees: degrees.sum(), self.degrees)

    @lazy_attribute
    def largest_degree(self) -> float:
        if self.adjacency.data is None:
            return float(self.backend.longest_row(self.adjacency))
        return self.backend.evaluate(lambda xp, degrees: degrees.max(), self.degrees)

    @lazy_attribute
    def signature(self) -> Array:
        """A·x for a fixed random x. Any change of a node's edges shows in its entry."""
        return self.backend.product(self.adjacency, self.backend.noise(self.n, 0))

    @property
    def weight_range(self) -> tuple[float, float]:
        return self.backend.weight_range(self.adjacency)

    @property
    def lightest(self) -> float:
        return self.weight_range[0]

    def renumbered(self) -> "Placed":
        """This connected graph, in whichever numbering the backend multiplies fastest."""
        found = renumbered_for_cache(self.backend, self.adjacency)
        return (
            self if found is None else Placed(self.backend, found[0], self.unit, self.backend.ranks(found[1]))
        )

    def restore(self, values: Array) -> Array:
        """One value per node, back in the caller's numbering."""
        return values if self.places is None else values[self.places]

    def induced(self, members: Array) -> "Placed":
        return with_safe_weights(self.backend, self.backend.induced(self.adjacency, members), self.unit)

    def restricted(self, is_kept: np.ndarray) -> "Placed":
        """As `induced`, for a mask on the host. It makes no copy if all nodes are kept."""
        return self if is_kept.all() else self.induced(self.xp.asarray(is_kept))

    def component(self, found: Components, number: int = 0) -> "Placed":
        return self if found.sizes[number] == self.n else self.induced(found.members(number))


def with_safe_weights(backend: Backend, a: Csr, unit: float) -> Placed:
    placed = Placed(backend := backend.backend_for(a), a, unit)
    if 1e-6 < (heaviest := max(placed.weight_range[1], -placed.lightest)) < 1e6:
        return placed
    # A power of four, so that neither a weight nor a square root is rounded differently.
    step = math.ldexp(1.0, (math.frexp(heaviest)[1] - 1) // 2 * 2)
    scaled = Placed(
        backend, backend.reweighted(a, lambda xp, weights, step: weights / step, step), unit * step
    )
    if scaled.lightest == 0:
        raise InputError(
            f"the weights span more than float64 can hold (from {placed.lightest} to {heaviest})"
        )
    return scaled


def on_backend(
    graph: Graph, backend: str, job: Callable[[Placed], Result], min_nodes: int = 2, work: Work = "cut"
) -> Result:
    """Place a graph on the backend that `backend` names, and run a job on it."""
    if graph.n_nodes < min_nodes:
        found = "the graph is empty" if graph.n_nodes == 0 else "the graph has one node"
        raise InputError(f"{found}; this needs at least {min_nodes}")
    a = None if isinstance(graph, Unchecked) else graph.csr
    if isinstance(a, Spread):
        with a.backend.session():
            return job(with_safe_weights(a.backend, a, 1.0))
    held: Any = graph.matrix if isinstance(graph, Unchecked) else a

    def place(chosen: Backend) -> Result:
        to_upload = 0 if is_on_device(held) else held.nnz * (4 if held.data is None else 12)
        chosen.require_bytes(to_upload + _BYTES_PER_NODE * graph.n_nodes, "this graph")
        if chosen.name == "cpu":
            local = on_host(a or graph.csr)
        else:
            local = chosen.upload(a) if a else cleaned_on(chosen, held)
        local = replace(local)  # what a backend derives must not outlive the call
        with chosen.session():
            return job(with_safe_weights(chosen, local, 1.0))

    return run_on(backend, held.nnz, held, place, work)


def node_values(g: Placed, name: str, values: Any) -> Array:
    """One real number per node, on the backend."""
    if g.backend.name == "cpu" or not is_device_array(values):
        values = host_array(values)
    if values.shape != (g.n,) or values.dtype.kind not in "biuf":
        raise InputError(f"{name} must be {g.n} real numbers (got {values.dtype}, shape {values.shape})")
    values = g.xp.asarray(values)
    if bool((values != values).any()):
        raise InputError(f"{name} must not hold NaN")
    return values
