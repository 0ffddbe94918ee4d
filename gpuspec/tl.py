"""In place of `scanpy.tl.leiden` and `scanpy.tl.diffmap`."""

from .adapters.cells import cluster, diffmap

__all__ = ["cluster", "diffmap"]
