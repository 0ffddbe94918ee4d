"""gpuspec generate and gpuspec reproduce."""

import argparse
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..backends import reference_backend
from ..cuts.quality import cut_quality
from ..errors import DependencyError, InputError, check_integer, warn
from ..io.atomic import atomic_write, make_folder
from ..io.labels import csv_bytes
from ..paper.experiment import COMPARED, half_width, run_grid, spread_gaps, summarize
from ..paper.gallery import EXAMPLE_CUTS, example_graph
from ..paper.lfr import hierarchical_lfr
from ..partition.two_groups.bisection import bisect
from ..plot import canvas, heatmaps
from . import flags

_SHAPE = {
    "mean_degree": (float, "edges at a node, on average (default: 20)"),
    "max_degree": (int, "the most edges at a node (default: 30)"),
    "degree_exponent": (float, "of the degrees' power law (default: 2)"),
    "size_exponent": (float, "of the community sizes' power law (default: 1)"),
    "macro_size": (int, "nodes in a macro community (default: two equal halves)"),
    "micro_size": (int, "nodes in a micro community (default: 10 40)"),
}


def register(commands: Any) -> None:
    purpose = "write a two-level benchmark graph and its groups"
    parser = flags.add_command(commands, "generate", _generate, purpose, "-n 1000 --mu1 0.2 -o lfr.csv")
    add = parser.add_argument
    add("-o", "--output", default="lfr.csv", metavar="FILE", help="where to write the edge list")
    add("--groups", metavar="FILE", help="where to write the communities (default: FILE with -groups added)")
    add("-n", "--n", "--nodes", type=int, default=100, help="the number of nodes")
    add("--mu1", type=float, default=0.1, help="share of a node's edges that leave its macro community")
    add("--mu2", type=float, default=0.2, help="share that go to other micro communities within that")
    flags.add_flags(parser, "seed", default=0)
    for name, (kind, text) in _SHAPE.items():
        pair: dict[str, Any] = {"nargs": 2, "metavar": ("MIN", "MAX")} if name.endswith("_size") else {}
        add("--" + name.replace("_", "-"), type=kind, help=text, **pair)

    parser = flags.add_command(
        commands, "reproduce", _reproduce, "run the paper's example and experiment", "--quick"
    )
    add = parser.add_argument
    add(
        "-o", "--output", default="reproduction", metavar="DIR", help="the folder for the table and heat maps"
    )
    add("--quick", action="store_true", help="a 4 x 4 grid of 12 graphs a cell, not 11 x 11 of 100")
    flags.add_flags(parser, "backend", default="auto")
    flags.add_flags(parser, "seed", default=0)
    flags.add_flags(parser, "threads")


def _write_columns(file: IO[bytes], columns: dict[str, np.ndarray]) -> None:
    import pyarrow as pa
    from pyarrow import csv

    file.write(csv_bytes([columns]))
    csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))


def _generate(args: argparse.Namespace) -> None:
    stem, suffix = os.path.splitext(args.output)
    groups = args.groups or f"{stem}-groups.csv"
    if suffix.lower() not in ("", ".csv", ".txt", ".edges", ".edgelist") or os.path.abspath(
        groups
    ) == os.path.abspath(args.output):
        raise InputError(f"generate writes two different CSV files (got {args.output} and {groups})")
    flags.check_output(args.output)
    flags.check_output(groups)
    shape = {name: getattr(args, name) for name in _SHAPE if getattr(args, name) is not None}
    made = hierarchical_lfr(args.n, args.mu1, args.mu2, args.seed, **shape)
    a = made.graph.csr
    rows = reference_backend().row_of_entries(a)
    upper = rows < a.indices
    with atomic_write(args.output) as edge_file, atomic_write(groups) as group_file:
        _write_columns(edge_file, {"source": rows[upper], "target": a.indices[upper]})
        _write_columns(group_file, {"node": made.graph.nodes, "macro": made.macro, "micro": made.micro})
    print(f"{made}\nwrote {args.output} and {groups}")


