"""k groups by bisecting, again and again, the group whose own cut scores best."""

import heapq
from dataclasses import replace

import numpy as np

from ...backends.types import Array
from ...graph.components import find_components
from ...graph.placed import Placed
from ..two_groups.bisection import bisect_placed
from ..two_groups.options import Options


def recursive_labels(g: Placed, k: int, options: Options) -> Array:
    labels = g.xp.zeros(g.n, dtype=np.int32)
    queue: list[tuple[float, int, np.ndarray]] = []

    def propose(group: int) -> None:
        part = g.induced(labels == group)
        if part.n < 2:
            return
        found = find_components(g.backend, part.adjacency)
        policy = "largest" if found.count_large() == 1 else "split"
        cut = bisect_placed(part, replace(options, components=policy))
        # Small components that an earlier cut broke off stay with the larger side.
        heapq.heappush(queue, (cut.quality, group, cut.labels == int(np.argmin(cut.sizes))))

    propose(0)
    for new in range(1, k):
        _, group, leaving = heapq.heappop(queue)
        labels[g.xp.flatnonzero(labels == group)[g.xp.asarray(leaving)]] = new
        if new < k - 1:
            propose(group)
            propose(new)
    return labels
