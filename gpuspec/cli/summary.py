"""What a command prints about its input and its result."""

import argparse
import json
import sys
from typing import Any

from ..cuts.metrics import nmi
from ..cuts.quality import encode_labels
from ..graph import Graph
from .flags import print_rows

_SHOWN_COLUMNS = 4
_SHOWN_SIZES, _SHOWN_SCORES = 20, 9


def graph_rows(graph: Graph) -> list[tuple[str, str]]:
    size = f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
    return [("read as", describe_reading(graph.reading or {})), ("graph", size)]


def agreement(labels: Any, truth: Any) -> dict[str, Any]:
    if truth is None:
        return {}
    return {
        "nmi": nmi(labels, truth),
        "truth_matched": int(((encode_labels(truth) >= 0) & (labels >= 0)).sum()),
    }


def print_summary(args: argparse.Namespace, facts: dict[str, Any]) -> None:
    if args.json:
        print(json.dumps(facts), file=sys.stderr if args.output == "-" else sys.stdout)
    else:
        print_rows(args, _readable(facts, args.warned))


def describe_reading(reading: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            items = list(map(shown, value[:_SHOWN_COLUMNS]))
            items += [f"{len(value) - len(items):,} more"] * (len(value) > len(items))
            return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
        return "none" if value is None else f"column {value}" if isinstance(value, int) else repr(value)

    plain = "format", "rows", "dimensions"
    parts = (
        f"{key} {value if key in plain else shown(value)}" for key, value in reading.items() if value != []
    )
    return "; ".join(parts).removeprefix("format ")


def _sizes(sizes: tuple[int, ...]) -> str:
    if len(sizes) <= _SHOWN_SIZES:
        return " | ".join(f"{size:,}" for size in sizes)
    used = sorted(filter(None, sizes))
    median = used[len(used) // 2]
    return f"{len(used):,} groups of {used[0]:,} to {used[-1]:,} nodes, with a median of {median:,}"


def _input_row(facts: dict[str, Any]) -> tuple[str, str]:
    if "shape" in facts:
        return "matrix", "{:,} rows, {:,} columns, {:,} entries".format(*facts["shape"], facts["n_entries"])
    size = f"{facts['n_nodes']:,} nodes, {facts['n_edges']:,} edges"
    return "graph", size + ", weighted" * facts["weighted"]


def _table_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """The columns that were treated alike share a line. Then come the first groups."""
    rows, columns = [], facts["columns"]
    for action in dict.fromkeys(columns.values()):
        names = [name for name, own in columns.items() if own == action]
        more = f" and {len(names) - _SHOWN_SIZES:,} more" * (len(names) > _SHOWN_SIZES)
        rows.append(("columns", f"{', '.join(names[:_SHOWN_SIZES])}{more}: {action}"))
    numbers = (number for number, size in enumerate(facts["sizes"]) if size)
    for group, own in zip(numbers, facts["profiles"][:_SHOWN_SIZES], strict=False):
        phrases = [f"{own['size']:,} rows, such as {own['typical'][0]}", *own["apart"]]
        rows.append((f"group {group}", "; ".join(phrases)))
    return rows


def _readable(facts: dict[str, Any], warned: list[str]) -> list[tuple[str, str]]:
    """The summary. It leaves out the notes that were printed as warnings."""
    sizes = _sizes(facts["sizes"])
    rows = [
        ("read as", describe_reading(facts["reading"])),
        _input_row(facts),
        ("operator", f"{facts['operator']} (on {facts['backend']})"),
        ("sizes", sizes + f" ({facts['left_out']:,} left out)" * (facts["left_out"] > 0)),
        ("quality", f"{facts['quality']:.10g} ({facts['measure'].replace('_', ' ')})"),
    ]
    if facts.get("modularity") is not None:
        rows.append(("modularity", f"{facts['modularity']:.4f}"))
    if "lower_bound" in facts:
        rows.append(("lower bound", f"{facts['lower_bound']:.7g}"))
    if len(values := facts.get("evidence", {}).get("values", {})) > 1:
        nearest = sorted(sorted(values, key=lambda k: abs(k - facts["k"]))[:_SHOWN_SCORES])
        shown = ", ".join(f"{k}: {values[k]:.3g}" for k in nearest)
        rows.append(("score by k", f"{shown} ({facts['evidence']['quantity']})"))
    if facts.get("significant") is not None:
        rows.append(("clear", "yes: other seeds find the same groups" if facts["k_is_clear"] else "no"))
    if "nmi" in facts:
        matched = f"{facts['truth_matched']:,} of {facts['n_nodes']:,} nodes that matched"
        rows.append(("NMI", f"{facts['nmi']:.4f}, on the {matched}"))
    rows += _table_rows(facts) if "profiles" in facts else []
    return rows + [("note", note) for note in facts["notes"] if note not in warned]
