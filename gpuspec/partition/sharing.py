"""How cluster shares k groups among the components of a graph."""

import heapq

import numpy as np

from ..graph.components import Components
from ..spectrum.embedding import Spectrum


def main_components(found: Components, action: str, k: int | None) -> int:
    """How many components, largest first, get groups of their own."""
    sizes = found.sizes
    if action in ("whole", "largest"):
        return 1
    if action == "split" and k is not None and len(sizes) >= k:
        return len(sizes)
    main = int((10 * sizes >= sizes[0]).sum())
    if k is not None and len(sizes) <= k:
        main = max(main, int(((100 * sizes >= sizes[0]) & (sizes > 2)).sum()))
    return max(main, int(np.searchsorted(np.cumsum(sizes), k or 0)) + 1)


def share_out(spectra: list[Spectrum | None], k: int | None) -> list[int]:
    """Groups per component: one each, and then one for each of the lowest further eigenvalues."""
    pooled = sorted(
        (spectrum.posed.rise(value), owner)
        for owner, spectrum in enumerate(spectra)
        if spectrum is not None
        for value in spectrum.values[1:].tolist()
    )
    if k is None:
        further = [rise for rise, _ in pooled[: max(len(s.values) if s else 0 for s in spectra) - 1]]
        lowest = min([0.0, *further])  # modularity's rises are negative
        gaps = np.diff([lowest, *further])  # gaps[i] follows i further groups
        skip = int(len(spectra) == 1)
        k = len(spectra) + skip + (int(np.argmax(gaps[skip:])) if len(gaps) > skip else 0)
    owners = [owner for _, owner in pooled[: k - len(spectra)]]
    return [1 + owners.count(owner) for owner in range(len(spectra))]


def pack(sizes: np.ndarray, first: int, loads: list[int]) -> np.ndarray:
    """Give each component from `first` on to the group that is then smallest."""
    heap = sorted((load, group) for group, load in enumerate(loads))
    groups = np.zeros(len(sizes), dtype=np.int32)
    for component, size in enumerate(sizes[first:].tolist(), first):
        load, groups[component] = heap[0]
        heapq.heapreplace(heap, (load + size, heap[0][1]))
    return groups
