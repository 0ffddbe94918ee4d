"""k="auto": the number of groups, and the evidence for it.

It is clear if the merges of fragments, or the eigenvalues, show a sharp break, or if the graph is like a
random one. Otherwise several numbers fit about as well, and the choice is a judgement.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...backends.types import Array
from ...errors import warn
from ...results import Evidence
from ...solvers import policy
from ...solvers.thresholds import THRESHOLDS
from ...spectrum.structure import count_outliers, has_groups
from ...tracing import note_step
from ..many_groups.merging import Dendrogram, GroupGraph, Rule
from ..many_groups.method import Fragments
from .dividing import Subgraph
from .gaps import count_by_gap
from .plan import Plan
from .request import DEFAULT_OPERATOR, Request
from .sharing import eigengaps

_CLEAR_FALL = 3.0  # in the score of the merges
# The relative density of two groups that are clearly apart. It is well under that at which fragments were
# joined beforehand, since that join alone leaves a fall in the scores, even in a mesh.
_APART = 0.24
_MIXED = 0.1, 1.5  # the density between groups, over chance, where many edges ignore them
_LEAST_SCORES = 24  # fragments, so that `scores` covers the numbers that a reader is likely to compare
_ENOUGH = 0.93  # of the best modularity, which keeps rising slowly as real groups are split further
_EIGENGAPS = 20  # the most groups that the other methods try, unless a clear number or max_k says more
_FAINT, _MANY = 0.55, 25  # a best modularity, and a number of groups at which it is reached
_LEAST_RANK = 8
_DOMINANT = 0.9  # a group with this share of a network is what is left after whiskers are cut off


@dataclass
class Counted:
    k: int
    evidence: Evidence
    scores: dict[int, float]
    fragments: Fragments | None = None
    merges: Dendrogram | None = None

    def has_labels(self, request: Request) -> bool:
        """Whether the count has found k groups on its way, with the operator that was asked for."""
        merges = self.merges
        return (
            merges is not None
            and merges.fewest <= self.k <= merges.start.count
            and request.operator == DEFAULT_OPERATOR
        )

    def labels(self) -> Array:
        assert self.fragments is not None and self.merges is not None
        return self.fragments.polished(self.merges.cut(self.k))


def _expected_count(part: Subgraph) -> int:
    """About how many eigenvalues lie above a gap, or above the edge of a random graph's (Wigner's)."""
    probe, n = part.posed.probe(part.g.backend), part.g.n
    edge = probe.mean + 2 * probe.deviation * max(1 - probe.deviation**2, 0.0) ** 0.5
    count = max(n * probe.share_above(edge), count_outliers(probe, n, most_share=0.4))
    return int(np.clip(count, _LEAST_RANK, n / 3))


def _clear_count(plan: Plan, merges: Dendrogram, highest: float = np.inf) -> int | None:
    """The number of groups after which the merges become far weaker, and score `highest` at most.

    Of several, it is the largest whose groups are of like size, or else the one with the greatest fall.
    """
    falls = {
        k: fall for k, fall in merges.falls().items() if fall >= _CLEAR_FALL and 2 * k <= merges.start.count
    }
    start_sizes, uneven = np.bincount(plan.g.backend.download(merges.start.labels)), []
    for k in falls:
        if merges.scores[merges.start.count - k] > highest:
            continue
        sizes = np.bincount(merges.numbers(k), start_sizes)
        if sizes.max() >= _DOMINANT * sizes.sum() and plan.subgraph(0).facts.has_whiskers:
            continue
        if 10 * sizes.min() >= sizes.mean():
            return k
        uneven.append(k)
    return max(uneven, key=falls.__getitem__, default=None)


def _by_fall(merges: Dendrogram, k: int, fragments: Fragments) -> Counted:
    fall = merges.falls()[k]
    times = f"{fall:,.0f}" if 100 <= fall < 1e6 else f"{fall:.3g}"
    reason = (
        f"k={k:,} is clear: the parts of each group are linked at least "
        f"{times} times as densely as the closest two groups"
    )
    counts = range(merges.start.count, merges.fewest, -1)
    densities = dict(sorted(zip(counts, merges.scores.tolist(), strict=True)))
    evidence = Evidence(True, "density of the next merge", densities, reason)
    return Counted(k, evidence, merges.modularity_by_count(), fragments, merges)


def _by_merges(plan: Plan, fragments: Fragments) -> Counted:
    graph = fragments.afresh(1, _LEAST_SCORES)
    merges = graph.merged(Rule.RELATIVE_DENSITY)
    if k := _clear_count(plan, merges, _APART):
        return _by_fall(merges, k, fragments)
    # Where many edges run between the groups, the density over chance shows them better.
    merges = graph.merged(Rule.DENSITY)
    if (k := _clear_count(plan, merges)) and _MIXED[0] <= merges.scores[merges.start.count - k] <= _MIXED[1]:
        return _by_fall(merges, k, fragments)

    first_kind = GroupGraph(plan.main, fragments.split_until(fragments.groups, _LEAST_SCORES))
    merges = first_kind.merged(Rule.MODULARITY)
    scores = merges.modularity_by_count()
    k, rule = _judged(scores, 2, plan.main.n)
    reason = f"k={k:,} is a judgement: no number is clear, and this is {rule}. `scores` shows the others"
    return Counted(k, Evidence(False, "modularity", dict(scores), reason), scores, fragments, merges)


def _judged(scores: dict[int, float], least: int, most: int) -> tuple[int, str]:
    """The fewest groups, within the limits, that have nearly the best modularity, and that rule in words.

    Many faint groups have no coarser structure. Merging them costs little modularity only because that is
    near its limit for any large k, so there the best is taken.
    """
    allowed = {k: score for k, score in scores.items() if least <= k <= most} or {min(least, most): 0.0}
    peak = max(allowed, key=allowed.__getitem__)
    if allowed[peak] < _FAINT and peak > _MANY:
        return peak, "the one with the best modularity"
    enough = min(allowed[peak], _ENOUGH * allowed[peak])
    return min(
        k for k in allowed if allowed[k] >= enough
    ), f"the smallest with {_ENOUGH:.0%} of the best modularity"


def _by_spectrum(part: Subgraph, counted: Counted) -> Counted:
    """For a connected graph: 1 if it is like a random one, and a gap's number if the merges showed none."""
    g, seed = part.g, part.request.seed
    retention = counted.scores.get(counted.k, 0.0) * counted.k / max(counted.k - 1, 1)
    if not has_groups(g, seed, retention) and not (counted.evidence.clear and retention > 0.5):
        reason = "k=1 is clear: the graph has no clear groups, as its eigenvalues are those of a random graph"
        return Counted(1, replace(counted.evidence, clear=True, reason=reason), counted.scores)
    if counted.evidence.clear:
        return counted
    outliers = count_outliers(part.posed.probe(g.backend), g.n)
    if not policy.looks_for_gap(part.facts, outliers):
        return counted
    expected = max(outliers, counted.k) if g.n <= THRESHOLDS.block_dense_nodes else outliers
    searches = (count_by_gap(g, part.posed, near, seed) for near in policy.gap_searches(part.facts, expected))
    if (found := next(filter(None, searches), None)) is None:
        return counted
    k, values = found
    reason = f"k={k:,} is clear: a gap follows the first {k:,} eigenvalues"
    return Counted(
        k, Evidence(True, "eigenvalue", dict(enumerate(values.tolist(), 1)), reason), counted.scores
    )


