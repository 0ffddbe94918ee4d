"""Positional encodings for many small graphs, in the forms in which they are held."""

import gzip
import json
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import gpuspec

from . import graphs
from .harness import Prepared, in_turns, lead, measure, show_lead
from .report import heading, row, target

_K, _MOLECULES = 8, 6000
_AS_EDGE_INDEX = ("molecules", "trees")


def _dense(a: Any) -> Any:
    a = np.array(a).T if isinstance(a, list) else a
    if isinstance(a, np.ndarray):
        matrix = np.zeros((a.max() + 1,) * 2)
        matrix[a[0], a[1]] = matrix[a[1], a[0]] = 1
    else:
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
    if name in _AS_EDGE_INDEX and how != "eigsh":
        batch = [np.array(a.nonzero(), dtype=np.int64) for a in batch]
    if name == "reddit10k" and how != "eigsh":  # as it comes: a list of pairs for each graph
        batch = list(
            json.loads(gzip.decompress((graphs.DATA / "graphs" / f"{name}.json.gz").read_bytes())).values()
        )
    if how == "gpuspec":
        return lambda: gpuspec.embed_many(batch, _K, "normalized", backend="cpu"), len
    return lambda: [(_dense if how == "eigh" else _sparse)(a) for a in batch], len


def _matrix(ends: np.ndarray, dtype: Any = float, lone: int = 0) -> Any:
    return sp.coo_array((np.ones(ends.shape[1], dtype), tuple(ends)), shape=(ends.max() + 1 + lone,) * 2)


_FORMS: dict[str, Callable[[np.ndarray], Any]] = {
    "clean CSR": lambda ends: _matrix(ends).tocsr(),
    "`edge_index`": lambda ends: ends,
    "COO": _matrix,
    "integer weights": lambda ends: _matrix(ends, int).tocsr(),
    "boolean weights": lambda ends: _matrix(ends, bool).tocsr(),
    "one direction": lambda ends: _matrix(ends[:, ::2]).tocsr(),
    "repeated edges": lambda ends: np.c_[ends, ends[:, :4]],
    "a self-loop in each": lambda ends: _matrix(np.c_[ends, [0, 0]]).tocsr(),
    "a lone node in each": lambda ends: _matrix(ends, lone=1).tocsr(),
    "two fragments": lambda ends: np.c_[ends, ends.max() + np.array([[1, 2], [2, 1]])],
}


def in_form(form: str, function: str) -> Prepared:
    batch = list(map(_FORMS[form], graphs.molecules(_MOLECULES)))
    if function == "bisect_many":
        return lambda: gpuspec.bisect_many(batch, backend="cpu"), len
    return lambda: gpuspec.embed_many(batch, _K, "normalized", backend="cpu"), len


def _forms() -> None:
    functions, found = ("embed_many", "bisect_many"), {}
    for function in functions:
        found[function] = in_turns(*((in_form, form, function) for form in _FORMS), budget=0.5)
    heading(f"{_MOLECULES:,} molecules, by their form", "form", *(f"`{name}`" for name in functions))
    for number, form in enumerate(_FORMS):
        row([form, *(runs[number].time() for runs in found.values())])
        for function, runs in found.items():
            target(
                f"{function}, {form}, over clean CSR",
                runs[number].seconds / runs[0].seconds,
                1.5,
                at_most=True,
            )


def for_pyg(how: str) -> Prepared:
    import torch
    from torch_geometric import data, transforms

    made = [
        data.Data(edge_index=torch.from_numpy(ends), num_nodes=int(ends.max()) + 1)
        for ends in graphs.molecules(_MOLECULES)
    ]
    if how == "whole":
        stored = data.InMemoryDataset()
        stored.data, stored.slices = stored.collate(made)
        return lambda: gpuspec.add_laplacian_eigenvector_pe(stored, _K, backend="cpu"), len
    if how == "list":
        return lambda: gpuspec.add_laplacian_eigenvector_pe(made, _K, backend="cpu"), len
    transform = (gpuspec if how == "transform" else transforms).AddLaplacianEigenvectorPE(
        _K, is_undirected=True
    )
    return lambda: list(map(transform, made)), len


def _beside_pyg() -> None:
    theirs = measure(for_pyg, "theirs", budget=3)
    heading("The same beside PyTorch Geometric's transform", "call", "gpuspec", "PyTorch Geometric", "lead")
    for name, how in (
        ("an `InMemoryDataset` at once", "whole"),
        ("a list at once", "list"),
        ("graph by graph", "transform"),
    ):
        own = measure(for_pyg, how, budget=3)
        row([name, own.time(), theirs.time(), show_lead(own, theirs)])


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
    for name in graphs.collections(args.graphs or ["reddit10k", "molecules", "trees", "hubs"]):
        own, *loops = in_turns(
            *((timed, name, how) for how in ("gpuspec", "eigh", "eigsh")), rounds=1, budget=2
        )
        row([name, f"{own.value:,}", *(run.time() for run in (own, *loops)), show_lead(own, min(loops))])
        target(f"embed_many on {name}", lead(own, min(loops)), 4)
    _forms()
    _beside_pyg()


def _planted(n: int, groups: int, how: str) -> Prepared:
    """Each is judged by its largest residual."""
    a = graphs.planted(n, groups, 0.3).largest_component().adjacency
    scale = sp.diags_array(a.sum(axis=1) ** -0.5)
    m = (scale @ a @ scale).tocsr()

    def residual(x: np.ndarray) -> float:
        return float(np.linalg.norm((image := m @ x) - x * (x * image).sum(axis=0), axis=0).max())

    if how == "gpuspec":
        return lambda: gpuspec.embed(a, _K, "normalized", backend="cpu"), residual
    return lambda: eigsh(m, _K, which="LA", tol=3e-11)[1], residual


def _components(as_one: bool) -> Prepared:
    batch = graphs.collection("molecules")[:5000]
    if not as_one:
        return lambda: gpuspec.embed_many(batch, _K, "normalized", backend="cpu"), len
    a = sp.block_diag(batch, "csr")
    return lambda: gpuspec.embed(a, _K, "normalized", components="all", backend="cpu"), len


def one_graph(args: Namespace) -> None:
    heading(f"`embed`, {_K} eigenvectors: time and residual", "graph", "gpuspec", "peer", "lead")
    for n, groups in (20_000, 200), (100_000, 200), (1_000_000, 200):
        own, peer = (measure(_planted, n, groups, how, budget=1) for how in ("gpuspec", "eigsh"))
        cells = f"{own.time()}, {own.value:.0e}", f"`eigsh` {peer.time()}, {peer.value:.0e}"
        row([f"{n:,} nodes in {groups} groups", *cells, show_lead(own, peer)])
        target(f"embed, {n:,} nodes", lead(own, peer), 5)
    own, peer = in_turns((_components, True), (_components, False), budget=1)
    row(["5,000 components", own.time(), f"`embed_many` {peer.time()}", show_lead(own, peer)])
    target("embed on components, over embed_many", lead(own, peer), 1)
