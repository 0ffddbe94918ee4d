"""The values that cross the backend protocol. Their arrays live where the backend computes."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from ..concurrency import lazy_attribute
from ..errors import InputError

Array = Any  # numpy.ndarray or cupy.ndarray

MAX_NODES = 2**31 - 1
#: A prefix sum knows a cut to about 1e-16 of its side's volume, so a cut below this share of it
#: is reported as UNSURE and summed again without subtraction.
UNSURE_SHARE = 1e-6
UNSURE_VALUE = 1e-290
UNSURE = float("-inf")
#: Cuts within this relative distance of the best tie, and the first of them wins.
TIE = 1e-10
#: Steps per unit of the sort key, asinh(score / mean |score|). Scores in one step tie.
KEY_STEPS = 2.0**32
#: No solver aims for a residual below this share of the matrix's norm.
ROUNDING = 5e-14
#: Conjugate gradients stop once each node's residual is under this share of its own entry.
NODE_TOLERANCE = 1e-11


@dataclass(eq=False)
class Csr:
    """Compressed rows: int64 `indptr`, int32 `indices`, and float64 `data` or None for all ones."""

    indptr: Array
    indices: Array
    data: Array | None
    n_columns: int
    #: What a backend has derived from the arrays. It is never copied, by `replace` or by pickle.
    cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cache": {}}

    def __sizeof__(self) -> int:
        """By which Dask decides when to spill."""
        return sum(getattr(array, "nbytes", 0) for array in (self.indptr, self.indices, self.data))

    def copy(self) -> "Csr":
        data = None if self.data is None else self.data.copy()
        return Csr(self.indptr.copy(), self.indices.copy(), data, self.n_columns)

    @property
    def n(self) -> int:
        return int(self.indptr.shape[0]) - 1

    @property
    def weights(self) -> Array:
        """`data`, where it is known to be stored."""
        return self.data

    @property
    def nnz(self) -> int:
        return int(self.indices.shape[0])


@dataclass(eq=False)
class Spread(Csr):
    """A matrix whose entries lie on Dask's workers. Only `indptr` is here; see backends/spread."""

    backend: Any
    slabs: list[Any]  # futures
    firsts: list[int]  # the first row of each, and then the number of rows
    weight_range: tuple[float, float]


class TooLarge(InputError):
    """A step needs the entries of a spread matrix in one process."""

    @classmethod
    def of(cls, entries: int) -> "TooLarge":
        return cls(
            f"this needs {entries // 2:,} edges in one process, but they are spread over Dask's workers. "
            "Ask for fewer groups, or run it without a client"
        )


@dataclass(frozen=True, eq=False)
class Matrix:
    """M = S A S + diag(diagonal) − outer·outerᵀ with S = diag(scale), whose top eigenpairs are wanted.

    `ceiling` bounds the eigenvalues from above. `radius` bounds their magnitude; it is None for a
    non-negative matrix before its Perron value, which is that bound, is known.

    With `inner`, A is the product adjacency·inner, which is never formed. It gives singular vectors.
    """

    adjacency: Csr
    ceiling: float
    radius: float | None = None
    scale: Array | None = None
    diagonal: Array | None = None
    outer: Array | None = None
    inner: Csr | None = None

    @property
    def is_plain(self) -> bool:
        """Whether one pass over the adjacency matrix applies it."""
        return self.outer is None and self.inner is None

    @property
    def n(self) -> int:
        return self.adjacency.n

    @lazy_attribute
    def mean_outflow(self) -> float:
        """Minus the mean of the diagonal: for a Laplacian, the mean degree."""
        assert self.diagonal is not None
        return -float(self.diagonal.mean())

    def size(self, top_value: float) -> float:
        """The norm against which residuals are measured."""
        return abs(top_value) if self.radius is None else self.radius


class BlockTerms(NamedTuple):
    """For a block x of vectors as columns: scale·A (x_scale·x) + diagonal·own + factor·other.

    The scales and the diagonal have one number to a row. An absent array is None. With `differences`,
    each row's own entry of x_scale·x is first taken from its neighbours', which makes A minus its Laplacian.
    """

    x_scale: Array | None = None
    scale: Array | None = None
    diagonal: Array | None = None
    own: Array | None = None
    other: Array | None = None
    factor: float = 1.0
    differences: bool = False


