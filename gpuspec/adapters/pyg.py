"""Laplacian positional encodings by the conventions of PyTorch Geometric. torch is imported on first use.

Source: Dwivedi et al. (2023).
"""

import copy
from typing import Any

import numpy as np

from ..backends.exchange import from_tensor
from ..backends.memory import host_array
from ..choices import BackendName
from ..errors import InputError, check_integer
from ..graph import Graph
from ..graph.batches.pack import offsets_of
from ..spectrum.embedding_many import embed_many

_NAME = "laplacian_eigenvector_pe"


def _array(tensor: Any) -> np.ndarray:
    return host_array(from_tensor(tensor))


def encodings(
    ends: np.ndarray, weights: np.ndarray | None, ptr: np.ndarray, k: int, backend: Any
) -> np.ndarray:
    """For each graph, eigenvectors 2 to k + 1 of I − D^-½ A D^-½.

    There self-loops are dropped, repeated edges add up, and a node with no edge has the eigenvalue 1.
    """
    n, weights = int(ptr[-1]), np.ones(ends.shape[1]) if weights is None else weights.reshape(-1)
    if ends.size and (ends.min() < 0 or ends.max() >= n):
        raise InputError(f"edge_index must lie in 0..{n - 1} (got {ends.min()}..{ends.max()})")
    if not (kept := (ends[0] != ends[1]) & (weights != 0)).all():
        ends, weights = ends[:, kept], weights[kept]
    is_linked = np.zeros(n, dtype=bool)
    is_linked[ends] = True
    numbers = offsets_of(is_linked)
    whole: Any = Graph.from_edges(numbers[ends[0]], numbers[ends[1]], weights, n_nodes=int(numbers[-1]))
    options: Any = {"components": "joint", "backend": backend, "return_eigenvalues": True}
    vectors, values = embed_many(whole, k + 1, "normalized", ptr=numbers[ptr], **options)
    x = np.zeros((n, k + 1))
    x[is_linked] = np.concatenate(vectors)
    for graph in np.flatnonzero(np.diff(numbers[ptr]) < np.diff(ptr)).tolist():
        rows = slice(ptr[graph], ptr[graph + 1])
        _insert_lone_nodes(x[rows], values[graph], is_linked[rows])
    return x[:, 1:]


def _insert_lone_nodes(x: np.ndarray, values: np.ndarray, is_linked: np.ndarray) -> None:
    """Each lone node's own unit vector goes before the eigenvalues above 1."""
    first = int((values[: is_linked.sum()] <= 1).sum())
    lone = np.flatnonzero(~is_linked)[: len(values) - first]
    end = first + len(lone)
    x[:, end:] = x[:, first : len(values) - len(lone)].copy()
    x[:, first:end] = 0.0
    x[lone, np.arange(first, end)] = 1.0


def _signed_tensor(x: np.ndarray, sizes: np.ndarray, like: Any, weights: Any) -> Any:
    """Each graph's columns get random signs from torch's generator. It goes to the device of `like`."""
    import torch

    signs = 2 * torch.randint(0, 2, (len(sizes), x.shape[1])).numpy() - 1
    dtype = (
        weights.dtype if weights is not None and weights.is_floating_point() else torch.get_default_dtype()
    )
    return torch.from_numpy(x * np.repeat(signs, sizes, axis=0)).to(like.device, dtype)


def _attach(data: Any, encoding: Any, attr_name: str | None) -> Any:
    """A shallow copy of a Data object, with the encoding."""
    import torch

    data = copy.copy(data)
    if attr_name is not None:
        data[attr_name] = encoding
    elif data.x is None:
        data.x = encoding
    else:
        x = data.x.view(-1, 1) if data.x.dim() == 1 else data.x
        data.x = torch.cat([x, encoding.to(x.device, x.dtype)], dim=-1)
    return data


def _of_collated(data: Any, ends: np.ndarray, ptr: np.ndarray, k: int, backend: Any) -> Any:
    weights = getattr(data, "edge_weight", None)
    x = encodings(ends, None if weights is None else _array(weights), ptr, k, backend)
    return _signed_tensor(x, np.diff(ptr), data.edge_index, weights)


class AddLaplacianEigenvectorPE:
    """Stands in for the transform of that name in `torch_geometric.transforms`.

    It adds eigenvectors 2 to k + 1 of the normalized Laplacian to a `Data` object, with random signs. Unlike
    the original it pads a graph of k nodes or fewer with zeros, and takes a directed graph as undirected.
    For a whole data set, `add_laplacian_eigenvector_pe` is far faster.

    Args:
        k: The number of eigenvectors.
        attr_name: The attribute that gets them. With None they are appended to `x`.
        is_undirected: Has no effect.
        **kwargs: The original's options for SciPy's solvers. They have no effect.

    Examples:
        >>> AddLaplacianEigenvectorPE(8)
        AddLaplacianEigenvectorPE(k=8)
    """

    def __init__(
        self, k: int, attr_name: str | None = _NAME, is_undirected: bool = False, **kwargs: Any
    ) -> None:
        self.k = check_integer("k", k, 1)
        self.attr_name = attr_name
        self.is_undirected = is_undirected
        self.kwargs = kwargs

    def forward(self, data: Any) -> Any:
        """A shallow copy of `data`, with the encoding."""
        encoding = _of_collated(data, _array(data.edge_index), np.array([0, data.num_nodes]), self.k, "auto")
        return _attach(data, encoding, self.attr_name)

    __call__ = forward

    def __repr__(self) -> str:
        return f"AddLaplacianEigenvectorPE(k={self.k})"


