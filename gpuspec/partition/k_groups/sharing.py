"""How cluster shares k groups among the components of a graph."""

import heapq

import numpy as np

from ...graph.components import Components
from ...spectrum.eigenpairs import Spectrum


def main_components(found: Components, action: str, k: int | None, enough: float, least: int) -> int:
    """How many components, largest first, could have groups of their own. They have `least` nodes or more."""
    sizes = found.sizes
    if action in ("whole", "largest"):
        return 1
    if action == "split" and k is not None and len(sizes) >= k:
        return len(sizes)
    main = found.count_large(enough)
    if k is not None and len(sizes) <= k:
        main = max(main, int(((100 * sizes >= sizes[0]) & (sizes > 2)).sum()))
    return max(main, int(np.searchsorted(np.cumsum(sizes), least)) + 1)


def _pooled(spectra: list[Spectrum | None]) -> list[tuple[float, int]]:
    """Every eigenvalue but each component's first, rising, with its component."""
    return sorted(
        (spectrum.posed.rise(value), owner)
        for owner, spectrum in enumerate(spectra)
        if spectrum is not None
        for value in spectrum.values[1:].tolist()
    )


def eigengaps(spectra: list[Spectrum | None]) -> dict[int, float]:
    """For each number of groups, the gap that follows so many eigenvalues."""
    further = [rise for rise, _ in _pooled(spectra)[: max(len(s.values) if s else 0 for s in spectra) - 1]]
    gaps = np.diff([min([0.0, *further]), *further])  # modularity's rises are negative
    return {k: gap for k, gap in enumerate(gaps.tolist(), len(spectra)) if k > 1}


def share_out(spectra: list[Spectrum | None], k: int) -> list[int]:
    """Groups per component: one each, and then one for each of the lowest further eigenvalues."""
    if len(spectra) == 1:
        return [k]
    owners = [owner for _, owner in _pooled(spectra)[: k - len(spectra)]]
    return [1 + owners.count(owner) for owner in range(len(spectra))]


def pack(sizes: np.ndarray, loads: list[int]) -> np.ndarray:
    """Give each component to the group that is then smallest."""
    heap = sorted((load, group) for group, load in enumerate(loads))
    groups = np.zeros(len(sizes), dtype=np.int32)
    for component, size in enumerate(sizes.tolist()):
        load, groups[component] = heap[0]
        heapq.heapreplace(heap, (load + size, heap[0][1]))
    return groups
