"""Cutting the graphs of a chunk side by side, in the pipeline or between their components."""

from functools import lru_cache

import numpy as np

from ...backends.base import Backend
from ...backends.types import Status
from ...cuts.sweeps import smallest_side
from ...errors import warn
from ...graph.batches.candidates import Candidate
from ...graph.batches.chunks import Chunk, Shelf, warn_of_each
from ...graph.batches.pack import Pack, PackComponents
from ...graph.components import decision_note, even_split, is_small
from ...results import Cut
from ...tracing import Step, Trace
from ..two_groups.bisection import WHY_COMPONENTS
from ..two_groups.options import Options
from ..two_groups.small import cut_chosen, cut_each

Outcomes = list[Cut | Status]
_SAMPLE = 32  # matrices that show whether the rest are likely to be clean and connected


def cut_chunk(backend: Backend, chunk: Chunk, options: Options) -> Outcomes:
    """Each graph's cut, or why it must be cut alone."""
    outcomes: Outcomes = [Status.NOT_ADMITTED] * len(chunk.items)
    rest = [_as_they_are(backend, shelf, options, outcomes) for shelf in chunk.shelves.values()]
    for places, pack in chunk.packs(backend, rest):
        found = _cut_pack(pack, options, chunk.first + places)
        chunk.leave(places, pack, np.array([type(one) is Status for one in found]))
        for place, one in zip(places.tolist(), found, strict=True):
            outcomes[place] = one
    return outcomes


def _as_they_are(backend: Backend, shelf: Shelf, options: Options, outcomes: Outcomes) -> Shelf:
    """The pipeline checks CSR matrices itself. Returns the graphs that it did not admit."""
    if not isinstance(shelf.graphs[0], Candidate) or backend.name == "cuda":
        return shelf
    found = cut_each(backend, shelf.graphs[:_SAMPLE], options)[0]
    if 2 * found.count(Status.NOT_ADMITTED) < len(found):
        found += cut_each(backend, shelf.graphs[_SAMPLE:], options)[0]
    rest = Shelf([], [])
    for place, graph, one in zip(shelf.places, shelf.graphs, found, strict=False):
        outcomes[place] = one
        if one is Status.NOT_ADMITTED:
            rest.places.append(place)
            rest.graphs.append(graph)
    return Shelf(rest.places + shelf.places[len(found) :], rest.graphs + shelf.graphs[len(found) :])


def _cut_pack(pack: Pack, options: Options, indices: np.ndarray) -> Outcomes:
    """`indices` are the graphs' positions in the batch."""
    parts, outcomes = PackComponents(pack), list[Cut | Status]([Status.NOT_ADMITTED] * len(indices))
    whole, apart = np.flatnonzero(parts.counts == 1), np.flatnonzero(parts.counts > 1)
    if len(whole):
        cuts, _ = cut_chosen(pack.backend, pack.apart, whole.tolist(), options)
        for number, cut in zip(whole.tolist(), cuts, strict=True):
            outcomes[number] = cut
            if pack.names and isinstance(cut, Cut):
                cut._nodes = pack.names[number]
    if len(apart) == 0 or options.components == "error":
        return outcomes

    largest, second = (parts.pack.sizes[parts.starts[apart] + rank] for rank in (0, 1))
    is_split = ~is_small(second, largest)
    if options.components != "auto":
        is_split[:] = options.components == "split"
    noted = {}
    for policy, chosen in (("split", apart[is_split]), ("largest", apart[~is_split])):
        cut_all = _between if policy == "split" else _of_largest
        cuts = cut_all(pack, parts, chosen, options) if len(chosen) else []
        for number, cut, facts in zip(chosen.tolist(), cuts, parts.facts(chosen), strict=True):
            outcomes[number] = cut
            if isinstance(cut, Cut) and options.components == "auto":
                noted[number] = decision_note(*facts, policy)
                cut.notes = (noted[number], *cut.notes)
    numbers = sorted(noted)
    warn_of_each(
        indices[numbers].tolist(), lambda i: warn(noted[numbers[i]]), "are disconnected too; see their notes"
    )
    return outcomes


def _of_largest(pack: Pack, parts: PackComponents, chosen: np.ndarray, options: Options) -> Outcomes:
    cuts, _ = cut_chosen(pack.backend, parts.pack.apart, parts.starts[chosen].tolist(), options)
    within = parts.nodes - np.repeat(pack.offsets[:-1], pack.sizes)
    labels = np.full(pack.a.n, -1, dtype=np.int32)
    spans = (array.tolist() for array in (chosen, pack.offsets[chosen], pack.offsets[chosen + 1]))
    for cut, number, first, end in zip(cuts, *spans, strict=True):
        if isinstance(cut, Cut):
            places, own = within[first : first + len(cut.labels)], labels[first:end]
            own[places] = cut.labels
            cut.labels = own
            cut.order = places[cut.order]
            cut._nodes = pack.names[number] if pack.names else None
    return cuts


@lru_cache(maxsize=4096)
def _even_sides(sizes: tuple[int, ...]) -> np.ndarray:
    return even_split(np.array(sizes))


def _between(pack: Pack, parts: PackComponents, chosen: np.ndarray, options: Options) -> Outcomes:
    """The most even cut between each graph's components."""
    sizes, sides = parts.pack.sizes, np.minimum(parts.ranks, 1).astype(np.int32)
    several, listed = chosen[parts.counts[chosen] > 2], sizes.tolist()
    for first, end in zip(parts.starts[several].tolist(), parts.starts[several + 1].tolist(), strict=True):
        sides[first:end] = _even_sides(tuple(listed[first:end]))
    smaller = np.bincount(parts.graphs, sizes * sides, len(parts.counts))[chosen]
    labels = parts.to_nodes(np.repeat(sides, sizes))
    labels ^= labels[np.repeat(pack.offsets[:-1], pack.sizes)]

    cuts: Outcomes = []
    facts = options.operator, options.measure, 0.0, pack.backend.name, ()
    eigenvalues, trace = np.zeros((len(chosen), 2)), Trace([Step("components", WHY_COMPONENTS)])
    spans = (array.tolist() for array in (chosen, pack.offsets[chosen], pack.offsets[chosen + 1], smaller))
    for zeros, number, first, end, side in zip(eigenvalues, *spans, strict=True):
        if options.min_size != 1 and (
            2 * options.min_size > end - first or side < smallest_side(options.min_size, end - first)
        ):
            cuts.append(Status.NOT_ADMITTED)  # alone it is divided, or gets its error
            continue
        names = pack.names[number] if pack.names else None
        cuts.append(Cut(labels[first:end], *facts, names, 0.0, zeros, 0.0, "components", _trace=trace))
    return cuts
