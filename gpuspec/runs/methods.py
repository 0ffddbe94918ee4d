"""What a run does with each graph: its task."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from inspect import signature
from typing import Any, ClassVar, NamedTuple

from ..errors import InputError, check_choice
from ..graph import Graph
from ..graph.batches.candidates import Candidate
from ..graph.entries import signed_graph
from ..graph.files import from_file
from ..graph.placed import on_backend
from ..io.labels import encode_label_file
from ..io.source import ReadOptions
from ..io.vectors import encode_vector_file
from ..partition.cluster_call import cluster
from ..partition.clustering import cluster_graph
from ..partition.groups.request import DEFAULT_OPERATOR, Request, checked_k
from ..partition.kinds.calls import KINDS, Call
from ..partition.kinds.features import cluster_with_features
from ..partition.kinds.running import Options as KindOptions
from ..partition.leiden.call import Options as LeidenOptions
from ..partition.leiden.call import leiden
from ..partition.spectral.eigenvectors import taper_size
from ..partition.two_groups.bisection import bisect, bisect_graph
from ..partition.two_groups.options import Options
from ..partition.two_groups.small import cut_small
from ..results import Clustering, Cut, Partition
from ..spectrum.conventions import Wanted
from ..spectrum.embedding import embed, embed_placed
from ..spectrum.operators import OPERATORS
from ..thresholds import THRESHOLDS
from ..tracing import announce, is_watched

_PER_VECTOR = 130  # bytes for each node and eigenvector


def _defaults(function: Any, *without: str) -> dict[str, Any]:
    """A task's options are its function's arguments."""
    left_out = "graph", "operator", "backend", *without
    return {
        name: given.default for name, given in signature(function).parameters.items() if name not in left_out
    }


class Solved(NamedTuple):
    facts: dict[str, Any]  # for the summary
    notes: tuple[str, ...]
    file: bytes


@dataclass(frozen=True)
class Method(ABC):
    """`options` has the checked arguments of the function, with any operator."""

    options: Any
    operator: ClassVar[str]  # the default
    defaults: ClassVar[dict[str, Any]]
    columns: ClassVar[tuple[str, ...]]  # of the summary, between the graph's size and the backend
    product: ClassVar[str] = "labels"  # the folder of its files, and their column

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self.options).items() if key in self.defaults}

    def read(self, path: str, options: ReadOptions, memory: int) -> Any:
        """What `solve` takes. It has `n_nodes` and `n_edges`."""
        return Graph._wrap(*from_file(path, options, memory))

    def with_operator(self, operator: str) -> Any:
        return replace(self.options, operator=operator)

    def bytes_per_node(self) -> int:
        """Of peak memory."""
        return 300

    def side_by_side(self, graphs: list[Graph], operator: str, backend: str) -> list[Any]:
        """For each small graph, what `solve` may start from."""
        return [None] * len(graphs)

    @abstractmethod
    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved: ...


def _labelled(result: Partition, format: str, **facts: Any) -> Solved:
    facts |= {key: getattr(result, key) for key in ("measure", "quality", "left_out", "backend")}
    return Solved(facts, result.notes, encode_label_file(result.nodes, result.labels, format))


class Bisect(Method):
    operator = "replicator"
    defaults = _defaults(bisect)
    columns = ("measure", "quality", "lower_bound", "size_0", "size_1", "left_out")

    def side_by_side(self, graphs: list[Graph], operator: str, backend: str) -> list[Any]:
        candidates = [Candidate.of_csr(graph.csr, graph._nodes) for graph in graphs]
        return cut_small(candidates, self.with_operator(operator), backend)

    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved:
        if not isinstance(cut := found, Cut):
            cut = bisect_graph(graph, self.with_operator(operator), backend)
        elif is_watched():
            announce(cut.trace)
        return _labelled(cut, format, lower_bound=cut.lower_bound, size_0=cut.sizes[0], size_1=cut.sizes[1])


def _grouped(result: Clustering, format: str) -> Solved:
    clear, sizes = "" if result.evidence is None else str(result.evidence.clear).lower(), result.sizes
    return _labelled(result, format, k=result.k, k_is_clear=clear, smallest=min(sizes), largest=max(sizes))


@dataclass(frozen=True)
class Cluster(Method):
    features: tuple[str, ...] = ()  # node attributes
    operator = DEFAULT_OPERATOR
    defaults = _defaults(cluster, "initial", "features", "client")
    columns = ("measure", "quality", "k", "k_is_clear", "smallest", "largest", "left_out")

    @property
    def parameters(self) -> dict[str, Any]:
        """The newer options are stored only if they are set, so that a folder without them still resumes."""
        stored = super().parameters | {"min_size": self.options.joined_under}
        for key in "resolution", "max_size", "temper", "min_size":
            if stored[key] == self.defaults[key]:
                del stored[key]
        return stored | ({"features": self.features} if self.features else {})

    def bytes_per_node(self) -> int:
        k, few = self.options.k or THRESHOLDS.faint_groups, THRESHOLDS.eigenvector_groups
        vectors = (
            taper_size(min(k, few))
            if self.options.method == "tapered"
            else k * (self.options.method == "kmeans")
        )
        return 300 + _PER_VECTOR * vectors

    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved:
        request = self.with_operator(operator)
        if self.features:
            return _grouped(cluster_with_features(graph, self.features, request, backend), format)
        return _grouped(cluster_graph(graph, request, backend), format)


class Leiden(Method):
    operator = "leiden"
    defaults = asdict(LeidenOptions())
    columns = ("measure", "quality", "k", "smallest", "largest")

    def read(self, path: str, options: ReadOptions, memory: int) -> Any:
        if self.options.objective == "cpm":
            return signed_graph(path, options, memory)
        return super().read(path, options, memory)

    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved:
        chosen: Any = {"backend": backend}
        return _grouped(leiden(graph, **asdict(self.options) | chosen), format)


class Embed(Method):
    operator = "replicator"
    defaults = _defaults(embed, "return_eigenvalues") | {"k": 2}
    columns = ("eigenvalues",)
    product = "vectors"

    def bytes_per_node(self) -> int:
        return 300 + _PER_VECTOR * self.options.count

    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved:
        wanted = self.with_operator(operator)
        (vectors, values), where = on_backend(
            graph,
            backend,
            lambda g: (embed_placed(g, wanted), g.backend.name),
            1 if wanted.pad else 2,
            "groups",
        )
        facts = {"eigenvalues": " ".join(f"{value:.10g}" for value in values), "backend": where}
        return Solved(facts, (), encode_vector_file(graph.nodes, vectors, values, format))


class _OfKind(Method):
    """A task that takes the matrix as it is given, and has an operator of its own."""

    kind: ClassVar[Call]
    defaults = asdict(KindOptions())
    columns = Cluster.columns

    @property
    def parameters(self) -> dict[str, Any]:
        """A resolution is stored only if it is set, so that a folder without it still resumes."""
        return {key: value for key, value in super().parameters.items() if value is not None}

    def read(self, path: str, options: ReadOptions, memory: int) -> Any:
        return self.kind.read(path, options, memory)

    def bytes_per_node(self) -> int:
        return 300 + _PER_VECTOR * min(taper_size(checked_k(self.options.k) or 10), THRESHOLDS.kind_vectors)

    def solve(self, graph: Graph, operator: str, backend: str, format: str, found: Any) -> Solved:
        return _grouped(self.kind.divide(graph, **asdict(self.options), backend=backend), format)


class Cocluster(_OfKind):
    kind = KINDS["cocluster"]
    operator = kind.operator


class Signed(_OfKind):
    kind = KINDS["signed"]
    operator = kind.operator


class Roles(_OfKind):
    kind = KINDS["roles"]
    operator = kind.operator


METHODS: dict[str, type[Method]] = {
    "bisect": Bisect,
    "cluster": Cluster,
    "leiden": Leiden,
    "embed": Embed,
    "cocluster": Cocluster,
    "signed": Signed,
    "roles": Roles,
}


def _request(min_size: int, **options: Any) -> Request:
    return Request.of(joined_under=min_size, **options)


def method_for(task: str, given: dict[str, Any], operators: tuple[str, ...]) -> Method:
    """It checks the options with every operator, so that a bad one stops the run before any file is read."""
    check_choice("task", task, METHODS)
    method, given = METHODS[task], dict(given)
    features = given.pop("features", None) if task == "cluster" else None
    if unknown := set(given) - set(method.defaults):
        raise InputError(
            f"batch takes `operators` and the options of read_graph and {task} (got {sorted(unknown)})"
        )
    for name in operators or [""]:
        check_choice("operator", name, [method.operator] if task in (*KINDS, "leiden") else OPERATORS)
    if task in (*KINDS, "leiden"):
        return method((KindOptions if task in KINDS else LeidenOptions)(**given))
    make: Any = {"bisect": Options, "cluster": _request, "embed": Wanted}[task]
    options = [make(operator=name, **method.defaults | given) for name in operators][0]
    if features is None:
        return method(options)
    if not isinstance(features, list | tuple) or not all(isinstance(name, str) for name in features):
        raise InputError("in a batch run, features must be a list of node attributes")
    return Cluster(options, tuple(features))
