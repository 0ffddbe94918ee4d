"""gpuspec local and gpuspec propagate."""

import argparse
from typing import Any

from ..errors import InputError
from ..io.atomic import write_bytes
from ..io.labels import csv_bytes, spreadsheet_safe
from ..io.truth import read_known
from ..partition.seeded.local import local_cluster
from ..partition.seeded.propagation import propagate_labels
from . import flags
from .inputs import read_input
from .summary import graph_rows


def register(commands: Any) -> None:
    parser = flags.add_command(
        commands, "local", _local, "find the group around some nodes", "edges.csv --seeds ann bob"
    )
    flags.add_files(parser, "the members and their scores: .csv, .tsv, or - for standard output", "-")
    parser.add_argument("--seeds", nargs="+", required=True, metavar="NODE", help="the nodes to start from")
    parser.add_argument("--each", action="store_true", help="find a group for each seed, not one for all")
    flags.add_options(parser, local_cluster, method={"help": "the diffusion"})

    purpose, example = "label all nodes from a few known ones", "edges.csv --known some.csv -o all.csv"
    parser = flags.add_command(commands, "propagate", _propagate, purpose, example)
    flags.add_files(parser, "the labels and their memberships: .csv, .tsv, or - for standard output", "-")
    parser.add_argument("--known", required=True, metavar="ATTRIBUTE_OR_FILE", help="the known labels")
    flags.add_options(parser, propagate_labels)


def _check_output(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    if args.output != "-" and not args.output.lower().endswith((".csv", ".tsv")):
        raise InputError(f"cannot write {args.output}: this command writes .csv or .tsv")


def _write(path: str, header: tuple[str, ...], rows: Any) -> None:
    safe = ([*map(spreadsheet_safe, row[:-1]), f"{row[-1]:.6g}"] for row in rows)
    write_bytes(path, csv_bytes([header, *safe], "\t" if path.lower().endswith(".tsv") else ","))


def _local(args: argparse.Namespace) -> None:
    _check_output(args)
    graph = read_input(args).graph
    by_text = {str(node): node for node in graph.nodes.tolist()}
    seeds = [by_text.get(text, text) for text in args.seeds]
    groups = local_cluster(
        graph, [[seed] for seed in seeds] if args.each else [seeds], **flags.options(args, local_cluster)
    )
    rows, summary = [], graph_rows(graph)
    for number, group in enumerate(groups):
        rows += [
            (node, number, score) for node, score in zip(group.members.tolist(), group.scores, strict=True)
        ]
        summary.append(
            (f"group {number}", f"{len(group.members):,} nodes, conductance {group.conductance:.4g}")
        )
    _write(args.output, ("node", "group", "score"), rows)
    flags.print_rows(args, summary)


def _propagate(args: argparse.Namespace) -> None:
    _check_output(args)
    graph = read_input(args).graph
    found = propagate_labels(graph, read_known(graph, args.known), **flags.options(args, propagate_labels))
    columns = found.nodes.tolist(), found.labels.tolist(), found.memberships.max(axis=1)
    _write(args.output, ("node", "label", "membership"), zip(*columns, strict=True))
    flags.print_rows(args, [*graph_rows(graph), ("classes", f"{len(found.classes):,}")])
