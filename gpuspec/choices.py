"""The types of the arguments that the public functions share, so that editors can complete them."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias

OperatorName = Literal["replicator", "normalized", "random_walk", "laplacian", "regularized", "modularity"]
MeasureName = Literal[
    "ratio_cut",
    "normalized_cut",
    "conductance",
    "reweighted_ratio_cut",
    "reweighted_normalized_cut",
    "reweighted_conductance",
    "regularized_cut",
    "modularity",
    "negative_modularity",
]
SplitName = Literal["sweep", "zero", "median", "gap", MeasureName]
MetricName = Literal["euclidean", "cosine", "correlation", "manhattan", "jaccard", "precomputed"]
Directions = Literal["larger", "add"]
TableMissingPolicy = Literal["error", "omit", "fill"]
MissingPolicy = Literal["error", "omit"]
SolverName = Literal["auto", "dense", "lanczos", "eigsh", "lobpcg", "multigrid"]
BackendName = Literal["auto", "cpu", "cuda"]
KindName = Literal["bipartite", "signed", "roles"]
DiffusionName = Literal["heat", "pagerank", "epidemic"]
ObjectiveName = Literal["modularity", "cpm"]
MethodName = Literal["tapered", "kmeans", "recursive"]
ComponentPolicy = Literal["auto", "largest", "split", "error"]
ClusterPolicy = Literal[ComponentPolicy, "all"]
FormatName = Literal[
    "auto",
    "edgelist",
    "matrix",
    "adjlist",
    "sif",
    "dimacs",
    "metis",
    "mtx",
    "pajek",
    "gml",
    "graphml",
    "gexf",
    "json",
    "npz",
    "npy",
    "mat",
    "parquet",
    "feather",
    "xlsx",
]
OnError = Literal["raise", "record"]


class _Shaped(Protocol):
    """An array, a sparse matrix or a table."""

    @property
    def shape(self) -> Any: ...


class _LibraryGraph(Protocol):
    """A graph of NetworkX, igraph or PyTorch Geometric."""

    def is_directed(self) -> bool: ...


class _OwnGraph(Protocol):
    @property
    def n_nodes(self) -> int: ...


#: Anything that `gpuspec.Graph` takes.
GraphLike: TypeAlias = (
    _OwnGraph | str | PathLike[str] | _Shaped | _LibraryGraph | Mapping[Any, Any] | Iterable[Any]
)
