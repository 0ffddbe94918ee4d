"""Spectral graph partitioning with epidemic diffusion, on GPUs and CPUs."""

from typing import Any

from . import plot
from ._version import __version__
from .backends.cpu.threads import get_threads, set_threads
from .bisection import bisect
from .centrality import eigenvector_centrality, reweight
from .clustering import cluster
from .dynamics import diffuse, epidemic_threshold, operator_matrix
from .embedding import embed
from .errors import BackendError, ConvergenceError, DependencyError, GpuspecError, GpuspecWarning, InputError
from .gallery import example_graph
from .graph import Graph
from .io import read_graph, read_graphs
from .io.labels import write_labels
from .lfr import LFRGraph, hierarchical_lfr, hierarchical_lfr_many
from .many import bisect_many
from .metrics import average_clustering, average_clustering_many, nmi, nmi_many
from .quality import cut_quality
from .results import Clustering, Cut, Failure
from .runs import BatchReport, batch
from .sweeps import Sweep, sweep

__all__ = [
    "BackendError",
    "BatchReport",
    "Clustering",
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
    "batch",
    "bisect",
    "bisect_many",
    "cluster",
    "cut_quality",
    "diffuse",
    "eigenvector_centrality",
    "embed",
    "epidemic_threshold",
    "example_graph",
    "get_threads",
    "hierarchical_lfr",
    "hierarchical_lfr_many",
    "nmi",
    "nmi_many",
    "operator_matrix",
    "plot",
    "read_graph",
    "read_graphs",
    "reweight",
    "set_threads",
    "sweep",
    "write_labels",
]


def __getattr__(name: str) -> Any:
    if name == "SpectralClustering":  # imported on first use, since it needs scikit-learn
        from .estimator import SpectralClustering

        return SpectralClustering
    raise AttributeError(f"module 'gpuspec' has no attribute {name!r}")
