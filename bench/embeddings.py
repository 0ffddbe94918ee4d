"""Positional encodings for many small graphs, from sparse matrices to arrays."""

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import gpuspec

from . import graphs
from .harness import Prepared, in_turns, lead, show_lead
from .report import heading, row, target

_K = 8


def _dense(a: Any) -> Any:
    matrix = a.toarray()
    scale = matrix.sum(axis=1) ** -0.5
    return np.linalg.eigh(scale[:, None] * matrix * scale)[1][:, : -_K - 1 : -1]


def _sparse(a: Any) -> Any:
    scale = a.sum(axis=1) ** -0.5
    scaled = sp.csr_array(
        (a.data * np.repeat(scale, np.diff(a.indptr)) * scale[a.indices], a.indices, a.indptr)
    )
    return eigsh(scaled, _K, which="LA", tol=1e-10)[1]


def timed(name: str, how: str) -> Prepared:
    batch = graphs.collection(name)
    if how == "gpuspec":
        return lambda: gpuspec.embed_many(batch, _K, "normalized", backend="cpu"), len
    return lambda: [(_dense if how == "eigh" else _sparse)(a) for a in batch], len


def run(args: Namespace) -> None:
    heading(
        f"`embed_many`, {_K} eigenvectors",
        "collection",
        "graphs",
        "gpuspec",
        "loop of eigh",
        "loop of eigsh",
        "lead",
    )
    for name in graphs.collections(args.graphs or ["reddit10k", "trees", "hubs"]):
        own, *loops = in_turns(
            *((timed, name, how) for how in ("gpuspec", "eigh", "eigsh")), rounds=1, budget=2
        )
        row([name, f"{own.value:,}", *(run.time() for run in (own, *loops)), show_lead(own, min(loops))])
        target(f"embed_many on {name}", lead(own, min(loops)), 4)
