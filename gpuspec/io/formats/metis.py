"""METIS graph files: "n m [fmt [ncon]]", then one line per node, which is empty for an isolated one."""

import re
from itertools import pairwise

import numpy as np

from ...backends.types import Csr
from ...errors import InputError
from ..records import Edges
from ..source import Source

UNUSED_WEIGHTS = "the vertex weights are kept"
_OTHERWISE = "for an edge list, set format='edgelist' (--format edgelist)"
_TOKEN = re.compile(rb"\d+\.?\d*([eE][-+]?\d+)?")


def read_metis(source: Source, text: bytes) -> Edges:
    lines = text.split(b"\n")
    numbers = [i for i, line in enumerate(lines, 1) if not line.lstrip().startswith(b"%")]
    top = next((i for i, number in enumerate(numbers) if lines[number - 1].strip()), None)
    if top is None:
        raise source.error("the file holds no data, so the graph is empty")
    header_line, numbers = numbers[top], numbers[top + 1 :]
    header = re.fullmatch(
        rb"\s*(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,6}))?)?\s*", lines[header_line - 1]
    )
    if header is None:
        found = lines[header_line - 1][:60].decode(errors="replace")
        raise source.error(
            f"a METIS header is 'nodes edges [fmt [ncon]]' (got {found!r}); {_OTHERWISE}", header_line
        )
    n, m = int(header[1]), int(header[2])
    source.check_nodes(n, header_line)
    has_size, has_node_weights, has_edge_weights = (
        digit == ord("1") for digit in (header[3] or b"").zfill(3)
    )
    lead, stride = has_size + has_node_weights * max(1, int(header[4] or 1)), 1 + has_edge_weights
    if extra := next((number for number in numbers[n:] if lines[number - 1].strip()), None):
        raise source.error(f"there are more lines than the header's {n:,} nodes; {_OTHERWISE}", extra)
    numbers = numbers[:n]
    body = [lines[number - 1] for number in numbers]
    last_line = text.rstrip().count(b"\n") + 1

    joined = b" ".join(body)
    if joined.translate(None, b"0123456789 \t"):
        for number, line in zip(numbers, body, strict=True):
            if bad := next((token for token in line.split() if not _TOKEN.fullmatch(token)), None):
                raise source.error(f"expected a number that is not negative (got {bad.decode()!r})", number)
    counts = np.array([len(line.split()) for line in body], dtype=np.int64)
    values = np.fromstring(joined, sep=" ") if counts.sum() else np.empty(0)
    if len(wrong := np.flatnonzero((counts < lead) | ((counts - lead) % stride != 0))):
        layout = f"{lead} node values, then neighbours{' with weights' * has_edge_weights}"
        raise source.error(f"expected {layout} (got {counts[wrong[0]]} values)", numbers[wrong[0]])
    starts = np.cumsum(counts) - counts
    leading = starts[:, None] + np.arange(lead if len(body) else 0)
    entries = np.delete(values, leading.ravel()).reshape(-1, stride)
    rows, columns = np.repeat(np.arange(len(body)), (counts - lead) // stride), entries[:, 0]
    if len(wrong := np.flatnonzero((columns < 1) | (columns > n) | (columns != np.floor(columns)))):
        raise source.error(
            f"neighbour {columns[wrong[0]]:.15g} lies outside 1..{n}; {_OTHERWISE}", numbers[rows[wrong[0]]]
        )
    if len(wrong := np.flatnonzero(entries[:, -1] == np.inf)):
        raise source.error("a weight is infinite", numbers[rows[wrong[0]]])
    loops = int((rows == columns - 1).sum())
    # Editors strip the empty lines of isolated nodes from the end, so the edge count is the test.
    if 2 * m not in (len(rows), len(rows) + loops, len(rows) - loops) or (lead and len(body) < n):
        raise source.error(
            f"the header claims {n:,} nodes and {m:,} edges, but the file ends after {len(rows):,} of their "
            f"{2 * m:,} ends. It may be cut short, or be an edge list (--format edgelist)",
            last_line,
        )
    if len(rows) and columns.max() > len(body):
        raise source.error(f"the file ends before the line of node {int(columns.max())}", last_line)

    keys = ["size"] * has_size + [
        "weight" + f"_{i + 1}" * (lead - has_size > 1) for i in range(lead - has_size)
    ]
    attributes = {key: values[starts + i] for i, key in enumerate(keys)}
    if any(np.ptp(values) > 0 for values in attributes.values() if len(values)):
        source.warn(
            f"{UNUSED_WEIGHTS} as the node attributes {keys}, but count only where node_weights names them"
        )
    weights = entries[:, 1] if has_edge_weights and source.options.weight is not None else None
    ends = rows, columns.astype(np.int32) - 1
    return Edges(*ends, weights, np.arange(1, n + 1), attributes, symmetric=True)


def metis_bytes(a: Csr, node_weights: np.ndarray | None) -> bytes:
    if any(
        values is not None and ((values != np.rint(values)) | (values >= 2**31)).any()
        for values in (a.data, node_weights)
    ):
        raise InputError("a METIS file holds only whole weights under 2^31; scale and round them first")
    entries = np.column_stack([a.indices + 1] if a.data is None else [a.indices + 1, a.data]).astype(np.int64)
    lines = [
        f"{a.n} {a.nnz // 2} 0{int(node_weights is not None)}{int(a.data is not None)}".removesuffix(" 000")
    ]
    for node, (first, end) in enumerate(pairwise(a.indptr.tolist())):
        own = [] if node_weights is None else [int(node_weights[node])]
        lines.append(" ".join(map(str, own + entries[first:end].ravel().tolist())))
    return "\n".join([*lines, ""]).encode()
