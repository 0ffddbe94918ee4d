"""cluster(initial=...): groups keep their numbers, and real changes are found."""

import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import gpuspec

from .. import graphs

SIX = np.arange(1200) // 200
FORMS = {
    "result": lambda result: pickle.loads(pickle.dumps(result)),
    "mapping": lambda result: result.to_dict(),
    "sets": lambda result: result.communities,
}


def planted(groups, seed, first=0):
    """For sorted groups. The nodes are named from `first` on."""
    rng, n = np.random.default_rng(seed), len(groups)
    sources = rng.integers(n, size=10 * n)
    inside = np.searchsorted(groups, groups)[sources] + rng.integers(np.bincount(groups)[groups][sources])
    targets = np.where(rng.random(10 * n) < 0.2, rng.integers(n, size=10 * n), inside)
    return gpuspec.Graph.from_edges(sources, targets, nodes=[f"n{first + i}" for i in range(n)])


def events(result):
    return {key: value for key, value in vars(result.changes).items() if value and key != "next_number"}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("groups", "first", "numbers", "changes"),
    [
        (SIX, 0, [0, 1, 2, 3, 4, 5], {}),
        (SIX + (np.arange(1200) >= 520), 0, [0, 1, 2, 6, 3, 4, 5], {"split": {2: (2, 6)}}),
        (np.maximum(SIX[20:] - 1, 0), 20, [1, 2, 3, 4, 5], {"merged": {1: (1, 0)}}),
        (SIX, 200, [1, 2, 3, 4, 5, 6], {"born": (6,), "lost": (0,)}),
        (np.r_[SIX, [5] * 40], 0, [0, 1, 2, 3, 4, 5], {}),
    ],
    ids=["same", "split", "merged", "born and lost", "grown"],
)
def test_what_became_of_the_groups(form, groups, first, numbers, changes):
    earlier = gpuspec.cluster(planted(SIX, 0))
    result = gpuspec.cluster(planted(groups, 1, first), initial=FORMS[form](earlier))
    assert events(result) == changes and (result.labels == np.array(numbers)[groups]).mean() > 0.99
    assert result.k == len(numbers) and "following" in [step.name for step in result.trace]
    assert json.loads(json.dumps(result.summary()))["k"] == result.k


@pytest.mark.parametrize(
    "options", [{}, {"k": 6}, {"resolution": 1}, {"operator": "normalized"}, {"max_size": 300}]
)
def test_any_request_keeps_the_numbers(backend, options):
    graph = planted(SIX, 0)
    numbers = np.array([40, 3, 17, 0, 9, 8])[SIX]
    initial = dict(zip(graph.nodes[::-1].tolist(), numbers[::-1].tolist(), strict=True))
    result = gpuspec.cluster(graph, initial=initial, backend=backend, **options)
    assert (result.labels == numbers).all() and not result.changes and result.k == 6


def test_a_number_is_never_used_twice():
    shrunk = gpuspec.cluster(planted(SIX[:1000], 1), initial=gpuspec.cluster(planted(SIX, 0)))
    assert events(gpuspec.cluster(planted(SIX, 2), initial=shrunk)) == {"born": (6,)}


def test_a_split_that_comes_slowly_is_found():
    before, after = (
        sp.triu(planted(groups, 0).adjacency).tocoo() for groups in (SIX, SIX + (np.arange(1200) >= 100))
    )
    result = gpuspec.cluster(before + before.T)
    for share in np.linspace(0, 1, 30):
        parts = [
            (before, np.arange(before.nnz) % 29 >= 29 * share),
            (after, np.arange(after.nnz) % 29 < 29 * share),
        ]
        ends = np.concatenate([np.c_[part.row, part.col][chosen] for part, chosen in parts])
        result = gpuspec.cluster(gpuspec.Graph.from_edges(ends), initial=result)
    assert result.k == 7 and gpuspec.nmi(result.labels, SIX + (np.arange(1200) >= 100)) > 0.98


def test_labels_that_do_not_fit_are_replaced():
    graph = planted(SIX, 0)
    for initial in (np.random.default_rng(0).integers(6, size=1200), np.zeros(1200, int), {"stranger": 4}):
        assert gpuspec.nmi(gpuspec.cluster(graph, initial=initial).labels, SIX) > 0.99
    assert gpuspec.cluster(graph, 3, initial=SIX).k == 3
    with pytest.raises(gpuspec.InputError, match="mapping"):
        gpuspec.cluster(graph, initial=[0, 1])


@pytest.mark.parametrize("name", ["cora-full", "openflights", "wiki"])
@pytest.mark.parametrize("form", ["result", "mapping"])
def test_real_networks_keep_their_numbers(shared, name, form):
    arrays, rng = np.load(shared / "networks" / f"{name}.npz"), np.random.default_rng(0)
    edges, weights, n = arrays["edges"].copy(), arrays["weights"], len(arrays["groups"])
    earlier = gpuspec.cluster(gpuspec.Graph.from_edges(edges, weights=weights))
    changed = rng.random(len(edges)) < 0.015
    edges[changed] = rng.integers(n, size=(changed.sum(), 2))
    result = gpuspec.cluster(
        gpuspec.Graph.from_edges(edges, weights=weights, n_nodes=n), initial=FORMS[form](earlier)
    )
    assert (result.labels == earlier.labels).mean() > 0.97


@pytest.mark.parametrize("components", ["all", "largest"])
def test_an_unchanged_graph_keeps_its_labels_whether_or_not_nodes_are_left_out(components):
    a = sp.block_diag([graphs.barbell(10, 0, 10), [[0, 1], [1, 0]]])
    first = gpuspec.cluster(a, components=components)
    first.labels[9] = first.labels[10]  # across the bridge, from where any move would bring it back
    assert gpuspec.cluster(a, components=components, initial=first).labels.tolist() == first.labels.tolist()