class Assignment(NamedTuple):
    """One step of several runs of k-means. A distance is squared, and leaves out the point's own length."""

    labels: Array  # per point and run
    nearest: Array
    sums: Array  # per run and group: the sum of its points, and their number
    counts: Array


class Factor(NamedTuple):
    """On the host: L ≈ (I − U)ᵀ diag(pivots) (I − U), with the nodes in `order`.

    U is strictly upper triangular, and joins no two nodes of one level. `starts` bounds the levels.
    """

    order: Array
    starts: Array
    pivots: Array
    upper: Csr


class Scale(NamedTuple):
    """A factor per node, mantissa·2^exponent. `exponent` (int64) is None where doubles suffice."""

    mantissa: Array
    exponent: Array | None = None


class SideSums(NamedTuple):
    """Per node i, Σ A_ij s_i s_j over neighbours of lower, equal and higher rank, in units of 2^exponent."""

    lower: Array
    equal: Array
    higher: Array
    exponent: Array | None


class Merged(NamedTuple):
    """A graph that was made from directed edges."""

    graph: Csr
    #: Where each node's distinct directed edges start, those that leave it and those that reach it alike.
    arc_starts: Array
    lighter: Array | None  # a mask of those that are lighter than their reverse


class Inspection(NamedTuple):
    """`clean`: symmetric, with sorted distinct columns, no diagonal, and finite positive weights."""

    clean: bool
    all_ones: bool


class SmallGraphs(NamedTuple):
    """Graphs whose nodes are each numbered from 0. What their arrays hold has not been checked."""

    sizes: list[int]
    entries: list[int]
    #: An indptr, indices, and float64 weights or None: for each graph, or once for all of them end to end.
    arrays: list[tuple[Array, Array, Array | None]]


class Kind(IntEnum):
    """The operators that kernels/portable/pipeline.hpp knows. It uses these numbers, and those below."""

    REPLICATOR = 0
    NORMALIZED = 1
    LAPLACIAN = 2


class Status(IntEnum):
    NOT_ADMITTED = 0  # it needs cleaning, or is not connected
    SOLVED = 1
    TOO_HARD = 2


class Findings(NamedTuple):
    """What the pipeline found out about one graph."""

    status: float
    first_value: float  # of M
    second_value: float
    residual: float
    size: float  # the norm of M
    carriers: float  # the nodes that carry centrality
    claimed: float  # the cut's score by the sweep
    quality: float  # and from the labels
    first_steps: float  # of Lanczos, for each eigenvector
    second_steps: float
    inverted: float  # 1 if the second was found on the Laplacian's inverse


class SmallCuts(NamedTuple):
    """The pipeline's results: a row of Findings per graph, and the rest per node, graph after graph."""

    findings: Array
    order: Array
    values: Array
    labels: Array
    log_theta: Array  # empty unless the task keeps it

    @classmethod
    def empty(cls, xp: Any, graphs: int, nodes: int, keeps_theta: bool) -> "SmallCuts":
        order, values, labels = (xp.empty(nodes, dtype=dtype) for dtype in ("int64", "float64", "int32"))
        return cls(
            xp.zeros((graphs, len(Findings._fields)), dtype="float64"),
            order,
            values,
            labels,
            xp.empty(nodes * keeps_theta),
        )


class Formula(IntEnum):
    """How a cut's weight, volumes and sizes become a score. kernels/portable/formulas.hpp repeats it."""

    RATIO = 0
    NORMALIZED = 1
    CONDUCTANCE = 2
    REGULARIZED = 3
    NEGATIVE_MODULARITY = 4
    CUT = 5  # the weight between the groups


class Descent(NamedTuple):
    """The state of conjugate gradients: the solution so far, its residual and the search direction."""

    y: Array
    r: Array
    p: Array
    squared: float  # r·r, before those steps

    @property
    def step_limit(self) -> int:
        return 1000 + 20 * len(self.y)


class PipelineTask(NamedTuple):
    """What the small-graph pipeline is asked to do. gpuspec/solvers/policy.py explains the last four."""

    kind: Kind
    seed: int
    keeps_theta: bool
    patience: int
    crowded: float
    heavy_step: int
    may_invert: bool


class StackLimits(NamedTuple):
    """How the eigenpairs of many small graphs are found. gpuspec/solvers/policy.py explains each."""

    dense_nodes: int
    dense_limit: int
    most_products: int
