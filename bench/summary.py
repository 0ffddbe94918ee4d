"""The summary and the chart of docs/performance.md. Both are made from the tables, so they agree."""

import io
import re
from collections.abc import Iterator
from statistics import geometric_mean
from typing import NamedTuple

from gpuspec.io.atomic import write_bytes

from . import report

_WINS, _LOSES = "#0072B2", "#D55E00"


class Lead(NamedTuple):
    ratio: float
    at_least: bool  # the peer ran out of time


def leads(page: str) -> Iterator[tuple[str, list[Lead]]]:
    """The title of each section, and the figures of its tables whose last column is a lead."""
    for section in page.split("\n## ")[1:]:
        rows = "".join(re.findall(r"(?m)^\|.*lead \|\n\|.*\n((?:\|.*\n)+)", section))
        if cells := re.findall(r"(?m)\| (> )?([\d.]+) \|$", rows):
            yield section.partition("\n")[0], [Lead(float(ratio), bool(bound)) for bound, ratio in cells]


def table(tables: dict[str, list[Lead]]) -> list[str]:
    columns = ["work", "rows", "lost", "least lead", "geometric mean"]
    rows = [report.as_row(columns), report.as_row("---" for _ in columns)]
    for title, found in tables.items():
        ratios = [lead.ratio for lead in found]
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        lost = sum(ratio < 1 for ratio in ratios)
        bound = "> " if any(lead.at_least for lead in found) else ""
        least, mean = f"{min(ratios):g}", f"{bound}{geometric_mean(ratios):.1f}"
        rows.append(report.as_row([f"[{title}](benchmarks.md#{anchor})", len(ratios), lost, least, mean]))
    return rows


def chart(tables: dict[str, list[Lead]]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 0.4 * len(tables)), layout="constrained")
    ax = figure.subplots()
    for height, found in enumerate(tables.values()):
        for lead in found:
            colour = _WINS if lead.ratio >= 1 else _LOSES
            ax.scatter(lead.ratio, height, marker=">" if lead.at_least else "o", color=colour, alpha=0.6)
    ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]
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
    tables = dict(leads(report.PAGE.read_text("utf-8")))
    report.keep("summary", ["", *table(tables)])
    write_bytes(report.PAGE.parent / "images" / "leads.png", chart(tables))
