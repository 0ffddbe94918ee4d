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
from .lfr import LFRGraph, hierarchical_lfr, hierarchical_lfr_many
from .many import bisect_many
from .metrics import average_clustering, average_clustering_many, nmi, nmi_many
from .quality import cut_quality
from .results import Cut, Failure
from .sweeps import Sweep, sweep

__all__ = [
    "BackendError",
    "ConvergenceError",
    "Cut",
    "DependencyError",
    "Failure",
    "GpuspecError",
    "GpuspecWarning",
    "Graph",
    "InputError",
    "LFRGraph",
    "Sweep",
    "__version__",
    "average_clustering",
    "average_clustering_many",
    "bisect",
    "bisect_many",
    "cut_quality",
    "eigenvector_centrality",
    "example_graph",
    "get_threads",
    "hierarchical_lfr",
    "hierarchical_lfr_many",
    "nmi",
    "nmi_many",
    "read_graph",
    "read_graphs",
    "reweight",
    "set_threads",
    "sweep",
    "write_labels",
]
