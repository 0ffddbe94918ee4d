"""bisect: graph → operator → eigenvectors → order → sweep → checked result.

Source: Smith et al. (2013).
"""

from math import isclose
from typing import Any

import numpy as np

from ...backends.types import Array, Formula, Scale, Status
from ...choices import BackendName, ComponentPolicy, GraphLike, OperatorName, SolverName, SplitName
from ...cuts.measures import MEASURES
from ...cuts.prefix_sums import first_best
from ...cuts.refinement import refined
from ...cuts.sweeps import score_cuts, smallest_side
from ...cuts.totals import partition_score
from ...errors import ConvergenceError, warn
from ...graph import Graph
from ...graph.batches.candidates import Candidate
from ...graph.components import Components, even_split, find_components
from ...graph.grouping import with_left_out
from ...graph.pieces import PieceGraph, describe, find_pieces
from ...graph.placed import Placed
from ...graph.uploading import Unchecked, graph_for
from ...results import Cut
from ...solvers import policy
from ...spectrum.centrality import perron, scale_from_logs
from ...spectrum.operators import get_operator
from ...spectrum.ordering import Ordering, order_nodes
from ...tracing import announce, is_watched, note_step, record, step
from ..balanced.call import balanced_parts
from ..notes import caveats
from ..running import traced
from .bounds import checked_bound
from .options import AGREEMENT, Options
from .small import cut_each, cut_small

_RIVAL_PIECES = 12
WHY_COMPONENTS = "the graph is disconnected, so the cut needs no eigenvector"


def bisect(
    graph: GraphLike,
    operator: OperatorName = "replicator",
    split: SplitName = "sweep",
    components: ComponentPolicy = "auto",
    solver: SolverName = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    *,
    min_size: float = 1,
    refine: bool = False,
) -> Cut:
    """Cut a graph in two (Smith, Lerman, Garcia-Cardona, Percus and Ghosh).

    Orders the nodes by ψ/θ, the ratio of the operator's first two eigenvectors, scores all N−1 cuts
    of that order, and keeps the best. To find two communities rather than a light cut, use `cluster`.

    Args:
        graph: Anything that `Graph` takes.
        operator: The matrix whose eigenvectors order the nodes. It also sets the measure of `quality`. The
            "replicator" weighs each edge by its ends' centrality. "normalized" suits meshes and kernels.
        split: "sweep" takes the best cut under the operator's measure, and a measure's name the best under
            that. "zero", "median" and "gap" cut where ψ/θ changes sign, at its median, or at its widest gap.
        components: For a disconnected graph. "largest" cuts the largest component and labels the rest −1.
            "split" cuts between components, as evenly as possible. "error" refuses. "auto" warns, and is
            "largest" if the second has under a tenth of the largest's nodes, and else "split".
        solver: The eigensolver to try first. One that fails hands over to another.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for the solver's random start, which picks ψ if its eigenvalue is repeated.
        min_size: The fewest nodes on a side: an integer, or a float share. 0.5 forces an even split.
        refine: Then move nodes across the cut. It never worsens the measure, and keeps `min_size`.

    Returns:
        A `Cut`.

    Raises:
        InputError: The graph or an argument is not valid.
        ConvergenceError: No solver passed its checks.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> from gpuspec import example_graph
        >>> bisect(example_graph())
        Cut(replicator, sizes=(5, 6), reweighted_normalized_cut=0.747396, lower_bound=0.520428)
    """
    return bisect_graph(graph, Options(operator, split, components, solver, seed, min_size, refine), backend)


def bisect_graph(graph: Any, options: Options, backend: str) -> Cut:
    """A small graph takes the path that it would take in a batch, so its answer is the same."""
    if (candidate := Candidate.of(graph)) is None:
        graph = graph_for(graph, backend, "cut")
        if isinstance(graph, Unchecked):
            return bisect_in_steps(graph, options, backend, Status.NOT_ADMITTED)
        candidate = Candidate.of_csr(graph.csr, graph._nodes)
    (found,) = cut_small([candidate], options, backend)
    if not isinstance(found, Cut):
        return bisect_in_steps(graph_for(graph, backend, "cut"), options, backend, found)
    if is_watched():
        announce(found.trace)
    return found


def bisect_in_steps(graph: Graph, options: Options, backend: str, status: Status) -> Cut:
    """For a graph that the small-graph pipeline has left with this status."""
    cut = traced(graph, backend, lambda g: bisect_placed(g, options, status), work="cut")
    cut._nodes = graph._nodes
    return cut


