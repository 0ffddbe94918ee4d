"""Sparse text and single cells, beside scikit-learn and scanpy."""

from argparse import Namespace
from math import ceil
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score

import gpuspec

from . import graphs
from .harness import Prepared, measure, show_lead
from .report import heading, row, target

_ROWS = 200_000
_NEWS = graphs.DATA / "kinds" / "bipartite-20newsgroups.npz"


def _counts(name: str) -> Any:
    if name == "20 Newsgroups":
        with np.load(_NEWS) as arrays:
            return sp.csr_array((arrays["weights"].astype(float), arrays["edges"].T))
    odds = 1 / np.arange(1, 30_001)  # Zipf's law, with the commonest words left in
    words = np.random.default_rng(0).choice(len(odds), 10 * _ROWS, p=odds / odds.sum())
    return sp.csr_array((np.ones(len(words)), (np.repeat(np.arange(_ROWS), 10), words)))


def texts(name: str, tool: str) -> Prepared:
    from sklearn.neighbors import kneighbors_graph

    table = TfidfTransformer().fit_transform(_counts(name))
    if tool == "gpuspec":
        return lambda: gpuspec.neighbor_graph(table, metric="cosine", backend="cpu"), bool
    return lambda: kneighbors_graph(table, 20, metric="cosine", n_jobs=-1).nnz, bool


def cells(tool: str) -> Prepared:
    """Types of uneven size, which differ and vary most in the first of 50 components."""
    import anndata
    import scanpy

    rng, spread = np.random.default_rng(0), np.arange(1, 51) ** -0.5
    types = rng.choice(25, _ROWS, p=rng.dirichlet(np.ones(25)))
    points = ((2.5 * rng.normal(size=(25, 50))[types] + rng.normal(size=(_ROWS, 50))) * spread).astype("f4")
    find, divide = (
        (gpuspec.pp.neighbors, gpuspec.tl.cluster)
        if tool == "gpuspec"
        else (scanpy.pp.neighbors, scanpy.tl.leiden)
    )

    def labels(count: int = _ROWS) -> Any:
        adata = anndata.AnnData(points[:count])
        find(adata)
        divide(adata, key_added="found", flavor="igraph", n_iterations=2)
        return adata.obs["found"]

    labels(10_000)  # enough for scanpy to compile its approximate search
    return labels, lambda found: adjusted_rand_score(types, found)


def run(args: Namespace) -> None:
    heading("20 neighbours of TF-IDF rows", "texts", "gpuspec", "scikit-learn", "lead")
    for name, goal in (("20 Newsgroups", 2), ("200,000 of ten words", 60))[not _NEWS.exists() :]:
        own = measure(texts, name, "gpuspec", budget=4)
        peer = measure(texts, name, "scikit-learn", limit=max(args.limit, ceil(4 * own.seconds)), budget=0)
        row([name, own.time(), peer.time(), show_lead(own, peer)])
        target(f"{name}: seconds", own.seconds, goal, at_most=True)
    heading("From 200,000 made-up cells to labels: time and ARI", "gpuspec", "scanpy", "lead")
    own, peer = (measure(cells, tool, budget=0) for tool in ("gpuspec", "scanpy"))
    row([*(one.failure or f"{one.time()}, {one.value:.3f}" for one in (own, peer)), show_lead(own, peer)])
    target("scanpy's time over ours", peer.seconds / own.seconds, 5)
