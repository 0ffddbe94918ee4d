"""What bisect, cluster and sweep return."""

from collections.abc import Callable
from dataclasses import MISSING, asdict, dataclass, field, fields
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import GpuspecError, optional
from .tracing import Trace


@dataclass(eq=False, repr=False, slots=True)
class Partition:
    """What a `Cut` and a `Clustering` share.

    Attributes:
        labels: One per node, from 0, with −1 for a node left out. The first labelled node has 0.
        operator: The operator that was used.
        measure: The name of that operator's measure.
        quality: Its value for these labels. Lower is better.
        backend: "cpu" or "cuda".
        notes: What the reader of this result should know, in sentences.
    """

    labels: np.ndarray
    operator: str
    measure: str
    quality: float
    backend: str
    notes: tuple[str, ...]
    _nodes: np.ndarray | None
    #: A batch gives a function, so that it spends no time on traces that nobody reads.
    _trace: Trace | Callable[[], Trace] = field(default=Trace(), kw_only=True)

    @property
    def trace(self) -> Trace:
        """How the result was found: each step, why it was chosen, and what it cost. It prints as a table."""
        if callable(self._trace):
            self._trace = self._trace()
        return self._trace

    def _stored_fields(self) -> list[str]:
        return [item.name for item in fields(self) if item.name != "_trace"]

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in self._stored_fields()} | {"_trace": self.trace}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """A field that an older pickle lacks gets its default."""
        for item in fields(self):
            if item.name in state[1]:
                setattr(self, item.name, state[1][item.name])
            elif item.default_factory is not MISSING:
                setattr(self, item.name, item.default_factory())
            elif item.default is not MISSING:
                setattr(self, item.name, item.default)

    @property
    def nodes(self) -> np.ndarray:
        """The nodes' names, in the order of `labels`."""
        return np.arange(len(self.labels)) if self._nodes is None else self._nodes

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of nodes in each group."""
        return tuple(np.bincount(self.labels[self.labels >= 0]).tolist())

    @property
    def left_out(self) -> int:
        """The number of nodes labelled −1."""
        return int((self.labels < 0).sum())

    @property
    def communities(self) -> list[set[Any]]:
        """The node names of each group, as NetworkX's community functions take them."""
        kept = np.flatnonzero(self.labels >= 0)
        names = self.nodes[kept[np.argsort(self.labels[kept], kind="stable")]]
        return [set(part.tolist()) for part in np.split(names, np.cumsum(self.sizes)[:-1])]

    def to_dict(self) -> dict[Any, int]:
        """Each node's label, by its name."""
        return dict(zip(self.nodes.tolist(), self.labels.tolist(), strict=True))

    def to_frame(self) -> Any:
        """A pandas DataFrame with the columns `node` and `label`."""
        return optional("pandas", "pandas").DataFrame({"node": self.nodes, "label": self.labels})

    def _sizes(self) -> str:
        return ", ".join(f"{size:_}" for size in self.sizes[:8]) + ", ..." * (len(self.sizes) > 8)

    def _describe(self, more: str) -> str:
        more += f", left_out={self.left_out:_}" * (self.left_out > 0)
        return (
            f"{type(self).__name__}({self.operator}, sizes=({self._sizes()}), "
            f"{self.measure}={self.quality:.6g}{more})"
        )

    def _repr_html_(self) -> str:
        """A small table, for notebooks."""
        rows = {
            "operator": self.operator,
            "sizes": self._sizes(),
            self.measure.replace("_", " "): f"{self.quality:.6g}",
        }
        rows |= {"lower bound": f"{self.lower_bound:.6g}"} if isinstance(self, Cut) else {}
        if isinstance(self, Clustering) and self.modularity is not None:
            rows["modularity"] = f"{self.modularity:.3f}"
        rows |= {"left out": f"{self.left_out:,}"} if self.left_out else {}
        pairs = [*rows.items(), *(("note", note) for note in self.notes)]
        cells = "".join(
            f'<tr><th>{key}</th><td style="text-align: left">{escape(value)}</td></tr>'
            for key, value in pairs
        )
        return f"<table><caption>{type(self).__name__}</caption>{cells}</table>"

    def _facts(self) -> dict[str, Any]:
        """The summary without the eigenvalues, which may not have been computed yet."""
        keys = ("operator", "measure", "quality", "sizes", "left_out", "backend", "notes")
        return {key: getattr(self, key) for key in keys}

    def summary(self: Any) -> dict[str, Any]:
        """The scalar facts and the eigenvalues, ready for JSON."""
        return self._facts() | {"eigenvalues": self.eigenvalues.tolist()}