def bisect_placed(g: Placed, options: Options, status: Status = Status.NOT_ADMITTED) -> Cut:
    notes: list[str] = []
    components = find_components(g.backend, g.adjacency)
    action = components.decide(options.components, notes)
    if action == "whole":
        return _bisect_connected(g, options, status)
    if action == "split":
        with step("components", WHY_COMPONENTS):
            cut = _between_components(g, components, options)
    else:
        members = components.largest()
        cut = _bisect_connected(g.induced(members), options, status)
        cut.labels = with_left_out(cut.labels, is_kept := g.backend.download(members))
        cut.order = None if cut.order is None else np.flatnonzero(is_kept)[cut.order]
    cut.notes = (*notes, *cut.notes)
    return cut


def _between_components(g: Placed, components: Components, options: Options) -> Cut:
    """If no cut between whole components has the sizes, a balanced partition divides one."""
    sides, margin = even_split(components.sizes), smallest_side(options.min_size, g.n)
    if components.sizes[sides == 1].sum() >= margin:
        return _unsolved(g, components.spread(sides), options, "components")
    labels = g.xp.asarray(balanced_parts(g, 2, g.n - margin, options.seed))
    cut = _unsolved(g, labels, options, "components")
    if MEASURES[options.measure].reweighted:  # as cut_quality takes it: on the largest component
        part, members = g.induced(components.largest()), components.largest()
        cut.quality = partition_score(part, labels[members], 2, perron(part).scale, Formula.NORMALIZED)
    cut.notes = (f"no cut between components meets min_size={options.min_size}, so one is divided",)
    return cut


def _between_pieces(g: Placed, options: Options, margin: int) -> Cut | None:
    """If the graph is disconnected to rounding, the lightest cut that is found between its large pieces."""
    if options.measure not in ("normalized_cut", "ratio_cut") or (pieces := find_pieces(g)) is None:
        return None
    rivals = range(1, min(max(pieces.count_large(), 2), _RIVAL_PIECES))
    with step("pieces", "the graph is disconnected to rounding, so a cut may need no eigenvector"):
        links = PieceGraph(g, pieces)
        cuts = (_unsolved(g, links.around((0, rival)), options, "pieces") for rival in rivals)
        cut = min(cuts, key=lambda cut: (min(cut.sizes) < margin, cut.quality))
    ordinary_cut = g.unit * g.largest_degree if options.measure == "ratio_cut" else 1.0
    if min(cut.sizes) < margin or cut.quality > 1e-9 * ordinary_cut:
        return None
    cut.notes = (describe(pieces),)
    warn(cut.notes[0])
    return cut


def _unsolved(g: Placed, labels: Array, options: Options, how: str) -> Cut:
    """A cut that needed no eigenvector."""
    own = MEASURES[options.measure]
    quality = partition_score(g, labels, 2, None, own.formula) * own.in_true_units(g.unit)
    labels = g.backend.download(labels)
    return Cut(
        labels=labels ^ labels[0],
        operator=options.operator,
        measure=options.measure,
        quality=quality,
        backend=g.backend.name,
        notes=(),
        _nodes=None,
        lower_bound=0.0 if quality >= 0 else -0.5,  # two groups have a modularity of at most 1/2
        eigenvalues=np.zeros(2),
        residual=0.0,
        solver=how,
    )


def _bisect_connected(g: Placed, options: Options, status: Status) -> Cut:
    margin = smallest_side(options.min_size, g.n)
    if status != Status.TOO_HARD or g.unit != 1:  # it may have been cleaned or rescaled since
        (found,), log_theta = cut_each(g.backend, [Candidate.of_csr(g.adjacency)], options, g.unit)
        if isinstance(found, Cut):
            record(found.trace)
            announce(found.trace)
            return _refined(g, found, log_theta, options, margin) if options.refine else found
        status = found
    if status == Status.TOO_HARD:
        note_step("pipeline", "it left this graph to the next solver, as too slow or too close to rounding")
    if between := _between_pieces(g, options, margin):
        return between
    g = g.renumbered()
    try:
        return _attempt(g, options, margin, options.solver, options.seed, 1e-9)
    except ConvergenceError as error:
        note_step("check", f"it failed, so the cut is made again: {error}")
        stronger = policy.after_failed_check(g.n)
        return _attempt(g, options, margin, stronger, options.seed + 1, 1e-12, last_try=True)


