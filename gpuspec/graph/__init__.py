"""Graph, and the ways to get one: from a file, a matrix or another library's graph, always cleaned."""

from .graph import Graph, as_graph

__all__ = ["Graph", "as_graph"]