@dataclass(eq=False, repr=False, slots=True)
class Cut(Partition):
    """A graph in two parts, as `bisect` returns it.

    Attributes:
        lower_bound: No cut of the labelled nodes has a lower quality.
        eigenvalues: The operator's first two.
        residual: The larger of the eigenvectors' residuals, as a share of the operator's norm.
        solver: What found them. "components" and "pieces" mean that the graph fell apart without one.
        order: The labelled nodes by rising ψ/θ, or None if no eigenvector was needed.
        profile: The score of the cut after each of those but the last.
        profile_measure: The name of that score.
        lambda_max: The largest eigenvalue of A, for the replicator.
        localized: Whether under a third of the nodes have a centrality above 0.001 of its peak.
    """

    lower_bound: float
    eigenvalues: np.ndarray
    residual: float
    solver: str
    order: np.ndarray | None = None
    profile: np.ndarray | None = None
    profile_measure: str | None = None
    lambda_max: float | None = None
    localized: bool = False

    def _facts(self) -> dict[str, Any]:
        keys = ("lower_bound", "residual", "solver", "lambda_max", "localized")
        return Partition._facts(self) | {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return self._describe(f", lower_bound={self.lower_bound:.6g}" + ", localized" * self.localized)


@dataclass(frozen=True)
class Evidence:
    """Why k="auto" chose its number of groups. `gpuspec.plot.plot_evidence` draws it.

    Attributes:
        clear: Whether other seeds find the same groups.
        quantity: The name of what `values` holds, such as "gain in likelihood" or "eigenvalue".
        values: That quantity for the numbers of groups that were compared. It is empty for points.
        reason: The outcome in a sentence.
        significant: Whether the groups beat a null model: a random graph with the same degrees, or for
            points, a density with one mode. It is None if that was not tested.
    """

    clear: bool
    quantity: str
    values: dict[int, float] = field(repr=False)
    reason: str
    significant: bool | None = None


@dataclass(frozen=True)
class Changes:
    """What became of the groups that `cluster` was given as `initial`. It is false if all of them go on.

    Attributes:
        born: The numbers of the groups that came from no earlier one.
        merged: For each group that took in several, their earlier numbers. It has the largest one's.
        split: For each earlier group that came apart, the numbers of its parts. The largest has its own.
        lost: The numbers of the earlier groups whose nodes have gone or scattered.
        next_number: The number that the next new group will get. None is used twice.
    """

    born: tuple[int, ...]
    merged: dict[int, tuple[int, ...]]
    split: dict[int, tuple[int, ...]]
    lost: tuple[int, ...]
    next_number: int = field(repr=False)

    def __bool__(self) -> bool:
        return bool(self.born or self.merged or self.split or self.lost)

    def __str__(self) -> str:
        counts = (f"{len(getattr(self, name)):,} {name}" for name in ("born", "merged", "split", "lost"))
        return f"since the earlier groups: {', '.join(counts)}"


@dataclass(eq=False, repr=False, slots=True)
class Clustering(Partition):
    """A graph in k parts, as `cluster` returns it.

    Attributes:
        method: The method that was used.
        eigenvalues: The operator's first few, for the largest component. If the labels did not need them
            accurately, they are computed when they are first read, to 1e-3 of their spread. A pickle has
            the first 40 of those.
        scores: With k="auto", the modularity of these labels, and of `hierarchy`'s cuts into other numbers of
            groups. They are computed when they are first read. For the other methods, each k's eigengap.
        evidence: With k="auto", whether the groups are significant and clear. Else None. The other seeds
            are tried when this is first read.
        modularity: Newman's Q of the labelled nodes, on the weights as given. Higher is better. It is None in
            a pickle from before this field.
        changes: With `initial`, what was born, merged, split or lost. Else None. The groups then keep their
            earlier numbers, so a number may be out of use, and have a size of 0.
    """

    method: str
    eigenvalues: np.ndarray
    scores: dict[int, float] = field(default_factory=dict)
    evidence: Evidence | None = None
    modularity: float | None = None
    changes: Changes | None = None
    _marks: Any = field(default=None, init=False)
    _find_eigenvalues: Any = field(default=None, init=False)
    _find_scores: Callable[[], dict[int, float]] | None = field(default=None, init=False)
    _find_evidence: Callable[[], Evidence] | None = field(default=None, init=False)

    def _defer(self, name: str, find: Any) -> None:
        setattr(self, f"_find_{name}", find)
        delattr(self, name)

    if not TYPE_CHECKING:  # so that a type checker still reports a misspelt attribute

        def __getattr__(self, name: str) -> Any:
            """Python calls this only for an attribute that is not set."""
            if name not in ("eigenvalues", "scores", "evidence"):
                raise AttributeError(f"'Clustering' object has no attribute {name!r}")
            if (find := getattr(self, f"_find_{name}")) is not None:
                setattr(self, name, find())
                setattr(self, f"_find_{name}", None)
            return object.__getattribute__(self, name)

    def _stored_fields(self) -> list[str]:
        return [
            name
            for name in Partition._stored_fields(self)
            if name not in ("eigenvalues", "_find_scores", "_find_evidence")
        ]

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """Whatever is unread is computed now, so that the pickle need not carry the graph."""
        find = self._find_eigenvalues
        values = self.eigenvalues if find is None else find.for_a_pickle()
        return None, Partition.__getstate__(self)[1] | {"eigenvalues": values, "_find_eigenvalues": None}

    @property
    def k(self) -> int:
        """The number of groups."""
        return int(np.count_nonzero(np.bincount(self.labels + 1)[1:]))

    def _facts(self) -> dict[str, Any]:
        clear = None if self.evidence is None else self.evidence.clear
        more = {"k": self.k, "method": self.method, "k_is_clear": clear, "modularity": self.modularity}
        more["significant"] = None if self.evidence is None else self.evidence.significant
        more |= {} if self.changes is None else {"changes": asdict(self.changes)}
        return Partition._facts(self) | more

    def summary(self) -> dict[str, Any]:
        """The scalar facts, the eigenvalues and the scores, ready for JSON."""
        return Partition.summary(self) | {"scores": self.scores}

    def __repr__(self) -> str:
        modularity = "" if self.modularity is None else f", modularity={self.modularity:.3f}"
        return self._describe(f"{modularity}, k={self.k}")


@dataclass(eq=False, repr=False, slots=True)
class Coclustering(Clustering):
    """The rows and columns of a matrix in k groups, as `cocluster` returns them.

    As a `Clustering`, its nodes are the rows and then the columns, named as in "row:3" and "column:price".

    Attributes:
        row_names: The rows' names, in the order of `row_labels`.
        column_names: The columns' names, in the order of `column_labels`.
    """

    row_names: np.ndarray = field(kw_only=True)
    column_names: np.ndarray = field(kw_only=True)

    @property
    def row_labels(self) -> np.ndarray:
        """One per row, with −1 for an empty one."""
        return self.labels[: len(self.row_names)]

    @property
    def column_labels(self) -> np.ndarray:
        """One per column: the group of rows that uses it most beyond chance, or −1 for an empty column."""
        return self.labels[len(self.row_names) :]

    @property
    def nodes(self) -> np.ndarray:
        """The rows and then the columns, in the order of `labels`."""
        return sided_names(self.row_names, self.column_names)


def sided_names(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    sides = ("row", rows), ("column", columns)
    return np.array([f"{side}:{name}" for side, names in sides for name in names.tolist()], dtype=object)


@dataclass(eq=False)
class Sweep:
    """`values[i]` scores the cut between `order[:i + 1]` and the rest; `best` is the best cut's i."""

    order: np.ndarray
    values: np.ndarray
    best: int
    measure: str

    @property
    def quality(self) -> float:
        return float(self.values[self.best])

    @property
    def labels(self) -> np.ndarray:
        """The best cut, for a sweep over every node. The first node gets 0."""
        labels = np.zeros(len(self.order), dtype=np.int32)
        labels[self.order[self.best + 1 :]] = 1
        return labels ^ labels[0]

    def __repr__(self) -> str:
        return f"Sweep({len(self.values):,} cuts, best={self.best}, {self.measure}={self.quality:.6g})"


@dataclass(repr=False)
class Failure:
    """Stands for a graph that bisect_many could not cut. It is false, where a Cut is true."""

    index: int
    error: GpuspecError

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"Failure({self.error})"
