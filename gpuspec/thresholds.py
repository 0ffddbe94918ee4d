"""The thresholds that choose a solver or a route, and the default method's constants, with their reasons.

Each also names the benchmark row that a change to it would show in, as "suite: row", or why there is none.
Sizes of samples, slabs and tiles, and tolerances, choose no route. They stand beside the code that uses them.
"""

from dataclasses import dataclass, field
from typing import Any


def _at(value: float, reason: str, row: str) -> Any:
    return field(default=value, metadata={"reason": reason, "row": row})


@dataclass
class Thresholds:
    # The backend, for data on the host
    gpu_size: int = _at(1_000_000, "From this many entries, 'auto' takes a GPU", "gpu: by size")
    cold_gpu_size: int = _at(
        50_000_000, "The same while its kernels are still to be compiled", "gpu: first call"
    )

    # The layout of a matrix on the CPU
    plain_products: int = _at(2, "A matrix is rearranged once it is used more often", "routes: slices")
    copied_weights: int = _at(2**23, "Unless it has more weights than this", "none: a limit on memory")
    sliced_degree: int = _at(
        500, "Or has weights and rows as long as a dense kernel's", "none: a limit on memory"
    )
    scattered_rows: int = _at(
        100_000, "From here a vector outgrows the second-level cache", "routes: renumbering"
    )
    local_span: int = _at(
        16_384, "Rows that reach no further find their part of it in cache", "routes: renumbering"
    )
    tiled_rows: int = _at(250_000, "From here tiles beat slices, if the rows reach further", "routes: tiles")
    buffered_rows: int = _at(3_000_000, "And from here tiles with a buffer do", "routes: buffer")
    narrow_block: int = _at(
        40, "Up to so many columns, the core multiplies a tall block faster than BLAS", "routes: narrow"
    )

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
        "Above this mean degree, eigenvectors find the groups of an even graph better than a coarse copy",
        "routes: coarse labels",
    )
    skewed_degrees: float = _at(
        1.25,
        "Mean square degree over squared mean degree, above which the degrees count as skewed",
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
    coarsest_level: int = _at(300, "Multigrid solves a level of up to so many nodes densely", "bisect: mdual")
    whole_repair: int = _at(
        30_000, "With more small entries, their repair works on a band at a time", "routes: bands"
    )

    # Several eigenvectors
    block_dense_nodes: int = _at(
        300, "Up to here dense algebra beats an iteration on a block", "routes: dense block"
    )
    nodes_per_vector: int = _at(
        10, "It also does with fewer nodes than this for each vector", "routes: dense block"
    )
    restarted_nodes: int = _at(
        300, "Above this, accurate vectors come from restarted Lanczos", "routes: restarted"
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
    gpu_pipeline_nodes: int = _at(
        4096, "The most nodes for one thread block of a GPU", "gpu: route, pipeline"
    )
    gpu_pipeline_entries: int = _at(2**17, "The most entries there", "gpu: route, pipeline")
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
    packed_entries: int = _at(2**19, "A graph of a batch with more entries is cleaned alone", "routes: packs")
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

    # The default method. bench/results/constants.json has the scores at half and at twice each of these
    heavy_tail: float = _at(
        2.0, "Weights are tempered if the heaviest is this many times a typical node's heaviest", "constants"
    )
    detached: float = _at(
        0.07, "A part is split off if it sends under this share of its weight to its group", "constants"
    )
    split_tolerance: float = _at(
        1e-3, "The search for parts ends when a round gains less modularity", "constants"
    )
    above_chance: float = _at(
        1.05, "Groups beat chance with this many times the modularity of rewired graphs", "constants"
    )
    faint_gain: float = _at(
        0.5, "Groups are faint if their gain is under this share of the cost of their labels", "constants"
    )
    far_above_chance: float = _at(1.2, "With less than this, the eigenvectors propose too", "constants")
    faint_groups: int = _at(12, "They propose up to this many groups", "constants")
    lone_component: int = _at(
        1000, "From this many nodes, a component is not taken side by side with others", "constants"
    )
    eigenvector_groups: int = _at(
        64, "With k given, the eigenvectors are a candidate up to this k", "constants: k given"
    )
    tiny_component: int = _at(
        20,
        "A piece with fewer nodes is tiny, unless it has a tenth of those that it is measured against",
        "constants: k given",
    )
    eigenvalue_jump: float = _at(
        6.0,
        "With k given, this jump in the eigenvalues ends the taper. On a path it is at most 4",
        "constants: k given",
    )

    # Groups of points
    density_neighbors: int = _at(15, "The neighbours that give a point's density", "point-constants")
    dimension_neighbors: int = _at(5, "Those that give the intrinsic dimension", "point-constants")
    few_dimensions: float = _at(
        2.5, "Under this dimension the density is estimated, and above it projected", "point-constants"
    )
    saddle_depth: float = _at(
        1.4, "The least fall in log density from the lower peak to the saddle", "point-constants"
    )
    saddle_reach: float = _at(
        1.3,
        "A link counts as a gap from this many times the mean distance to the neighbours",
        "point-constants",
    )
    valley_depth: float = _at(
        0.65, "A valley in a projection lies under this share of the lower peak", "point-constants"
    )
    valley_deviations: float = _at(
        3.0,
        "And is this many standard deviations deep. Two are common, since borders follow chance gaps",
        "point-constants",
    )
    valley_width: float = _at(
        0.25, "The kernel's width there for one point, in distances between the groups", "point-constants"
    )
    border_share: float = _at(
        0.3, "Groups are neighbours if their link has this share of either's heaviest", "point-constants"
    )

    # Routes for k groups
    coarse_nodes: int = _at(
        2000, "Above this, a mesh's groups come from a coarse copy", "routes: coarse labels"
    )
    coarse_group_nodes: int = _at(20, "But only if the groups have this many nodes each", "refine: power")
    coarse_groups: int = _at(
        160, "And only up to this many groups, since that copy is solved densely", "clusters: mdual"
    )
    coarse_start: int = _at(1000, "The most nodes of that copy", "clusters: mdual")
    most_cells: int = _at(
        2**23,
        "With more nodes times eigenvectors, the dendrogram alone gives k groups",
        "none: a limit on memory",
    )
    spread_cells: int = _at(2**26, "The same on Dask", "none: a limit on memory")

    # Dendrograms
    level_gap: float = _at(
        2.0, "A fall in the density of the merges by this factor marks a level", "hierarchy"
    )
    clear_gap: float = _at(3.0, "And by this factor, a clear one", "hierarchy")
    level_ratio: float = _at(
        1.5, "The numbers of groups of two levels differ by at least this factor", "hierarchy"
    )
    merge_hub_links: int = _at(
        64,
        "A group with more links than this takes in many small groups at a time",
        "routes: merges at a hub",
    )
    merge_hub_growth: float = _at(
        0.1,
        "Until its volume has grown, or their density has fallen, by this share",
        "routes: merges at a hub",
    )
    gathered_entries: int = _at(2**19, "On Dask, a graph with no more entries comes to the client", "dask")
    fetched_degree: int = _at(
        8,
        "The client moves nodes itself if it can fetch their rows with up to so many entries for each node. "
        "That sends about as much as a few workers would need",
        "dask",
    )
    host_level_entries: int = _at(
        2**20, "A coarse level with no more entries goes from a GPU to the host", "gpu: route, host levels"
    )
    chance_deviations: float = _at(
        6.0,
        "Labels are noise if they gain under this many standard deviations of a random group",
        "none: a guard",
    )
    promise: float = _at(5.0, "And an eigenvector gains this many times that", "none: a guard")
    checked_group_nodes: int = _at(
        10, "Smaller groups are not checked, since even the best gain little", "none: a guard"
    )

    # Following earlier groups
    inertia: float = _at(3, "With `initial`, a node moves only for this many times the weight", "following")
    changed_edges: float = _at(
        0.1, "A group is searched for a split once this share of its edges has changed", "following"
    )
    split_density: float = _at(
        3, "Its parts split under this times the mean density between groups", "following"
    )
    least_change: float = _at(
        0.05, "A split or merger must raise its share of the score by this", "following"
    )
    least_split: float = _at(0.2, "A split must part at least this share of a group's volume", "following")
    born_nodes: int = _at(5, "So many new nodes may form a group of their own", "none: an estimate")
    most_moved: float = _at(
        0.25, "If a larger share of the nodes moves, the groups are found afresh", "none: an estimate"
    )

    # Signed, directed and rectangular matrices, and node features
    kind_vectors: int = _at(64, "If more eigenvectors would be needed, a sketch stands in for them", "kinds")
    kind_cells: int = _at(2_000_000, "Unless they have fewer entries than this in all", "kinds")
    entropy_power: float = _at(
        0.5, "A gain in likelihood is divided by this power of the labels' entropy", "kinds"
    )
    signed_power: float = _at(0.2, "The same for a signed matrix", "kinds")
    feature_dimensions: int = _at(64, "Features are reduced to so many singular vectors", "kinds")
    feature_reach: int = _at(128, "They are averaged over a neighbourhood of about so many nodes", "kinds")

    # Points
    tree_dimensions: int = _at(5, "Up to here a k-d tree finds the neighbours of points", "routes: k-d tree")
    exact_tree_dimensions: int = _at(
        10, "The same if the search must be exact, or the metric is Manhattan's", "routes: exact k-d tree"
    )
    exact_points: int = _at(10_000, "Up to here the search is exact, unless it is named", "routes: cells")
    dense_dimensions: int = _at(
        256, "Up to here sparse points are searched as dense ones", "routes: dense points"
    )

    # Files
    arrow_bytes: int = _at(
        200_000, "From here a table repays the import of Arrow. Once that is paid, a fiftieth does", "startup"
    )
    arrow_edges: int = _at(100_000, "The same for the named edges of a JSON file", "formats")


THRESHOLDS = Thresholds()
