"""Build gpuspec in this clone, and check and time it on the GPU. The exit status is 1 if anything failed."""

import argparse
import os
import sys
import traceback
from collections import Counter
from pathlib import Path
from time import monotonic

from .runner import CLONE, Result, Stage, read_results
from .stages import STAGES

_MOST_ROWS = 25  # of one stage's failures, in the table


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/gpu_check.sh", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="for the results. A stage that is run again replaces its own")
    add("stages", nargs="*", help=f"of {', '.join(STAGES)}; by default all")
    add(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="graph files, or the public data. Else graphs are generated",
    )
    add("--only", default="", metavar="PATTERN", help="only the checks whose names match")
    add("--seconds", type=float, default=470, help="the time for each stage (default 470)")
    add("--rehearse", action="store_true", help="use the tests' stand-in for CuPy, and tiny inputs")
    args = parser.parse_intermixed_args()
    if unknown := set(args.stages) - set(STAGES):
        parser.error(f"no such stage: {', '.join(unknown)}")
    if args.data and not args.data.is_dir():
        parser.error(f"no such folder: {args.data}")
    return args


def _rows(stage: str, results: list[Result]) -> list[Result]:
    """A stage's totals, its failures, and each of its findings unless there are hundreds."""
    counts = Counter(result.outcome for result in results)
    is_good = results and not counts["FAILED"] + counts["NOT RUN"]
    detail = ", ".join(f"{count} {outcome.lower()}" for outcome, count in counts.items())
    total = Result("all", "passed" if is_good else "FAILED", sum(one.seconds for one in results), detail)
    failures = [result for result in results if result.outcome == "FAILED"][:_MOST_ROWS]
    if stage in ("tests", "sanitizers"):
        reasons = Counter(
            (one.outcome, one.detail) for one in results if one.outcome in ("skipped", "NOT RUN")
        )
        others = [Result(f"{count} of them", outcome, 0, why) for (outcome, why), count in reasons.items()]
    else:
        others = [result for result in results if result.outcome != "FAILED"]
    return [*others, *failures, total]


def _table(folder: Path) -> str:
    lines = ["| stage | check | outcome | seconds | found |", "| --- | --- | --- | --- | --- |"]
    for stage in STAGES:
        if (path := folder / f"{stage}.jsonl").exists():
            for name, outcome, seconds, detail in _rows(stage, read_results(path)):
                cells = stage, name, outcome, f"{seconds:.1f}", " ".join(detail.split())[:600]
                lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)


def main() -> int:
    args = _arguments()
    folder, scratch = args.folder.resolve(), CLONE / "build" / "gpu_check" / "graphs"
    for made in (folder / "logs", scratch):
        made.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("GPUSPEC_BENCH_FOLDER", str(scratch))
    os.environ |= {"GPUSPEC_BENCH_DATA": str(args.data.resolve())} if args.data else {}
    os.environ |= {"GPUSPEC_REHEARSAL": str(folder / "tools")} if args.rehearse else {}
    title = "A rehearsal on the stand-in. No GPU ran, and the times mean nothing.\n\n" * args.rehearse
    status = 0
    for name in filter((args.stages or STAGES).__contains__, STAGES):
        stage = Stage(name, folder, monotonic() + args.seconds, args.only)
        try:
            STAGES[name](stage)
        except Exception as error:
            traceback.print_exc()
            stage.record(Result("the stage itself", "FAILED", detail=repr(error)))
        status |= _rows(name, read_results(stage.results))[-1].outcome != "passed"
        (unfinished := folder / "table.part").write_text(f"{title}{_table(folder)}\n", "utf-8")
        unfinished.replace(folder / "table.md")
    print("\n" + (folder / "table.md").read_text("utf-8"), end="")
    return status


if __name__ == "__main__":
    sys.exit(main())