def _by_components(plan: Plan, counted: Counted) -> Counted:
    """For several main components with no clear groups in them. Only a dominant network is then divided."""
    largest, k = plan.subgraph(0), plan.count
    is_divided_network = 3 * largest.g.n > 2 * plan.main.n and largest.facts.has_whiskers
    if is_divided_network and has_groups(largest.g, plan.request.seed):
        return counted
    reason = f"k={k:,} is clear: the graph falls into that many parts, and none of them is clearly divided"
    return Counted(k, replace(counted.evidence, clear=True, reason=reason), counted.scores)


def _unlimited(plan: Plan) -> Counted:
    """The count does not depend on the operator or the method, so it is made with the default ones."""
    if plan.main.adjacency.nnz == 0 or (plan.sources.sizes[: plan.count] == 1).any():
        reason = f"k={plan.count:,} is clear: the graph falls into that many parts"
        return Counted(plan.count, Evidence(True, "modularity", {}, reason), {})
    request = replace(plan.request, operator=DEFAULT_OPERATOR, method="tapered", accuracy=None)
    plan = plan if request == plan.request else replace(plan, request=request)
    ranks = [_expected_count(plan.subgraph(number)) for number in plan.sketched_components()]
    counted = _by_merges(plan, plan.fragments(ranks))
    if plan.count == 1:
        return _by_spectrum(plan.subgraph(0), counted)
    return counted if counted.evidence.clear else _by_components(plan, counted)


def _within_limits(plan: Plan, counted: Counted) -> Counted:
    request, found = plan.request, counted.k
    least, most = request.min_k, min(request.max_k or plan.main.n, plan.main.n)
    if least <= found <= most:
        return counted
    if found > most:
        warn(f"the evidence points to {found:,} groups, but max_k={most:,} allows no more")
    k = min(max(found, least), most)
    if not counted.evidence.clear and request.method == "tapered":
        k = _judged(counted.scores, max(least, min(2, most)), most)[0]
    limit = f"max_k={most:,}" if found > most else f"min_k={least:,}"
    reason = f"k={k:,} is a judgement, made under {limit}. Without that limit, {counted.evidence.reason}"
    return replace(counted, k=k, evidence=replace(counted.evidence, clear=False, reason=reason))


def _with_eigengaps(plan: Plan, counted: Counted) -> Counted:
    """The other methods score each k by its eigengap, and take the widest if no number is clear."""
    request = plan.request
    most = request.max_k or max(_EIGENGAPS, request.min_k, counted.k * counted.evidence.clear)
    if plan.count >= most or plan.count == plan.main.n:
        return replace(counted, scores={})
    gaps = eigengaps([plan.subgraph(number, most).spectrum for number in range(plan.count)])
    allowed = [k for k in gaps if request.min_k <= k <= most]
    if counted.evidence.clear or not allowed:
        return replace(counted, scores=gaps)
    k = max(allowed, key=gaps.__getitem__)
    reason = f"k={k:,} is a judgement: the widest gap follows that many eigenvalues, but it is not clear"
    return Counted(k, Evidence(False, "eigengap", dict(gaps), reason), gaps)


def count_groups(plan: Plan) -> Counted:
    counted = _unlimited(plan)
    if plan.request.method != "tapered":
        counted = _with_eigengaps(plan, counted)
    counted = _within_limits(plan, counted)
    note_step("count", counted.evidence.reason)
    return counted
