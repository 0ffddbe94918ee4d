"""Many groups without eigenvectors, in time and memory that do not grow with their number.

1. Filter a few random vectors, so that nodes of one group get similar rows (spectrum/sketch.py).
2. Split the rows by k-means into about three times as many fragments as there are groups (splitting.py).
3. Move nodes to the neighbouring fragment that raises the modularity most (moves.py).
4. Merge the fragments, most closely linked first, on the small graph between them (merging.py).
"""
