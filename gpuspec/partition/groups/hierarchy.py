"""hierarchy: the whole tree of a graph's groups. Pickles name this module."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import is_on_device, on_host
from ...backends.types import Spread
from ...choices import BackendName, ClusterPolicy, GraphLike, OperatorName
from ...concurrency import lazy_attribute
from ...errors import InputError, check_integer, optional, warn
from ...graph import Graph
from ...graph.contents import without_edges
from ...graph.grouping import Grouping, first_nodes, with_left_out
from ...graph.placed import Placed, on_backend
from ...graph.uploading import graph_for
from ...progress import progress
from ...results import Changes, Clustering, Evidence
from ...tracing import Trace, on_each_step
from ..continuity import Earlier, Marks, renumbered
from ..running import is_on_dask, spread_graph, traced
from .components import Division
from .dendrogram import leaders, merged_sums, merges_within
from .labelling import choose_k, confirmed, distinct_points, divided, is_repeatable, result_of
from .levels import Level, coarser_levels, finer_level
from .quality import Contraction, Scorer, modularity
from .request import DEFAULT_OPERATOR, Request, check_for_dask
from .sizes import levels_within_size
from .updating import still_fit, updated
from .weights import TEMPERED, tempered


@dataclass(eq=False, repr=False)
class Hierarchy:
    """Groups within groups, as `hierarchy` returns them. Every cut of it nests in each coarser one.

    Attributes:
        notes: What the reader of this tree should know, in sentences.
        backend: Where it was built. Its cuts are made on the host.
        trace: How it was built.
    """

    notes: tuple[str, ...]
    backend: str
    _graph: Graph
    _request: Request
    _scales: list[tuple[int, Evidence]]  # of the levels
    _is_kept: np.ndarray
    _leaves: np.ndarray  # each node's group where the merges start
    _pairs: np.ndarray  # each merge's two groups, by their first nodes
    _densities: np.ndarray  # 0 for a merge of components
    trace: Trace = field(default=Trace())
    #: For a level whose evidence needs other seeds, which are tried when it is first read.
    _untried: tuple[int, Callable[[], Evidence]] | None = None
    #: With `initial`: each level's labels under their earlier numbers, and what changed.
    _followed: list[tuple[np.ndarray, Changes]] | None = None
    _marks: Marks | None = None

    @property
    def nodes(self) -> np.ndarray:
        """The nodes' names."""
        return self._graph.nodes

    @lazy_attribute
    def levels(self) -> list[Clustering]:
        """The scales that stand out, from coarse to fine, each with its `evidence`. One is `cluster`'s."""
        levels = [self._result(self._labels(k), evidence) for k, evidence in self._scales]
        for level, (labels, changes) in zip(levels, self._followed or (), strict=False):
            level.labels, level.changes = labels, changes
        if self._untried:
            levels[self._untried[0]]._defer("evidence", self._untried[1])
        return levels

    @property
    def changes(self) -> list[Changes] | None:
        """With `initial`: for each level, what was born, merged, split or lost. Else None."""
        return [changes for _, changes in self._followed] if self._followed else None

    def __getstate__(self) -> dict[str, Any]:
        if self._untried:
            (level, confirm), self._untried = self._untried, None
            self._scales[level] = self._scales[level][0], confirm()
        return {name: value for name, value in vars(self).items() if name != "levels"}

    def _divide_leaves(self) -> None:
        """Extend the tree down to single nodes."""
        if len(self._pairs) + 1 < self._is_kept.sum():
            below = self._on_graph(lambda g: merges_within(_as_clustered(g, self.notes), None, self._leaves))
            self._pairs = np.r_[below.pairs, self._pairs]
            self._densities = np.r_[below.densities, self._densities]
            self._leaves = np.arange(len(self._leaves), dtype=np.int32)

    def _on_graph(self, job: Any) -> Any:
        return on_backend(self._graph, "cpu", job, work="groups")

    def _after(self, pairs: np.ndarray) -> np.ndarray:
        n = len(self._leaves)
        roots = leaders(n, pairs)[first_nodes(self._leaves)][self._leaves]
        numbers = np.cumsum((roots == np.arange(n)) & self._is_kept, dtype=np.int32) - 1
        return np.where(self._is_kept, numbers[roots], -1).astype(np.int32)

    def _labels(self, k: int) -> np.ndarray:
        if k > len(self._pairs) + 1:
            self._divide_leaves()
        return self._after(self._pairs[: len(self._pairs) + 1 - k])

    def _modularities(self, counts: list[int]) -> dict[int, float]:
        """Of the cuts into so many groups, as far as the graph has nodes for them."""
        most = self._is_kept.sum()
        return self._on_graph(lambda g: {k: modularity(g, self._labels(k)) for k in set(counts) if k <= most})

    def _branch_sizes(self) -> np.ndarray:
        """(3, merges): the nodes in the two groups of each merge, and in their union."""
        sizes = np.zeros(len(self._leaves), dtype=np.int64)
        sizes[first_nodes(self._leaves)] = np.bincount(self._leaves)
        return merged_sums(sizes, self._pairs)

    def _rated(self, labels: np.ndarray) -> Clustering:
        def rate(g: Placed) -> Clustering:
            rated = Scorer(g, self._request, self._is_kept).rated(labels)
            return result_of(self._graph, g, self._request, rated, list(self.notes))

        return self._on_graph(rate)

    def _result(self, labels: np.ndarray, evidence: Evidence | None = None) -> Clustering:
        result = self._rated(labels)
        if evidence is not None:
            result.notes, result.scores = (*self.notes, evidence.reason), {result.k: result.modularity or 0.0}
        result.backend, result.evidence, result._trace = self.backend, evidence, self.trace
        return result

    def cut(self, k: int | None = None, *, max_size: int | None = None) -> Clustering:
        """The groups at one height of the tree, or its largest branches under a size.

        Args:
            k: The number of groups. They are connected, unless there are fewer of them than components.
            max_size: The most nodes in a group, in place of k.

        Returns:
            A `Clustering`.

        Raises:
            InputError: Both or neither are given, or k is more than the labelled nodes.
        """
        if (k is None) == (max_size is None):
            raise InputError("cut takes either k or max_size")
        if k is not None:
            if (k := check_integer("k", k, 1)) > (kept := int(self._is_kept.sum())):
                raise InputError(f"k={k:,} is larger than the {kept:,} nodes that the tree labels")
            return self._result(self._labels(k))
        if (most := check_integer("max_size", max_size, 1)) < np.bincount(self._leaves).max():
            self._divide_leaves()
        return self._result(
            self._after(self._pairs[(self._branch_sizes()[2] <= most) & (self._densities > 0)])
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame with the column `node`, and `level_0`, `level_1`, ... from coarse to fine."""
        return optional("pandas", "pandas").DataFrame({"node": self.nodes} | self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        columns = [labels for labels, _ in self._followed or ()] or [self._labels(k) for k, _ in self._scales]
        return {f"level_{number}": labels for number, labels in enumerate(columns)}

    def linkage(self) -> np.ndarray:
        """The tree down to single nodes, as `scipy.cluster.hierarchy` takes it.

        A merge's height is one over its density, lowered where a later merge is denser. Components join at
        the top, and after them any nodes that were left out.
        """
        self._divide_leaves()
        n, left_out = len(self._leaves), np.flatnonzero(~self._is_kept)
        root = np.full(len(left_out), self._is_kept.argmax())
        pairs = np.r_[self._pairs, np.c_[root, left_out]]
        heights = 1 / self._densities[self._densities > 0]
        heights = np.r_[heights, np.full(n - 1 - len(heights), 2 * heights.max(initial=1.0))]
        # No two heights are equal, so that SciPy can cut between any two merges.
        heights = np.minimum.accumulate(heights[::-1])[::-1] * (1 + 1e-13 * np.arange(n - 1))
        names, rows = list(range(n)), []
        for number, (kept, joining) in enumerate(pairs.tolist(), n):
            rows.append(sorted((names[kept], names[joining])))
            names[kept] = number
        return np.c_[np.reshape(rows, (-1, 2)), heights, merged_sums(np.ones(n), pairs)[2]]

    def __repr__(self) -> str:
        return f"Hierarchy({len(self._leaves):_} nodes, levels of {[k for k, _ in self._scales]} groups)"


@dataclass(eq=False, repr=False)
class SpreadHierarchy(Hierarchy):
    """Of a graph on Dask. It has the graph's nodes, and in place of its edges, the weights between leaves."""

    _contraction: Contraction = field(kw_only=True)

    def _on_graph(self, job: Any) -> Any:
        raise InputError(
            f"a tree that was built on Dask ends at {len(self._pairs) + 1:,} groups, the largest of "
            f"{np.bincount(self._leaves).max():,} nodes. Finer cuts and `linkage` need one process"
        )

    def _rated(self, labels: np.ndarray) -> Clustering:
        rated = self._contraction.rated(labels, first_nodes(self._leaves), self._request)
        return result_of(self._graph, None, self._request, rated, list(self.notes))


def hierarchy(
    graph: GraphLike,
    operator: OperatorName = DEFAULT_OPERATOR,
    *,
    components: ClusterPolicy = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    temper: bool = True,
    client: Any = None,
    max_size: int | None = None,
    initial: Any = None,
) -> Hierarchy:
    """Find the groups of a graph at every scale. One of the levels is what `cluster` returns.

    Args:
        graph: Anything that `Graph` takes.
        operator: As in `cluster`.
        components: As in `cluster`. A node that is left out has −1 in every cut.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for all random choices.
        temper: As in `cluster`.
        client: As in `cluster`. The tree then keeps only the graph of its finest groups, and ends there.
        max_size: The most nodes in a group of the finest level. Levels are added until that holds.
        initial: An earlier `Hierarchy`, or its `to_frame()`. Its levels and their numbers are kept, and only
            the groups that an edit touches change. `changes` lists them.

    Returns:
        A `Hierarchy`. It keeps a copy of the graph, to rate its cuts and to divide its finest groups.

    Raises:
        InputError: The graph or an argument is not valid.
        ConvergenceError: No solver passed its checks.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import networkx as nx
        >>> tree = hierarchy(nx.ring_of_cliques(4, 6))
        >>> tree.levels[-1].sizes, tree.cut(2).sizes
        ((6, 6, 6, 6), (12, 12))
    """
    request = Request.of("auto", operator, "tapered", components, seed, 10, max_size=max_size, temper=temper)
    graph = graph if client is None else spread_graph(graph, client, backend)
    if is_on_dask(graph):
        check_for_dask(request, initial=initial)
    return hierarchy_of(graph, request, backend, initial)


def hierarchy_of(graph: GraphLike, request: Request, backend: str, initial: Any = None) -> Hierarchy:
    graph = graph_for(graph, backend, "groups")
    earlier = [] if initial is None else _earlier_levels(initial, graph.nodes)
    with progress("hierarchy", "steps") as advance, on_each_step(advance):
        return traced(graph, backend, lambda g: _hierarchy(graph, g, request, earlier))


def _as_clustered(g: Placed, notes: tuple[str, ...] | list[str]) -> Placed:
    """An older pickle's note ends in other words."""
    return tempered(g, any(note.startswith(TEMPERED.partition(".")[0]) for note in notes))


def _earlier_levels(initial: Any, nodes: np.ndarray) -> list[Earlier]:
    if isinstance(initial, Hierarchy):
        names, columns = initial.nodes.tolist(), list(initial._columns().values())
    else:
        try:
            names = list(initial["node"])
            columns = [initial[name] for name in initial if str(name).startswith("level_")]
        except (TypeError, LookupError, ValueError):
            columns = []
    if not columns:
        raise InputError(
            "initial must be a Hierarchy, or a table with the columns node, level_0, level_1, ..."
        )
    levels = [Earlier.of(dict(zip(names, list(column), strict=True)), nodes) for column in columns]
    for number, changes in enumerate(getattr(initial, "changes", None) or ()):
        levels[number] = levels[number]._replace(next_number=changes.next_number)
    return [level._replace(marks=getattr(initial, "_marks", None)) for level in levels]


def _with_singles(labels: np.ndarray) -> np.ndarray:
    """A node that is left out is a group of its own at every height."""
    n = len(labels)
    return Grouping.of(cpu_backend(), np.where(labels >= 0, labels, n + np.arange(n)), 2 * n).labels


def _updated_levels(
    g: Placed,
    is_kept: np.ndarray,
    request: Request,
    earlier: list[Earlier],
    firsts: np.ndarray,
    is_touched: np.ndarray,
) -> list[Level]:
    """Each level within the one above, or none if the earlier ones no longer fit."""
    host = Placed(cpu_backend(), on_host(g.adjacency), g.unit).induced(is_kept)
    levels, above = [], None
    for level in earlier:
        known, most = level.labels[firsts][is_kept], request.max_size if level is earlier[-1] else None
        above = updated(host, known, is_touched[firsts][is_kept], most, request.seed, above)
        if not still_fit(known, above):
            return []
        evidence = Evidence(False, "score", {}, "these follow the earlier groups", True)
        levels.append((with_left_out(above, is_kept), evidence))
    return levels


def _fresh_levels(division: Division) -> tuple[list[Level], int, np.ndarray]:
    """The levels, the place of `cluster`'s own among them, and the leaves of the tree."""
    g, request = division.g, division.request
    k, evidence, _, is_found = choose_k(division)
    main = divided(division, k, is_found)[0]
    if isinstance(g.adjacency, Spread):  # which the tree must not keep in use
        evidence = replace(evidence, clear=is_repeatable(g, request, division.points, division.found.labels))
    g, groups = _as_clustered(g, division.notes), _with_singles(main)
    coarser = coarser_levels(g, groups, division.kept)
    if request.max_size is None:
        leaves, finer = finer_level(g, groups, request.seed)
    else:
        limit = Evidence(False, "size", {}, f"groups of over {request.max_size:,} nodes are divided")
        finer = [(labels, limit) for labels in levels_within_size(g, main, request.max_size, request.seed)]
        leaves = finer[-1][0] if finer else main
    return [*coarser, (main, evidence), *finer], len(coarser), leaves


def _hierarchy(graph: Graph, whole: Placed, request: Request, earlier: list[Earlier]) -> Hierarchy:
    notes: list[str] = []
    g, points, spread = distinct_points(graph, whole, 1, request.max_size, notes)
    division, levels, own = Division.of(g, request, points, notes), [], None
    if earlier:
        weighted = tempered(g, division.request.tempers)
        firsts, is_touched = first_nodes(spread(np.arange(g.n))), earlier[0].touched(whole)
        if levels := _updated_levels(weighted, division.is_kept(), request, earlier, firsts, is_touched):
            notes += [TEMPERED] * (weighted is not g)
            leaves = levels[-1][0]
        else:
            notes.append("the earlier levels no longer fit the graph, so these were found afresh")
            warn(notes[-1])
    if not levels:
        levels, own, leaves = _fresh_levels(division)

    is_kept = spread(division.is_kept().astype(np.int32)) > 0
    rungs = [leaves, *(labels for labels, _ in reversed(levels)), on_host(division.components.root)]
    rungs = [_with_singles(np.where(is_kept, spread(labels), -1)) for labels in rungs]
    weighted = _as_clustered(whole, notes)
    stages = [
        merges_within(weighted, fine, coarse) for fine, coarse in pairwise(rungs) if fine.max() > coarse.max()
    ]
    between = _joining_components(rungs[-1], is_kept)
    pairs = np.concatenate([*(stage.pairs for stage in stages), between])
    densities = np.concatenate([*(stage.densities for stage in stages), np.zeros(len(between))])
    scales = [(len(np.unique(labels[division.is_kept()])), why) for labels, why in levels]
    parts = request, scales, is_kept, rungs[0], pairs, densities
    if isinstance(whole.adjacency, Spread):
        nodes, contraction = (
            Graph._wrap(without_edges(whole.n), graph._nodes),
            Contraction.of(whole, rungs[0]),
        )
        return SpreadHierarchy(tuple(notes), g.backend.name, nodes, *parts, _contraction=contraction)

    if is_on_device(whole.adjacency) and whole.unit == 1:  # then it is clean, and the download is a copy
        kept = Graph._wrap(on_host(whole.adjacency), graph._nodes)
    else:
        kept = Graph(Graph._wrap(on_host(graph.csr), graph._nodes))
    tree = Hierarchy(tuple(notes), g.backend.name, kept, *parts, _marks=Marks.of(whole))
    if own is not None:
        again = Graph._wrap(kept.csr)
        again._originals, again._points = graph._originals, graph._points
        found = division.found.labels, levels[own][1], g.backend.name
        tree._untried = own, partial(confirmed, lambda: again, request, *found)
    if earlier:  # any levels beyond the earlier ones are matched with the finest of those
        columns = enumerate(tree._columns().values())
        tree._followed = [
            renumbered(labels, earlier[min(number, len(earlier) - 1)]) for number, labels in columns
        ]
    return tree


def _joining_components(components: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """Merges that collect the components, from the smallest up, so that the large ones stay apart longest."""
    firsts = first_nodes(components)[np.argsort(np.bincount(components), kind="stable")]
    firsts = firsts[is_kept[firsts]]
    return np.sort(np.c_[np.minimum.accumulate(firsts)[:-1], firsts[1:]], axis=1).astype(np.int32)
