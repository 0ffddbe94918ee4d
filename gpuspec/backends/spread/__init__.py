"""One matrix whose rows lie in slabs on the workers of a Dask cluster.

The method runs on the client, which holds every vector. Each pass over the edges sends the workers some
values for each node, and gets some back. So its traffic grows with the nodes, and not with the edges.
"""
