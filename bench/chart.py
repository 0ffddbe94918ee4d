"""The chart of docs/benchmarks.md. It is drawn from that page's tables, so the two cannot disagree."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpuspec.io.atomic import write_bytes

_WINS, _LOSES = "#0072B2", "#D55E00"


class Lead(NamedTuple):
    ratio: float
    at_least: bool  # the peer ran out of time


def leads(page: str) -> Iterator[tuple[str, list[Lead]]]:
    """The title and the figures of each table whose last column is a lead."""
    for title, rows in re.findall(r"(?m)^### (.*)\n\n\|.*lead \|\n\|.*\n((?:\|.*\n)+)", page):
        cells = re.findall(r"(?m)\| (> )?([\d.]+) \|$", rows)
        yield title.replace("`", ""), [Lead(float(ratio), bool(bound)) for bound, ratio in cells]


def draw(page: Path) -> None:
    from matplotlib.figure import Figure

    tables = dict(leads(page.read_text("utf-8")))
    figure = Figure(figsize=(9, 1.2 + 0.4 * len(tables)), layout="constrained")
    ax = figure.subplots()
    for height, found in enumerate(tables.values()):
        for lead in found:
            colour = _WINS if lead.ratio >= 1 else _LOSES
            ax.scatter(lead.ratio, height, marker=">" if lead.at_least else "o", color=colour, alpha=0.6)
    ticks = [0.5, 1, 2, 5, 10, 20, 50, 100]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    ax.set_yticks(range(len(tables)), list(tables))
    ax.invert_yaxis()
    ax.axvline(1, color="black", linewidth=0.8)
    ax.grid(axis="y", alpha=0.3)
    ax.set_xlabel("the fastest peer's time over gpuspec's, on the CPU; a triangle is a lower bound")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    write_bytes(page.parent / "images" / "leads.png", picture.getvalue())