def _print_example(backend: Any) -> None:
    graph = example_graph()
    cuts = {name: ~np.isin(graph.nodes, side) for name, side in EXAMPLE_CUTS.items()}
    print(f"The example graph\n{'':<34}cut A   cut B")
    for measure in ("ratio_cut", "normalized_cut", "reweighted_ratio_cut", "reweighted_normalized_cut"):
        factor = 100 if measure == "reweighted_ratio_cut" else 1  # as the paper prints it
        label = measure.replace("_", " ") + " x 100" * (factor > 1)
        values = (factor * cut_quality(graph, labels, measure, backend=backend) for labels in cuts.values())
        print(f"  {label:<29}" + "".join(f"{value:8.4g}" for value in values))
    for operator in ("replicator", "normalized"):
        labels = bisect(graph, operator, backend=backend).labels
        picked = next((f"cut {name}" for name, cut in cuts.items() if (labels == cut).all()), "neither")
        print(f"  {operator} picks {picked}", flush=True)


def _doubt(difference: float, width: float) -> str:
    return "?" if abs(difference) <= width > 0 else " "


def _print_claims(cells: dict[tuple[float, float], dict[str, np.ndarray]]) -> None:
    print(
        "\nMean NMI over all mu2, the replicator's paired lead (95% interval), and the mean SD within a cell"
    )
    print(f"  mu1 {'L':>7}{'Ls':>7}{'R':>7}{'R - L':>19} {'R - Ls':>19} {'sd L':>8}{'sd Ls':>7}{'sd R':>7}")
    for mu1 in dict.fromkeys(key[0] for key in cells):
        column = [cell for key, cell in cells.items() if key[0] == mu1]
        scores = np.array([[cell[f"{operator}_nmi"] for cell in column] for operator in COMPARED])
        leads = [(scores[2] - other).ravel() for other in scores[:2]]
        print(
            f"  {mu1:.2f}"
            + "".join(f"{mean:7.3f}" for mean in scores.mean(axis=(1, 2)))
            + "".join(
                f"{lead.mean():+10.3f} +- {half_width(lead):.3f}{_doubt(lead.mean(), half_width(lead))}"
                for lead in leads
            )
            + " "
            + "".join(f"{sd:7.3f}" for sd in scores.std(axis=2, ddof=1).mean(axis=1))
        )
    for name, (gap, width) in zip(("L", "Ls"), spread_gaps(cells.values()), strict=True):
        print(f"  over the whole grid, sd R - sd {name} = {gap:+.4f} +- {width:.4f}{_doubt(gap, width)}")
    print("  ? This run cannot resolve that difference: its interval holds 0, so its sign may be noise.")


def _reproduce(args: argparse.Namespace) -> None:
    folder, seed = Path(args.output), check_integer("seed", args.seed)
    make_folder(folder)
    _print_example(args.backend)
    steps, count = (4, 12) if args.quick else (11, 100)
    cells = run_grid(steps, count, seed, args.backend)
    rows = [summarize(mu1, mu2, cell) for (mu1, mu2), cell in cells.items()]
    with atomic_write(folder / "results.csv") as file:
        file.write(csv_bytes([rows[0], *([f"{value:.6g}" for value in row.values()] for row in rows)]))
    _print_claims(cells)
    if args.quick:
        print(
            "  --quick tries only four values of each mu, so even a resolved difference holds for "
            "those alone. It\n"
            "  cannot resolve where the replicator starts or stops leading, or which operator varies least."
        )
    written = ["results.csv"]
    try:
        for name in ("clustering", "nmi", "difference"):
            canvas.save(getattr(heatmaps, f"{name}_figure")(rows), folder / f"{name}.png")
            written.append(f"{name}.png")
    except DependencyError as error:
        warn(f"drew no heat maps: {error}")
    print(f"\nwrote {', '.join(written)} in {folder}")
