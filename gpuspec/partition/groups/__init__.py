"""Any number of groups. `clustering.py` has the whole path, and `route.py` makes every choice on it.

1. Each large component is a `Part`, and is treated on its own (components.py, part.py).
2. A sketch of its eigenvectors is split into small connected fragments (sketch.py).
3. The fragments are merged by density, which gives a tree (merging.py, tree.py).
4. One score rates each level of the tree, and the best level gives the number of groups (scores.py,
   choose_k.py).
5. The labels come from that level and node moves (moves.py, leiden.py), or for a few groups from real
   eigenvectors (eigenvectors.py), or for a mesh from a coarse copy (multilevel.py).
"""
