"""gpuspec embed."""

import argparse
import sys
from typing import Any, get_args

import numpy as np

from ..cuts.quality import encode_labels
from ..errors import InputError
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.labels import format_by_name
from ..io.truth import read_truth
from ..io.vectors import encode_vector_file
from ..spectrum.conventions import EmbedPolicy
from ..spectrum.embedding import embed
from . import flags
from .inputs import add_points, read_input
from .partition import describe_reading


def register(commands: Any) -> None:
    parser = flags.add_command(
        commands,
        "embed",
        "write eigenvectors as coordinates for the nodes",
        "edges.csv -k 8 --operator normalized --drop-first -o vectors.csv",
    )
    add = parser.add_argument
    flags.add_graph(parser, "replicator")
    add("-k", type=int, default=2, help="the number of vectors")
    add(
        "-o",
        "--output",
        default="-",
        metavar="FILE",
        help="where to write the vectors: .csv, .tsv, .json, .parquet, .npy, or - for standard output",
    )
    add(
        "--components",
        choices=get_args(EmbedPolicy),
        default="auto",
        help=(
            "for a disconnected graph: embed the largest component, each on its own, or all jointly, or stop"
        ),
    )
    flags.add_embedding(add)
    add("--plot", metavar="FILE", help="draw the first two vectors that are not trivial: .png, .pdf or .svg")
    flags.add_truth(parser, "to colour the plot")
    add_points(parser)
    flags.add_running(parser)
    flags.add_reading(parser)
    parser.set_defaults(run=_embed)


def _plot(path: str, vectors: np.ndarray, truth: np.ndarray | None) -> None:
    from ..plot import canvas, plot_points

    labels = np.zeros(len(vectors), dtype=np.int32) if truth is None else encode_labels(truth)
    embedded = np.isfinite(vectors).all(axis=1)
    axes = plot_points(vectors[embedded], labels[embedded])
    axes.set_title("Embedding")
    canvas.save(axes.figure, path)


def _embed(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    if graph_format(args.output):
        raise InputError(f"cannot write {args.output}: vectors go to .csv, .tsv, .json, .parquet or .npy")
    if args.plot and args.k < 2 - args.drop_first:
        raise InputError("--plot needs a vector beyond the trivial first; raise -k, or add --drop-first")
    if args.points and args.components == "auto":
        args.components = "joint"
    graph = read_input(args).graph
    truth = None if args.truth is None else read_truth(graph, args.truth, args.truth_columns)
    keys = ("k", "operator", "components", "backend", "seed", "drop_first", "pad")
    vectors, values = embed(graph, return_eigenvalues=True, **{key: getattr(args, key) for key in keys})
    format = "npy" if args.output.lower().endswith(".npy") else format_by_name(args.output)
    write_bytes(args.output, encode_vector_file(graph.nodes, vectors, values, format))
    if args.plot:
        _plot(args.plot, vectors[:, 1 - args.drop_first :][:, :2], truth)
    rows = {
        "read as": describe_reading(graph.reading or {}),
        "graph": f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges",
        "eigenvalues": ", ".join(f"{value:.6g}" for value in values),
    }
    print(
        *(f"{key:<12}{value}" for key, value in rows.items()),
        sep="\n",
        file=sys.stderr if args.output == "-" else sys.stdout,
    )
