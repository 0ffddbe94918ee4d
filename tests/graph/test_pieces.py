"""Joining the ends of edges, heaviest first."""

import numpy as np
import pytest
import scipy.sparse as sp

from gpuspec.backends import cpu_backend
from gpuspec.graph.grouping import linked


def one_edge_at_a_time(upper, mass, share, seeded):
    labels = np.arange(len(mass))
    for negated, i, j in sorted(zip(-upper.data, upper.row, upper.col, strict=True)):
        one, other = labels == labels[i], labels == labels[j]
        is_firm = -negated >= share * min(mass[one].sum(), mass[other].sum())
        if is_firm and not (seeded[one].any() and seeded[other].any()):
            labels[one | other] = min(labels[i], labels[j])
    return labels


@pytest.mark.parametrize("implementation", ["reference", "core"])
@pytest.mark.parametrize("density", [0, 0.02, 0.1, 1])  # the core sorts 2n edges first, then 4n, and so on
@pytest.mark.parametrize(("share", "seeds"), [(0, 5), (0.5, 0), (0.5, 5)])
def test_linked_agrees_with_a_plain_loop(request, rng, implementation, density, share, seeds):
    request.getfixturevalue(implementation)
    n = 80
    # Whole numbers give ties and exact sums. The heavy edges crowd on a few nodes, so light ones matter too.
    scale = 2.0 ** rng.integers(4, size=n)
    weights = rng.integers(1, 4, size=(n, n)) * np.outer(scale, scale) * (rng.random((n, n)) < density)
    upper = sp.coo_array(np.triu(weights, 1))
    mass, seeded = rng.integers(1, 60, size=n).astype(float), rng.permutation(n) < seeds
    host = cpu_backend()
    found = linked(host, host.from_sparse(sp.csr_array(upper + upper.T)), mass, float(share), seeded)
    assert found.tolist() == one_edge_at_a_time(upper, mass, share, seeded).tolist()
