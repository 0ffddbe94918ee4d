"""Renumbering a graph's nodes so that neighbours lie close together in memory."""

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr


@accelerated
def renumbered_for_cache(backend: Backend, a: Csr) -> tuple[Csr, Array] | None:
    """A connected graph renumbered, and each new node's old number. None if products would be no faster.

    Only the compiled core's products gain from it.
    """
    return None
