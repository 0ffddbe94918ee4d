"""In place of `scanpy.pp.neighbors`."""

from .adapters.cells import neighbors

__all__ = ["neighbors"]
