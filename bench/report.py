"""Printing a suite's tables, keeping them in the manual, and holding figures against targets."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpuspec.io.atomic import atomic_write

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"

lines: list[str] = []  # of the running suite
verdicts: list[str] = []


def say(line: str = "") -> None:
    lines.append(line)
    print(line, flush=True)


def heading(title: str, *columns: str) -> None:
    say(f"\n### {title}\n")
    row(columns)
    row("---" for _ in columns)


def as_row(cells: Iterable[Any]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def row(cells: Iterable[Any]) -> None:
    say(as_row(cells))


def target(what: str, figure: float, goal: float, at_most: bool = False) -> None:
    """Note whether a figure meets its goal. The verdicts are printed last, and stay out of the manual."""
    met = figure <= goal if at_most else figure >= goal
    wanted = f"at {'most' if at_most else 'least'} {goal:g}"
    verdicts.append(f"{'met   ' if met else 'MISSED'} {what}: {figure:.3g} ({wanted})")


def keep(name: str, text: list[str]) -> None:
    """Put some lines between the two marks of that name, on whichever page of the manual has them."""
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.S)
    for path in PAGE.parent.glob("*.md"):
        page, found = marks.subn(lambda m: m[1] + "\n".join(text) + "\n\n" + m[2], path.read_text("utf-8"))
        if found:
            with atomic_write(path) as file:
                file.write(page.encode())
