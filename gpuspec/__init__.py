"""Spectral graph partitioning with epidemic diffusion, on GPUs and CPUs."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import _moved
from ._version import __version__

if TYPE_CHECKING:
    from . import pp as pp
    from . import tl as tl
    from .adapters.coclustering import SpectralCoclustering as SpectralCoclustering
    from .adapters.estimator import SpectralClustering as SpectralClustering
    from .adapters.estimator import spectral_clustering as spectral_clustering
    from .adapters.manifold import SpectralEmbedding as SpectralEmbedding
    from .adapters.manifold import spectral_embedding as spectral_embedding
    from .adapters.pyg import AddLaplacianEigenvectorPE, add_laplacian_eigenvector_pe
    from .backends.threads import get_threads, set_threads
    from .choices import GraphLike
    from .cuts.metrics import nmi, nmi_many
    from .cuts.quality import cut_quality
    from .cuts.sweeps import sweep
    from .errors import (
        BackendError,
        ConvergenceError,
        DependencyError,
        GpuspecError,
        GpuspecWarning,
        InputError,
    )
    from .graph import Graph
    from .graph.reading import read_graph, read_graphs
    from .graph.statistics import average_clustering, average_clustering_many
    from .io.labels import write_labels
    from .paper.gallery import example_graph
    from .paper.lfr import LFRGraph, hierarchical_lfr, hierarchical_lfr_many
    from .partition.batches.many import bisect_many
    from .partition.cluster_call import cluster
    from .partition.description import describe, memberships
    from .partition.groups.hierarchy import Hierarchy, hierarchy
    from .partition.kinds.rectangles import cocluster
    from .partition.kinds.roles import cluster_roles
    from .partition.kinds.signed import cluster_signed
    from .partition.leiden.call import leiden
    from .partition.leiden.many import leiden_many
    from .partition.tables import TableClustering, cluster_table
    from .partition.two_groups.bisection import bisect
    from .points.adaptive import neighbor_graph
    from .results import Changes, Clustering, Coclustering, Cut, Evidence, Failure, Sweep
    from .runs import BatchReport, batch
    from .sharing.graphs import write_graph
    from .sharing.report import write_report
    from .spectrum.centrality import eigenvector_centrality, reweight
    from .spectrum.dynamics import diffuse, epidemic_threshold, operator_matrix
    from .spectrum.embedding import embed
    from .spectrum.embedding_many import embed_many
    from .spectrum.layout import spectral_layout
    from .tracing import Step, Trace

_moved.install()

#: A name's module is imported when the name is first used, so a program loads only what it calls.
_HOMES = {
    "adapters.coclustering": ("SpectralCoclustering",),
    "adapters.estimator": ("SpectralClustering", "spectral_clustering"),
    "adapters.manifold": ("SpectralEmbedding", "spectral_embedding"),
    "adapters.pyg": ("AddLaplacianEigenvectorPE", "add_laplacian_eigenvector_pe"),
    "choices": ("GraphLike",),
    "backends.threads": ("get_threads", "set_threads"),
    "cuts.metrics": ("nmi", "nmi_many"),
    "cuts.quality": ("cut_quality",),
    "cuts.sweeps": ("sweep",),
    "errors": (
        "BackendError",
        "ConvergenceError",
        "DependencyError",
        "GpuspecError",
        "GpuspecWarning",
        "InputError",
    ),
    "graph": ("Graph",),
    "graph.reading": ("read_graph", "read_graphs"),
    "graph.statistics": ("average_clustering", "average_clustering_many"),
    "io.labels": ("write_labels",),
    "paper.gallery": ("example_graph",),
    "paper.lfr": ("LFRGraph", "hierarchical_lfr", "hierarchical_lfr_many"),
    "partition.two_groups.bisection": ("bisect",),
    "partition.cluster_call": ("cluster",),
    "partition.groups.hierarchy": ("Hierarchy", "hierarchy"),
    "spectrum.embedding_many": ("embed_many",),
    "partition.batches.many": ("bisect_many",),
    "partition.kinds.rectangles": ("cocluster",),
    "partition.kinds.roles": ("cluster_roles",),
    "partition.kinds.signed": ("cluster_signed",),
    "partition.leiden.call": ("leiden",),
    "partition.leiden.many": ("leiden_many",),
    "partition.tables": ("TableClustering", "cluster_table"),
    "points.adaptive": ("neighbor_graph",),
    "results": ("Changes", "Clustering", "Coclustering", "Cut", "Evidence", "Failure", "Sweep"),
    "tracing": ("Step", "Trace"),
    "runs": ("BatchReport", "batch"),
    "spectrum.centrality": ("eigenvector_centrality", "reweight"),
    "spectrum.dynamics": ("diffuse", "epidemic_threshold", "operator_matrix"),
    "spectrum.embedding": ("embed",),
    "spectrum.layout": ("spectral_layout",),
    "partition.description": ("describe", "memberships"),
    "sharing.graphs": ("write_graph",),
    "sharing.report": ("write_report",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

# The estimators are left out, so that `import *` does not need scikit-learn.
__all__ = [
    "AddLaplacianEigenvectorPE",
    "BackendError",
    "BatchReport",
    "Changes",
    "Clustering",
    "Coclustering",
    "ConvergenceError",
    "Cut",
    "DependencyError",
    "Evidence",
    "Failure",
    "GpuspecError",
    "GpuspecWarning",
    "Graph",
    "GraphLike",
    "Hierarchy",
    "InputError",
    "LFRGraph",
    "Step",
    "Sweep",
    "TableClustering",
    "Trace",
    "__version__",
    "add_laplacian_eigenvector_pe",
    "average_clustering",
    "average_clustering_many",
    "batch",
    "bisect",
    "bisect_many",
    "cluster",
    "cluster_roles",
    "cluster_signed",
    "cluster_table",
    "cocluster",
    "cut_quality",
    "describe",
    "diffuse",
    "eigenvector_centrality",
    "embed",
    "embed_many",
    "epidemic_threshold",
    "example_graph",
    "get_threads",
    "hierarchical_lfr",
    "hierarchical_lfr_many",
    "hierarchy",
    "leiden",
    "leiden_many",
    "memberships",
    "neighbor_graph",
    "nmi",
    "nmi_many",
    "operator_matrix",
    "plot",
    "read_graph",
    "read_graphs",
    "reweight",
    "set_threads",
    "spectral_layout",
    "sweep",
    "write_graph",
    "write_labels",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _HOME_OF:
        globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("__") and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'gpuspec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_HOME_OF})
