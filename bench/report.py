"""Printing a suite's tables, keeping them as data, and holding figures against targets."""

import json
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpuspec.io.atomic import write_bytes

RESULTS = Path(__file__).resolve().parent / "results"

tables: list[dict[str, Any]] = []  # of the running suite
verdicts: list[str] = []


def as_row(cells: Iterable[Any]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def heading(title: str, *columns: str) -> None:
    tables.append({"title": title, "columns": columns, "rows": []})
    print(f"\n### {title}\n", as_row(columns), as_row("---" for _ in columns), sep="\n")


def row(cells: Iterable[Any]) -> None:
    tables[-1]["rows"].append(texts := list(map(str, cells)))
    print(as_row(texts), flush=True)


def target(what: str, figure: float, goal: float, at_most: bool = False) -> None:
    """Note whether a figure meets its goal. The verdicts are printed last, and are not kept."""
    met = figure <= goal if at_most else figure >= goal
    wanted = f"at {'most' if at_most else 'least'} {goal:g}"
    verdicts.append(f"{'met   ' if met else 'MISSED'} {what}: {figure:.3g} ({wanted})")


def as_json(commit: str, kept: list[dict[str, Any]]) -> bytes:
    """With a line for each row, so that a person can read it."""

    def line(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    parts = (
        f'{{"title": {line(table["title"])},\n"columns": {line(table["columns"])},\n"rows": [\n'
        + ",\n".join(map(line, table["rows"]))
        + "]}"
        for table in kept
    )
    return (f'{{"commit": {line(commit)}, "tables": [\n' + ",\n".join(parts) + "]}\n").encode()


def keep(suite: str) -> None:
    described = subprocess.run(["git", "describe", "--always"], cwd=RESULTS, capture_output=True, text=True)
    write_bytes(RESULTS / f"{suite}.json", as_json(described.stdout.strip(), tables))
