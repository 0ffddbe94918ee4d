"""The summary and the chart of docs/performance.md. Both are made from bench/results, so they agree."""

import io
import json
import re
from statistics import geometric_mean
from typing import NamedTuple

from gpuspec.io.atomic import write_bytes

from .report import RESULTS, as_row

PAGE = RESULTS.parents[1] / "docs" / "performance.md"
_WINS, _LOSES = "#0072B2", "#D55E00"

#: The suites that are shown: the work, and its peer.
SHOWN = {
    "startup": ("a whole first process", "a SciPy script"),
    "bisect": ("`bisect`", "the script, or scikit-learn"),
    "batches": ("`bisect_many`", "the script"),
    "communities": ("`cluster`, k given", "NetworKit's Louvain"),
    "refine": ("`cluster`, refined", "KaMinPar, strong"),
    "balanced": ("`balanced_partition`", "KaMinPar"),
    "local": ("`local_cluster`", "PageRankNibble"),
    "embed": ("`embed`", "`eigsh`"),
    "embeddings": ("`embed_many`", "`eigh`, or PyTorch Geometric"),
    "files": ("reading files", "pandas, or `json`"),
}


class Lead(NamedTuple):
    ratio: float
    at_least: bool  # the peer ran out of time


def leads(suite: str) -> list[Lead]:
    """The figures of the tables whose last column is a lead."""
    tables = json.loads((RESULTS / f"{suite}.json").read_bytes())["tables"]
    cells = (row[-1] for own in tables if own["columns"][-1] == "lead" for row in own["rows"])
    return [Lead(float(cell.removeprefix("> ")), cell[0] == ">") for cell in cells if cell != "none"]


def table() -> str:
    columns = ["work", "peer", "cases", "lost", "least lead", "geometric mean"]
    rows = [as_row(columns), as_row("---" for _ in columns)]
    for suite, names in SHOWN.items():
        if ratios := [lead.ratio for lead in leads(suite)]:
            lost = sum(ratio < 1 for ratio in ratios)
            rows.append(
                as_row([*names, len(ratios), lost, f"{min(ratios):g}", f"{geometric_mean(ratios):.1f}"])
            )
    return "\n".join(rows)


def chart(tables: dict[str, list[Lead]]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 0.4 * len(tables)), layout="constrained")
    ax = figure.subplots()
    for height, found in enumerate(tables.values()):
        for lead in found:
            colour = _WINS if lead.ratio >= 1 else _LOSES
            ax.scatter(lead.ratio, height, marker=">" if lead.at_least else "o", color=colour, alpha=0.6)
    ticks = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    ax.set_yticks(range(len(tables)), [title.replace("`", "") for title in tables])
    ax.invert_yaxis()
    ax.axvline(1, color="black", linewidth=0.8)
    ax.grid(axis="y", alpha=0.3)
    ax.set_xlabel("the fastest peer's time over gpuspec's, on the CPU\n(a triangle is a lower bound)")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return picture.getvalue()


def write() -> None:
    page = re.sub(
        r"(?s)(<!-- summary -->).*(<!-- /summary -->)", rf"\1\n\n{table()}\n\n\2", PAGE.read_text("utf-8")
    )
    write_bytes(PAGE, page.encode())
    write_bytes(
        PAGE.parent / "images" / "leads.png",
        chart({work: leads(suite) for suite, (work, _) in SHOWN.items()}),
    )