def _refined(g: Placed, cut: Cut, log_theta: np.ndarray, options: Options, margin: int) -> Cut:
    """A cut from the pipeline, after node moves."""
    own, labels = MEASURES[options.measure], g.xp.asarray(cut.labels)
    scale = scale_from_logs(g, log_theta) if own.reweighted else None
    better = refined(g, labels, 2, scale, own.formula, options.seed, margin)
    if better is not labels:
        cut.quality = partition_score(g, better, 2, scale, own.formula) * own.in_true_units(g.unit)
        cut.lower_bound, better = min(cut.lower_bound, cut.quality), g.backend.download(better)
        cut.labels = better ^ better[0]
    return cut


def _attempt(
    g: Placed, options: Options, margin: int, solver: str, seed: int, accuracy: float, last_try: bool = False
) -> Cut:
    backend = g.backend
    eigenproblem = get_operator(options.operator).set_up(g, solver)
    ordering = order_nodes(g, eigenproblem, solver, seed, accuracy, last_try)
    own, pair = MEASURES[options.measure], ordering.pair
    theta = eigenproblem.centrality if own.reweighted else None
    own_scale = theta.scale if theta else None

    swept = options.split if options.split in MEASURES else options.measure
    scale = (own_scale or perron(g, solver).scale) if MEASURES[swept].reweighted else None
    with step("sweep", f"to score all {g.n - 1:,} cuts of the order, and check the one that is chosen"):
        values, labels, score = _cut_order(g, ordering, options.split, scale, MEASURES[swept].formula, margin)
    if options.refine:
        labels = refined(g, labels, 2, own_scale, own.formula, seed, margin)
    if options.refine or swept != options.measure:
        score = partition_score(g, labels, 2, own_scale, own.formula)
    quality = score * own.in_true_units(g.unit)
    bound, on_bound = checked_bound(g, eigenproblem, pair, quality)

    labels = backend.download(g.restore(labels))
    notes, localized = caveats(g, eigenproblem, pair.value)
    return Cut(
        labels=labels ^ labels[0],
        operator=options.operator,
        measure=options.measure,
        quality=quality,
        backend=backend.name,
        notes=(*notes, *on_bound, *ordering.notes),
        _nodes=None,
        lower_bound=bound,
        eigenvalues=eigenproblem.eigenvalues(np.array([eigenproblem.first_value, pair.value])),
        residual=max(pair.residual, eigenproblem.centrality.pair.residual if eigenproblem.centrality else 0.0)
        / pair.size,
        solver=pair.solver,
        order=backend.download(ordering.callers_order),
        profile=values * MEASURES[swept].in_true_units(g.unit),
        profile_measure=swept,
        lambda_max=theta.pair.value * g.unit if theta else None,
        localized=localized,
    )


def _cut_order(
    g: Placed, ordering: Ordering, split: str, scale: Scale | None, formula: Formula, margin: int
) -> tuple[np.ndarray, Array, float]:
    """Every cut's score, the labels of the chosen cut, and their score, summed again from the labels."""
    values, position = score_cuts(g, ordering.order, scale, formula, margin)
    if split in ("zero", "median", "gap"):
        position = _threshold(g, ordering, split, margin)
    ranks, values = g.backend.ranks(ordering.order), g.backend.download(values)
    labels = g.backend.evaluate(lambda xp, ranks, last: (ranks > last).astype(np.int32), ranks, position)
    score, claimed = partition_score(g, labels, 2, scale, formula), float(values[position])
    slack = 1e-12 if formula == Formula.NEGATIVE_MODULARITY else 1e-300  # modularity is a difference
    if not isclose(score, claimed, rel_tol=AGREEMENT, abs_tol=slack):
        raise ConvergenceError(f"the sweep scored its cut {claimed}, but the labels score {score}")
    return values, labels, score


def _threshold(g: Placed, ordering: Ordering, split: str, margin: int) -> int:
    """The cut of the order at zero, at the median or at the widest gap of ψ/θ."""
    if split == "gap":
        ratio: Array = ordering.ratio.sign * g.xp.exp(ordering.ratio.log - float(ordering.ratio.log.max()))
        return first_best(g.backend, -g.xp.diff(ratio[ordering.order]), margin)
    below = g.n // 2 if split == "median" else int((ordering.keys < 0).sum())
    return min(max(below, margin), g.n - margin) - 1
