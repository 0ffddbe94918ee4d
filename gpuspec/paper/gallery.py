"""The example graph of the paper."""

from itertools import combinations

from ..graph import Graph

#: The two cuts of the paper's figure 1, each by the nodes on one side.
EXAMPLE_CUTS = {"A": range(1, 6), "B": range(1, 7)}


def example_graph() -> Graph:
    """A path 1–2–3–4–5 and a clique on 6–11, with node 6 joined to the whole path.

    Returns:
        The paper's example, with the nodes 1 to 11.

    Examples:
        >>> example_graph()
        Graph(11 nodes, 24 edges)
    """
    edges = [(i, i + 1) for i in range(4)] + [(i, 5) for i in range(5)] + list(combinations(range(5, 11), 2))
    return Graph.from_edges(edges, nodes=range(1, 12))
