"""The one place that chooses a solver or a preconditioner. It takes facts and returns a plan.

The numbers that it uses are in thresholds.py. Each choice carries its reason, which a result's trace shows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Csr, Kind, Matrix, PipelineTask, Spread, StackLimits
from ..concurrency import lazy_attribute
from ..thresholds import THRESHOLDS as AT
from .probe import Probe


class Choice(NamedTuple):
    name: str
    why: str
    patience: int | None = None  # the steps after which it may hand over to multigrid


def sum_of_squared_lengths(xp: Any, starts: Array, ends: Array) -> float:
    return ((ends - starts) * (ends - starts)).sum()


@dataclass
class Facts:
    """What is known about a graph, and about the diagonal of its operator. Each is measured on first use."""

    backend: Backend
    adjacency: Csr
    diagonal: Array | None = None

    @classmethod
    def of(cls, backend: Backend, m: Matrix) -> "Facts":
        return cls(backend, m.adjacency, m.diagonal)

    @property
    def n(self) -> int:
        return self.adjacency.n

    @property
    def is_spread(self) -> bool:
        """Whether the edges lie on Dask's workers, where no preconditioner or coarse copy can be made."""
        return isinstance(self.adjacency, Spread)

    @property
    def mean_degree(self) -> float:
        return self.adjacency.nnz / self.n

    @property
    def has_hubs(self) -> bool:
        return self.backend.longest_row(self.adjacency) > AT.hub_degree * self.mean_degree

    @property
    def weight_spread(self) -> float:
        """The heaviest weight over the lightest."""
        lightest, heaviest = self.backend.weight_range(self.adjacency)
        return heaviest / lightest if lightest else np.inf

    @property
    def has_uneven_weights(self) -> bool:
        return self.weight_spread > AT.uneven_weights

    @property
    def stays_sparse_when_coarsened(self) -> bool:
        """And keeps its slow modes. Hubs fill the coarse copies in, unless the graph is nearly a tree."""
        return not (self.is_spread or self.has_uneven_weights) and (
            self.mean_degree < AT.tree_degree or not self.has_hubs
        )

    @lazy_attribute
    def has_uneven_diagonal(self) -> bool:
        if self.diagonal is None:
            return False
        least, most = self.backend.evaluate(lambda xp, d: (xp.abs(d).min(), xp.abs(d).max()), self.diagonal)
        return most > AT.uneven_degrees * least

    @lazy_attribute
    def has_skewed_degrees(self) -> bool:
        """Whether this is a network, whose nodes differ widely in their number of neighbours.

        A mesh, a neighbour graph or a kernel is not. There any regularization would outweigh the tiny
        eigenvalues, and pin the eigenvectors to chance spots of high degree.
        """
        a = self.adjacency
        mean_square = self.backend.evaluate(sum_of_squared_lengths, a.indptr[:-1], a.indptr[1:]) / a.n
        return (
            mean_square > AT.skewed_degrees * self.mean_degree**2 and self.weight_spread < AT.kernel_weights
        )


def _spectrum_width(m: Matrix, value: float) -> float:
    """For a Laplacian this is the mean degree, so that hubs do not inflate it."""
    return m.size(value) if m.diagonal is None else m.mean_outflow


def is_crowded(m: Matrix, value: float) -> bool:
    """Whether an eigenvalue lies just under the upper bound, where only a preconditioner converges fast."""
    return m.ceiling - value < AT.crowded * _spectrum_width(m, value)


def is_slow(m: Matrix, steps: int, value: float, residual: float) -> bool:
    """Whether a solver that has run out of patience should hand over to multigrid."""
    large = AT.early_residual if steps < 100 else AT.late_residual
    return is_crowded(m, value) and residual > large * _spectrum_width(m, value)


def _fallbacks(*names: str) -> list[Choice]:
    return [Choice(name, "the solver before it gave up") for name in names]


def for_one_vector(facts: Facts, asked: str) -> list[Choice]:
    """The solvers to try in turn for one eigenvector. `eigsh` always follows our own Lanczos."""
    if facts.is_spread:
        return [Choice("lanczos", "it needs the fewest products"), *_fallbacks("eigsh")]
    first = _first_solver(facts, asked)
    names = [name for name in ("lanczos", "eigsh", "multigrid", "dense") if name != first.name]
    patience = _named_patience(facts, "eigsh")
    rest = (
        choice._replace(patience=patience) if choice.name == "eigsh" else choice
        for choice in _fallbacks(*names)
    )
    return [first, *rest]


def _named_patience(facts: Facts, name: str) -> int | None:
    return AT.named_patience if name != "multigrid" and facts.has_uneven_weights else None


def _first_solver(facts: Facts, asked: str) -> Choice:
    if asked != "auto":
        return Choice(asked, f"solver={asked!r} was asked for", _named_patience(facts, asked))
    if facts.n <= AT.dense_nodes:
        return Choice("dense", "the graph is small")
    if facts.has_uneven_diagonal:
        patience = AT.mesh_patience if facts.n >= AT.multigrid_nodes else AT.lobpcg_patience
        return Choice(
            "lobpcg", "the degrees differ widely, which a diagonal preconditioner evens out", patience
        )
    may_be_mesh = facts.n >= AT.multigrid_nodes and not facts.has_hubs
    patience = AT.mesh_patience if may_be_mesh else AT.lanczos_patience
    return Choice("lanczos", "it needs the fewest products", patience)


