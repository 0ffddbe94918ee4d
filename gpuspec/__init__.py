"""Spectral graph partitioning with epidemic diffusion, on GPUs and CPUs."""

from typing import Any

from . import _moved, plot  # noqa: F401
from ._version import __version__
from .backends.cpu.threads import get_threads, set_threads
from .cuts.metrics import average_clustering, average_clustering_many, nmi, nmi_many
from .cuts.quality import cut_quality
from .cuts.sweeps import sweep
from .errors import BackendError, ConvergenceError, DependencyError, GpuspecError, GpuspecWarning, InputError
from .graph import Graph
from .graph.reading import read_graph, read_graphs
from .io.labels import write_labels
from .paper.gallery import example_graph
from .paper.lfr import LFRGraph, hierarchical_lfr, hierarchical_lfr_many
from .partition.bisection import bisect
from .partition.clustering import cluster
from .partition.many import bisect_many
from .results import Clustering, Cut, Failure, Sweep
from .runs import BatchReport, batch
from .spectrum.centrality import eigenvector_centrality, reweight
from .spectrum.dynamics import diffuse, epidemic_threshold, operator_matrix
from .spectrum.embedding import embed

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
        from .adapters.estimator import SpectralClustering

        return SpectralClustering
    raise AttributeError(f"module 'gpuspec' has no attribute {name!r}")
