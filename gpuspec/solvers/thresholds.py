"""Every threshold at which the policy changes its plan, with its reason.

Each also names the benchmark row that a change to it would show in, as "suite: row".
"""

from dataclasses import dataclass, field, fields
from typing import Any


def _at(value: float, reason: str, row: str) -> Any:
    return field(default=value, metadata={"reason": reason, "row": row})


@dataclass
class Thresholds:
    # The kinds of graph
    hub_degree: float = _at(8, "A node with this many times the mean degree is a hub", "routes: hubs")
    uneven_degrees: float = _at(
        5, "A Laplacian whose degrees differ by this factor needs a preconditioner", "routes: diagonal"
    )
    uneven_weights: float = _at(
        10, "Multigrid's aggregates cannot follow weights that differ by this factor", "routes: factor"
    )
    tree_degree: float = _at(
        3, "Below this mean degree a graph is nearly a tree, and its factor nearly exact", "stalls: tree"
    )
    mesh_degree: float = _at(
        8,
        "Above this mean degree, an even graph is taken for a neighbour graph of points",
        "routes: coarse labels",
    )
    whisker_degrees: float = _at(
        1.25,
        "Mean square degree over squared mean degree, above which a graph is a network with whiskers",
        "labelled",
    )
    kernel_weights: float = _at(
        1e8, "Weights that differ by this factor come from a kernel, and are not regularized", "weights"
    )
    crowded: float = _at(
        0.015,
        "An eigenvalue this near its upper bound, as a share of the spectrum, has close neighbours",
        "routes: multigrid",
    )

    # One eigenvector
    dense_nodes: int = _at(
        128, "Up to here dense algebra is fast, and certifies the lower bound", "routes: dense"
    )
    dense_limit: int = _at(6000, "Up to here dense algebra is the last resort", "none: a limit on memory")
    multigrid_nodes: int = _at(3000, "From here multigrid repays its set-up at once", "routes: multigrid")
    mesh_patience: int = _at(
        16, "Steps after which a slow solve of such a graph moves to multigrid", "bisect: mdual"
    )
    lobpcg_patience: int = _at(100, "The same for LOBPCG on a smaller graph", "bisect: polblogs")
    lanczos_patience: int = _at(
        600, "The same for Lanczos on a smaller graph, or one with hubs", "bisect: facebook"
    )
    named_patience: int = _at(
        2000, "The same for a solver that was asked for by name, on uneven weights", "weights"
    )
    early_residual: float = _at(
        1e-3, "A solve is slow if its residual is above this in its first 100 steps", "bisect: 4elt"
    )
    late_residual: float = _at(1e-7, "Or above this later on", "bisect: facebook")
    warm_start_nodes: int = _at(
        2000, "From here ψ starts from the second Ritz vector of θ's run", "routes: warm start"
    )

    # Several eigenvectors
    block_dense_nodes: int = _at(
        300, "Up to here dense algebra beats an iteration on a block", "routes: dense block"
    )
    nodes_per_vector: int = _at(
        10, "It also does with fewer nodes than this for each vector", "routes: dense block"
    )
    filter_rounds: int = _at(
        4, "Rounds of plain filtering, before LOBPCG and perhaps a preconditioner", "clusters: 16 groups"
    )
    float32_contrast: float = _at(
        0.01,
        "Those rounds use float32 for rough vectors, if the eigenvalues' deviation is this share of the norm",
        "routes: float32",
    )
    cascade_nodes: int = _at(
        2000, "Above this, rough vectors of an even graph come from a coarse copy", "routes: cascade"
    )

    # The small-graph pipeline
    cpu_pipeline_nodes: int = _at(
        2**15, "The most nodes that the pipeline takes on the CPU", "routes: pipeline"
    )
    cpu_pipeline_entries: int = _at(
        2**19,
        "The most entries (twice the edges) there. Larger graphs gain from all cores",
        "bisect: facebook",
    )
    gpu_pipeline_nodes: int = _at(4096, "The most nodes for one thread block of a GPU", "none: an estimate")
    gpu_pipeline_entries: int = _at(2**17, "The most entries there", "none: an estimate")
    pipeline_patience: int = _at(
        32, "Lanczos steps after which the pipeline looks for slow convergence", "bisect: power"
    )
    pipeline_crowded: float = _at(0.02, "Its own value of `crowded`", "bisect: power")
    pipeline_heavy_step: int = _at(
        100_000, "With more work in a step, it leaves a slow graph to multigrid", "bisect: 4elt"
    )
    pipeline_inverts: bool = _at(
        True, "With less, it runs Lanczos on a Laplacian's inverse if the factor is sparse", "routes: inverse"
    )

    # Many small graphs, and small components
    stack_nodes: int = _at(
        4096, "The most nodes of a graph that `embed_many` solves beside others", "routes: stack"
    )
    stack_hub_nodes: int = _at(2048, "The same with hubs, which slow a polynomial filter", "stalls: hubs")
    stack_dense_nodes: int = _at(
        100, "Above this, such a graph is solved by filtering", "routes: stack filter"
    )
    stack_dense_limit: int = _at(
        500, "Up to here dense algebra takes over if filtering fails", "embeddings: hubs"
    )
    stack_products: int = _at(
        500, "A larger graph that would need more products is solved alone", "stalls: tree with hubs"
    )

    # k groups
    few_groups: int = _at(
        13, "Up to here real eigenvectors find a network's groups better than a sketch", "labelled"
    )
    few_smooth_groups: int = _at(
        64,
        "The same for meshes, neighbour graphs and kernels, whose eigenvalues are crowded",
        "clusters: 4elt",
    )
    sketch_nodes: int = _at(1000, "Up to here eigenvectors are cheap for any k", "routes: sketch")
    sketched_points: int = _at(
        30_000,
        "Above this, a weighted neighbour graph in many dimensions is sketched",
        "routes: sketched points",
    )
    counted_nodes: int = _at(
        10_000, 'Above this, `k="auto"` keeps the groups of its sketch, however few', "labelled: facebook"
    )
    sketched_component: int = _at(
        200, "A smaller component is not sketched, and its nodes start as groups of one", "labelled"
    )
    gap_groups: int = _at(
        30,
        "The most groups that are counted from the eigenvalues of a sparse graph",
        "communities: mixing 0.5",
    )
    coarse_nodes: int = _at(
        2000, "Above this, a mesh's groups come from a coarse copy", "routes: coarse labels"
    )
    coarse_group_nodes: int = _at(20, "But only if the groups have this many nodes each", "refine: power")
    coarse_groups: int = _at(
        160, "And only up to this many groups, since that copy is solved densely", "clusters: mdual"
    )
    most_cells: int = _at(
        2**23, "With more nodes times eigenvectors, so do a neighbour graph's", "none: a limit on memory"
    )

    tree_dimensions: int = _at(5, "Up to here a k-d tree finds the neighbours of points", "routes: k-d tree")
    exact_tree_dimensions: int = _at(
        10, "The same if the search must be exact, or the metric is Manhattan's", "none: an estimate"
    )
    exact_points: int = _at(10_000, "Up to here the search is exact, unless it is named", "routes: cells")
    dense_dimensions: int = _at(
        256, "Up to here sparse points are searched as dense ones", "none: an estimate"
    )

    def table(self) -> str:
        """As Markdown, for the manual."""
        lines = ["| threshold | value | reason | benchmark row |", "| --- | --- | --- | --- |"]
        for item in fields(self):
            value = getattr(self, item.name)
            shown = f"{value:g}" if isinstance(value, float) else "yes" if value is True else f"{value:,}"
            lines.append(f"| `{item.name}` | {shown} | {item.metadata['reason']} | {item.metadata['row']} |")
        return "\n".join(lines)


THRESHOLDS = Thresholds()
