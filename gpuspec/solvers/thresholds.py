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
        10_000, 'Above this, `k="auto"` keeps the clear groups of its tree, however few', "labelled: facebook"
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

    spread_cells: int = _at(
        2**26, "With more of those, a graph on Dask takes the tree for any k", "none: a limit on memory"
    )

    # The number of groups, and the tree
    entropy_exponent: float = _at(
        0.5,
        "The score is the gain over this power of the entropy. A higher one gives fewer groups",
        "accuracy",
    )
    oversplit: int = _at(
        3, "Fragments for each expected group, so that hardly any fragment holds two", "accuracy"
    )
    shattered: int = _at(
        10,
        "If clusters fall into this many pieces, of under this many nodes, a sketch for few groups follows",
        "hard: two sparse halves",
    )
    least_rank: int = _at(8, "The fewest eigenvectors that a sketch stands in for", "accuracy")
    fragment_resolution: float = _at(1.0, "The resolution at which nodes move among fragments", "accuracy")
    clear_fall: float = _at(
        3.0, "A level may be clear if the density of the merges falls by this factor there", "accuracy"
    )
    clique_fall: float = _at(
        5.0, "A finer level than the best is taken if it falls this far, where a path falls by 4", "hard"
    )
    rival_score: float = _at(
        0.95, "But not if another peak of the score has this share of its height", "accuracy"
    )
    confirmed_entries: int = _at(
        2**17, "Up to this many entries, other seeds must find a number too before it is clear", "accuracy"
    )
    confirming_seeds: int = _at(2, "How many other seeds", "accuracy")
    level_fall: float = _at(2.0, "A fall by this factor marks a level of a hierarchy", "hierarchy")
    level_ratio: float = _at(
        1.5, "The numbers of groups of two levels differ by at least this factor", "hierarchy"
    )
    neighbor_degrees: float = _at(
        1.25,
        "In a neighbour graph, a quarter of the nodes have under this many times the least degree",
        "accuracy",
    )
    continuum_growth: float = _at(
        4.0, "In a continuum, two steps reach under this many times as many nodes as one", "accuracy"
    )
    break_fall: float = _at(
        2.5, "Groups of points end where the density falls this many times as far as along a path", "accuracy"
    )
    continuum_score: float = _at(
        0.85,
        "A continuum with no break is cut into the fewest pieces with this share of the best score",
        "accuracy",
    )
    cloud_retention: float = _at(
        0.8,
        "Other points with no break are one cloud, unless both sides of a cut keep this share inside",
        "hard: far blobs",
    )
    component_retention: float = _at(0.9, "The same for a component beside others", "hard: far blobs")
    dominant_share: float = _at(
        0.9, "A continuum is cut only if it has this share of the graph's nodes", "accuracy"
    )
    crumb_nodes: int = _at(
        20, "A smaller component is a crumb, unless it has a tenth of the largest's nodes", "hard"
    )
    judged_components: int = _at(
        100, "Among more components than this, none as small as a crumb is divided", "none: a limit on time"
    )
    heavy_tail: float = _at(
        5.0, "Weights are tempered if the heaviest is this many times a typical node's heaviest", "hard"
    )
    faint_weight: float = _at(
        1e-3, "Outliers hang on by edges under this share of a typical node's heaviest", "hard: far outliers"
    )
    merge_hub_links: int = _at(
        64, "A group with more links than this takes in many small groups at a time", "hard: cliques on a hub"
    )
    merge_hub_growth: float = _at(
        0.1,
        "Until its volume has grown, or their density has fallen, by this share",
        "hard: cliques on a hub",
    )
    serial_move_entries: int = _at(
        524288,
        "Up to this many entries, nodes move and are matched one by one on the host, and above it in rounds",
        "communities",
    )
    host_level_entries: int = _at(
        2**16, "A coarse level of `leiden` with no more entries goes to the host", "none: an estimate"
    )
    early_rounds: int = _at(2, "Rounds of moves among fragments, which are run twice", "communities")
    late_rounds: int = _at(8, "The most rounds of moves among the final groups", "communities")
    settled: float = _at(0.001, "The rounds end when under this share of the nodes moves", "communities")
    gathered_nodes: int = _at(
        2000, "Above this, a network's fragments may come from moves alone", "routes: gathering"
    )
    least_closure: float = _at(
        4.0, "They do if its edges lie in this many times as many triangles as by chance", "routes: gathering"
    )
    gathering_resolution: float = _at(2.0, "The resolution of those moves", "accuracy")
    gathering_link: float = _at(
        0.05, "A small group moves only along a link with this share of its volume", "hard: one hub"
    )
    least_kept: float = _at(
        0.5,
        "With k fixed, moves shrink or grow no group beyond this factor, so that the cut stays even",
        "accuracy",
    )
    faint_degree: float = _at(
        8, "Up to this mean degree, whiskers can hide faint groups from the taper", "hard: two sparse halves"
    )
    eigenvalue_jump: float = _at(
        6.0, "On a path each eigenvalue is at most 4 times the last, so this jump ends the taper", "accuracy"
    )
    eigenvalue_hint: float = _at(1.5, "After this jump, exactly k eigenvectors are tried too", "accuracy")
    lighter_cut: float = _at(
        2.0, "They win if their cut is this many times lighter, as does the tree among points", "accuracy"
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
    stirred: float = _at(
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
    kind_exponent: float = _at(
        0.67, "With no gap, k explains the most scatter over this power of its entropy", "kinds"
    )
    feature_dimensions: int = _at(64, "Features are reduced to so many singular vectors", "kinds")
    feature_reach: int = _at(128, "They are averaged over a neighbourhood of about so many nodes", "kinds")

    # Points
    tree_dimensions: int = _at(5, "Up to here a k-d tree finds the neighbours of points", "routes: k-d tree")
    exact_tree_dimensions: int = _at(
        10, "The same if the search must be exact, or the metric is Manhattan's", "none: an estimate"
    )
    exact_points: int = _at(10_000, "Up to here the search is exact, unless it is named", "routes: cells")
    dense_dimensions: int = _at(
        256, "Up to here sparse points are searched as dense ones", "none: an estimate"
    )

    def table(self) -> str:
        """As Markdown, for the manual: the thresholds that show in each suite of the benchmarks."""
        by_suite: dict[str, list[str]] = {}
        for item in fields(self):
            value = getattr(self, item.name)
            shown = f"{value:g}" if isinstance(value, float) else "yes" if value is True else f"{value:,}"
            by_suite.setdefault(item.metadata["row"].partition(":")[0], []).append(f"`{item.name}` {shown}")
        rows = (f"| {suite} | {'; '.join(names)} |" for suite, names in by_suite.items())
        return "\n".join(["| suite | thresholds |", "| --- | --- |", *rows])


THRESHOLDS = Thresholds()
