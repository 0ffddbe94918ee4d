"""The Leiden method, for any objective of the form Σ (weight inside a group) − penalty·(its volume)².

`objectives.py` gives the masses and the penalty. `leiden.py` has the method, level by level; `rounds.py`
its moves and refinement within one level; and `steps.py` the passes over the edges.
"""
