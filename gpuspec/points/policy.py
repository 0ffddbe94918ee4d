"""The choice of a search for neighbours."""

from ..thresholds import THRESHOLDS as AT


def searches_densely(dimensions: int) -> bool:
    """Whether sparse points should be made dense, for the faster searches."""
    return dimensions <= AT.dense_dimensions


def search_for(n: int, dimensions: int, metric: str, is_sparse: bool, exact: bool | None) -> tuple[str, str]:
    """How to find the neighbours of n points, and why. It does not depend on where they lie."""
    if metric == "precomputed":
        return "full search", "the distances are given"
    if is_sparse:
        return "inverted index", "the points are sparse"
    has_products = metric != "manhattan"
    most = AT.tree_dimensions if has_products and not exact else AT.exact_tree_dimensions
    if dimensions <= most:
        return "k-d tree", "there are few dimensions"
    if not has_products:
        return "full search", "this metric has no faster one in many dimensions"
    if exact or (exact is None and n <= AT.exact_points):
        return "exact products", "an exact search was asked for" if exact else "there are few points"
    return "nearby cells", "there are many points" if exact is None else "an approximate search was asked for"
