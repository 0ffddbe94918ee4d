"""Spectral graph partitioning with epidemic diffusion, on GPUs and CPUs."""

from ._version import __version__
from .backends.cpu.threads import get_threads, set_threads
from .bisection import bisect
from .centrality import eigenvector_centrality, reweight
from .errors import BackendError, ConvergenceError, DependencyError, GpuspecError, GpuspecWarning, InputError
from .gallery import example_graph
from .graph import Graph
from .io import read_graph, read_graphs
from .io.labels import write_labels
from .metrics import nmi
from .quality import cut_quality
from .results import Cut
from .sweeps import Sweep, sweep

__all__ = [
    "BackendError",
    "ConvergenceError",
    "Cut",
    "DependencyError",
    "GpuspecError",
    "GpuspecWarning",
    "Graph",
    "InputError",
    "Sweep",
    "__version__",
    "bisect",
    "cut_quality",
    "eigenvector_centrality",
    "example_graph",
    "get_threads",
    "nmi",
    "read_graph",
    "read_graphs",
    "reweight",
    "set_threads",
    "sweep",
    "write_labels",
]
