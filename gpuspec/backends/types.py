"""The values that cross the backend protocol. Their arrays live where the backend computes."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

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
#: The batch kernels' limits: nodes per graph, Lanczos steps, and the relative residual to reach.
BATCH_NODES = 1024
BATCH_STEPS = 256
BATCH_TOLERANCE = 1e-13


@dataclass(eq=False)
class Csr:
    """Compressed rows: int64 `indptr`, int32 `indices`, and float64 `data` or None for all ones."""

    indptr: Array
    indices: Array
    data: Array | None
    n_columns: int
    cache: dict[str, Any] = field(default_factory=dict, repr=False)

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


@dataclass(frozen=True, eq=False)
class Matrix:
    """M = S A S + diag(diagonal) − outer·outerᵀ with S = diag(scale), whose top eigenpairs are wanted.

    `ceiling` bounds the eigenvalues from above. `radius` bounds their magnitude; it is None for a
    non-negative matrix before its Perron value, which is that bound, is known.
    """

    adjacency: Csr
    ceiling: float
    radius: float | None = None
    scale: Array | None = None
    diagonal: Array | None = None
    outer: Array | None = None

    @property
    def n(self) -> int:
        return self.adjacency.n

    def size(self, top_value: float) -> float:
        """The norm against which residuals are measured."""
        return abs(top_value) if self.radius is None else self.radius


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


class Inspection(NamedTuple):
    """`clean`: symmetric, with sorted distinct columns, no diagonal, and finite positive weights."""

    clean: bool
    all_ones: bool


@dataclass(eq=False)
class Packed:
    """Many graphs in one CSR. Graph g has rows offsets[g]:offsets[g + 1]; its columns count from 0."""

    offsets: Array
    rows: Csr
    margins: Array  # per graph, the fewest nodes on a side


class PackedCuts(NamedTuple):
    """A batch's results on the host: a row of Facts and the best position per graph, the rest per node."""

    facts: Array
    best: Array
    order: Array
    values: Array
    labels: Array


class Kind(IntEnum):
    """The operators that the batch kernels know. kernels/batch.cu uses these numbers, and Fact's."""

    REPLICATOR = 0
    NORMALIZED = 1
    LAPLACIAN = 2


class Fact(IntEnum):
    SOLVED = 0  # 1 if the graph was clean and the rest is filled in
    FIRST_VALUE = 1  # of M
    SECOND_VALUE = 2
    RESIDUAL = 3
    SIZE = 4  # the norm of M
    SPREAD = 5  # the first eigenvector's least entry over its largest
    QUALITY = 6  # summed from the labels


class Formula(IntEnum):
    """How a cut's weight, volumes and sizes become a score. kernels/sweep.cu uses these numbers."""

    RATIO = 0
    NORMALIZED = 1
    CONDUCTANCE = 2
    REGULARIZED = 3
    NEGATIVE_MODULARITY = 4
