"""The whole path from a graph to a result: bisect, bisect_many and cluster."""
