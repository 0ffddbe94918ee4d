"""The calls that take a matrix as it is given, by the names of their commands and batch tasks."""

from collections.abc import Callable
from typing import NamedTuple

from ...graph.entries import Entries, rectangular_entries, signed_entries, square_entries
from ...results import Clustering
from .rectangles import cocluster
from .roles import cluster_roles
from .signed import cluster_signed


class Call(NamedTuple):
    read: Callable[..., Entries]
    divide: Callable[..., Clustering]
    operator: str


KINDS = {
    "cocluster": Call(rectangular_entries, cocluster, "bipartite"),
    "signed": Call(signed_entries, cluster_signed, "signed"),
    "roles": Call(square_entries, cluster_roles, "roles"),
}