def after_slow_start(slow: Choice, rest: list[Choice]) -> list[Choice]:
    """The plan once a solver has proved slow. If multigrid fails, Lanczos may still be the best."""
    multigrid = Choice("multigrid", "the eigenvalue has close neighbours, as on a mesh")
    again = _fallbacks("lanczos") if slow.name == "lanczos" else []
    others = (choice._replace(patience=None) for choice in rest if choice.name != "multigrid")
    return [multigrid, *again, *others]


def after_failed_check(n: int) -> str:
    """The solver for a second attempt at a cut."""
    return "dense" if n <= AT.dense_limit else "lanczos"


def finds_second_in_block(facts: Facts) -> bool:
    """Uneven weights give clusters of tiny eigenvalues, which a block of vectors tells apart soonest."""
    return facts.has_uneven_weights


def preconditioner(facts: Facts) -> Choice:
    """For a block of vectors. Multigrid's aggregates are the faster on meshes."""
    if facts.has_uneven_weights:
        return Choice("factor", "the weights are uneven")
    if facts.mean_degree < AT.tree_degree:
        return Choice("factor", "the graph is nearly a tree")
    if facts.diagonal is not None and facts.has_hubs:
        # Aggregation is often faster on a network, but may not converge where a hub touches most nodes.
        return Choice("factor", "the Laplacian has hubs")
    return Choice("aggregation", "the weights are even")


def for_block(
    facts: Facts, count: int, rough: bool, is_laplacian: bool, crowded: Callable[[], bool]
) -> list[Choice]:
    """The solvers to try in turn for `count` eigenvectors. `crowded` costs a few products."""
    can_be_dense = facts.n <= AT.dense_limit and not facts.is_spread
    if can_be_dense and facts.n <= AT.block_dense_nodes:
        return [Choice("dense", "the graph is small")]
    if can_be_dense and facts.n <= AT.nodes_per_vector * count:
        return [Choice("dense", "a large share of all eigenvectors is wanted")]
    plan = [Choice("block lobpcg", "it finds every copy of a repeated eigenvalue")]
    if (
        rough
        and is_laplacian
        and facts.n > AT.cascade_nodes
        and facts.stays_sparse_when_coarsened
        and crowded()
    ):
        plan.insert(0, Choice("cascade", "rough vectors will do, and a coarse copy may have the same ones"))
    if not rough and facts.n > AT.restarted_nodes and not (facts.is_spread or crowded()):
        plan.insert(0, Choice("restarted lanczos", "it needs the fewest products"))
    return plan + _fallbacks("dense") * can_be_dense


def preconditions_block(m: Matrix, rounds: int, first_value: float, last_value: float) -> bool:
    """Whether the block solver should now switch from a polynomial filter to a preconditioner."""
    if rounds == 0:
        return is_crowded(m, first_value)
    return rounds == AT.filter_rounds and (m.diagonal is not None or is_crowded(m, last_value))


def starts_in_float32(m: Matrix, rough: bool, probe: Probe) -> bool:
    """Whether the rounds of plain filtering may run in float32, which halves the memory that they move."""
    if not rough or m.outer is not None or m.radius is None or not 1e-3 < m.radius < 1e6:
        return False
    return probe.deviation > AT.float32_contrast * m.radius


def pipeline_size(backend: Backend) -> tuple[int, int]:
    """The most nodes and entries of a graph that the compiled small-graph pipeline should try."""
    if backend.kernels is None:
        return 0, 0
    if backend.name == "cuda":
        return AT.gpu_pipeline_nodes, AT.gpu_pipeline_entries
    return AT.cpu_pipeline_nodes, AT.cpu_pipeline_entries


def may_be_small(n: int, entries: int) -> bool:
    """Whether the pipeline of any backend would try a graph."""
    return n <= max(AT.cpu_pipeline_nodes, AT.gpu_pipeline_nodes) and entries <= AT.cpu_pipeline_entries


def pipeline_task(kind: Kind, seed: int, keeps_theta: bool) -> PipelineTask:
    limits = AT.pipeline_patience, AT.pipeline_crowded, AT.pipeline_heavy_step, AT.pipeline_inverts
    return PipelineTask(kind, seed, keeps_theta, *limits)


def stack_limits() -> StackLimits:
    return StackLimits(AT.stack_dense_nodes, AT.stack_dense_limit, AT.stack_products)


def suits_stack(indptr: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Which blocks embed_many should solve side by side. Long branches and hubs need a preconditioner."""
    n, entries = np.diff(offsets), np.diff(indptr[offsets])
    suits = (n >= 1) & (n <= AT.stack_nodes) & ((n <= AT.stack_dense_limit) | (entries >= AT.tree_degree * n))
    for block in np.flatnonzero(suits & (n > AT.stack_hub_nodes)).tolist():
        longest = np.diff(indptr[offsets[block] : offsets[block + 1] + 1]).max()
        suits[block] = longest <= AT.hub_degree * entries[block] / n[block]
    return suits


def stacked_component_nodes() -> int:
    """embed solves components of up to this size together."""
    return min(AT.dense_nodes, AT.stack_nodes)
