"""What a reader returns: a file's content as plain arrays and lists, not yet cleaned."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Edges(NamedTuple):
    """The ends are known to be positions in `names`."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None
    names: Any
    attributes: Mapping[str, Any] | None = None
    #: The format gives each edge in both directions, so a missing direction is worth a warning.
    symmetric: bool = False
    #: Whether the input says that the edges have no direction: of all, or of each.
    undirected: Any = False


class StoredMatrix(NamedTuple):
    matrix: Any
    #: The names along its edges, if it is read as given and has any.
    rows: Any = None
    columns: Any = None


class Pairs(NamedTuple):
    """One graph of a collection, whose ends are positions or names as in Graph.from_edges."""

    name: str
    pairs: list[Any]


Record = Edges | StoredMatrix | Pairs