def _overrides_access(dataset: Any) -> bool:
    """Whether the data set has its own way to hand out graphs, which may then differ from the stored ones."""
    from torch_geometric.data import InMemoryDataset

    names = "get", "len", "indices", "__getitem__", "__iter__", "__len__"
    return any(
        name in vars(dataset)
        or getattr(type(dataset), name, None) is not getattr(InMemoryDataset, name, None)
        for name in names
    )


def _stored_ptr(dataset: Any) -> np.ndarray | None:
    """Where each graph's nodes start, if this is a whole InMemoryDataset that stores what it hands out."""
    slices = getattr(dataset, "slices", None)
    if (
        not slices
        or "edge_index" not in slices
        or dataset._indices is not None
        or dataset.transform is not None
        or _overrides_access(dataset)
    ):
        return None
    if (counts := getattr(dataset._data, "_num_nodes", None)) is not None:
        return offsets_of(np.array(counts))
    return _array(slices["x"]) if "x" in slices else None


def _to_stored(dataset: Any, ptr: np.ndarray, k: int, attr_name: str | None, backend: Any) -> Any:
    import torch

    counts, data = np.diff(_array(dataset.slices["edge_index"])), dataset._data
    ends = _array(data.edge_index) + np.repeat(ptr[:-1], counts)  # each graph's are stored from 0
    encoded = copy.copy(dataset)
    encoded._data = _attach(data, _of_collated(data, ends, ptr, k, backend), attr_name)
    encoded._data_list = None
    encoded.slices = {**dataset.slices, attr_name or "x": torch.from_numpy(ptr)}
    return encoded


def _to_batch(batch: Any, k: int, attr_name: str | None, backend: Any) -> Any:
    import torch

    ptr = _array(batch.ptr)
    encoded = _attach(batch, _of_collated(batch, _array(batch.edge_index), ptr, k, backend), attr_name)
    if hasattr(batch, "_slice_dict"):  # by which it is taken apart again
        name = attr_name or "x"
        encoded._slice_dict = {**batch._slice_dict, name: torch.from_numpy(ptr)}
        encoded._inc_dict = {**batch._inc_dict, name: torch.zeros(len(ptr) - 1, dtype=torch.long)}
    return encoded


def add_laplacian_eigenvector_pe(
    dataset: Any, k: int, attr_name: str | None = _NAME, *, backend: BackendName = "auto"
) -> Any:
    """`AddLaplacianEigenvectorPE` for every graph of a PyTorch Geometric data set, in one call.

    Args:
        dataset: A data set, a list of `Data` objects, or a `Batch`. It is not changed.
        k: The number of eigenvectors.
        attr_name: The attribute that gets them. With None they are appended to `x`.
        backend: "cpu", "cuda", or "auto" to choose by the data set's size.

    Returns:
        A copy of a `Batch`, or of a whole `InMemoryDataset` that has no transform. Else a list of `Data`.

    Raises:
        InputError: A weight or an index is not valid.

    Examples:
        >>> add_laplacian_eigenvector_pe([], 8)
        []
    """
    k = check_integer("k", k, 1)
    if (ptr := _stored_ptr(dataset) if hasattr(type(dataset), "collate") else None) is not None:
        return _to_stored(dataset, ptr, k, attr_name, backend)
    if hasattr(type(dataset), "to_data_list"):
        return _to_batch(dataset, k, attr_name, backend)
    if not (graphs := list(dataset)):
        return []
    sizes, ends = np.array([data.num_nodes for data in graphs]), [_array(data.edge_index) for data in graphs]
    given, ptr = [getattr(data, "edge_weight", None) for data in graphs], offsets_of(sizes)
    weights = [
        np.ones(e.shape[1]) if w is None else _array(w).reshape(-1) for e, w in zip(ends, given, strict=True)
    ]
    whole = np.concatenate(ends, axis=1) + np.repeat(ptr[:-1], [e.shape[1] for e in ends])
    x = _signed_tensor(
        encodings(whole, np.concatenate(weights), ptr, k, backend), sizes, graphs[0].edge_index, given[0]
    )
    # Each gets a copy, since a view would be saved with the whole array.
    return [
        _attach(data, own.clone(), attr_name)
        for data, own in zip(graphs, x.split(sizes.tolist()), strict=True)
    ]
