"""gpuspec embed."""

import argparse
from typing import Any

import numpy as np

from ..cuts.quality import encode_labels
from ..errors import InputError
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.labels import format_by_name
from ..io.truth import read_truth
from ..io.vectors import encode_vector_file
from ..spectrum.embedding import embed
from . import flags
from .inputs import read_input
from .summary import graph_rows


def register(commands: Any) -> None:
    example = "edges.csv -k 8 --operator normalized --drop-first -o vectors.csv"
    parser = flags.add_command(
        commands, "embed", _embed, "write eigenvectors as coordinates for the nodes", example
    )
    flags.add_files(parser, "the vectors: .csv, .tsv, .json, .parquet, .npy, or - for standard output", "-")
    flags.add_options(
        parser, embed, k={"type": int, "default": 2, "required": False, "help": "the number of vectors"}
    )
    flags.add_flags(
        parser, "plot", help="draw the first two vectors that are not trivial: .png, .pdf or .svg"
    )
    flags.add_flags(parser, "truth", "truth_columns")
    flags.add_flags(parser.add_argument_group("tables of points"), *flags.POINTS)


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
    vectors, values = embed(graph, return_eigenvalues=True, **flags.options(args, embed))
    format = "npy" if args.output.lower().endswith(".npy") else format_by_name(args.output)
    write_bytes(args.output, encode_vector_file(graph.nodes, vectors, values, format))
    if args.plot:
        _plot(args.plot, vectors[:, 1 - args.drop_first :][:, :2], truth)
    flags.print_rows(
        args, [*graph_rows(graph), ("eigenvalues", ", ".join(f"{value:.6g}" for value in values))]
    )
