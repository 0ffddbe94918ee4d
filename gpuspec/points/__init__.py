"""From a table of points to a graph: the search for neighbours, and the weights of the edges."""
