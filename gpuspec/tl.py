"""In place of `scanpy.tl.leiden` and `scanpy.tl.diffmap`."""

from .adapters.cells import cluster, diffmap, leiden

__all__ = ["cluster", "diffmap", "leiden"]
