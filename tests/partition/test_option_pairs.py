"""Each pair of cluster's options either keeps both promises, or gets the one message."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import gpuspec

GRAPH, CLIQUES = nx.ring_of_cliques(6, 8), np.arange(48) // 8
OPTIONS = {
    "k": 6,
    "min_k": 8,
    "max_k": 9,
    "resolution": 1.0,
    "max_size": 5,
    "min_size": 3,
    "method": "recursive",
    "operator": "laplacian",
    "refine": True,
    "initial": dict(enumerate((CLIQUES + 10).tolist())),
    "features": np.eye(6)[CLIQUES] + np.random.default_rng(0).normal(0, 0.05, (48, 6)),
}
REFUSED = [{"resolution", other} for other in ("k", "method", "refine", "features")]
REFUSED += [{"features", other} for other in ("max_size", "min_size", "refine")] + [
    {"min_size", "k"},
    {"min_size", "min_k"},
]


@pytest.mark.parametrize("pair", list(combinations(OPTIONS, 2)), ids="+".join)
def test_a_pair_of_options(pair):
    options = {name: OPTIONS[name] for name in pair}
    if "max_size" in pair and {"k", "max_k"} & set(pair):
        options["max_size"] = 8 if "k" in pair else 6
    if set(pair) in REFUSED:
        with pytest.raises(gpuspec.InputError, match="cannot go with .*, since .*Leave one of them out"):
            gpuspec.cluster(GRAPH, **options)
        return
    labels = gpuspec.cluster(GRAPH, **options).labels
    sizes = np.unique(labels, return_counts=True)[1]
    assert options.get("min_size", 1) <= sizes.min() <= sizes.max() <= options.get("max_size", 8)
    if "k" in pair or not {"min_k", "max_size"} & set(pair):
        assert gpuspec.nmi(labels, CLIQUES) == pytest.approx(1)
        assert "initial" not in pair or (labels == CLIQUES + 10).all()
    else:
        assert options.get("min_k", 1) <= len(sizes) <= options.get("max_k", 48)


def test_a_resolution_with_too_many_groups_joins_them():
    with pytest.warns(gpuspec.GpuspecWarning, match="gives 6 groups; made 3"):
        labels = gpuspec.cluster(GRAPH, resolution=1.0, max_k=3).labels
    assert labels.max() == 2 and (labels.reshape(6, 8) == labels[::8, None]).all()
