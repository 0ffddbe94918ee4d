"""Whole processes, as a user meets them straight after installing."""

import compileall
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from time import perf_counter

from . import graphs
from .harness import Run, lead, show_lead
from .report import heading, row, target

_ROOT = Path(__file__).resolve().parents[1]
_SCRIPT = """
import sys, numpy as np, scipy.sparse as sp
from bench.peers import script
i, j = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, dtype=np.int32).T
i, j, n = i[i != j], j[i != j], max(i.max(), j.max()) + 1
a = sp.csr_array((np.ones(len(i)), (i, j)), shape=(n, n))
print(script(a.maximum(a.T), "replicator").sum())
"""


def _process(*arguments: str | Path) -> Run:
    """With a new home and working folder, so that no cache of an earlier run is found."""
    with tempfile.TemporaryDirectory() as home:
        variables = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "PYTHONPATH": str(_ROOT)}
        start = perf_counter()
        done = subprocess.run([sys.executable, *arguments], cwd=home, env=variables, capture_output=True)
        return Run(failure="crashed") if done.returncode else Run(perf_counter() - start)


def _compare(work: str, own: list[str | Path], rival: str, theirs: list[str | Path], goal: float) -> None:
    turns = [(_process("-m", "gpuspec", *own), _process("-c", *theirs)) for _ in range(9)]
    ours, peer = (sorted(runs)[len(runs) // 2] for runs in zip(*turns, strict=True))
    row([work, ours.time(), rival, peer.time(), show_lead(ours, peer)])
    target(work, lead(ours, peer), goal)


def run(args: Namespace) -> None:
    compileall.compile_dir(_ROOT / "gpuspec", quiet=1)  # as pip has done for the peers, but not for a clone
    heading("A whole process", "command", "gpuspec", "peer", "its time", "lead")
    if (path := graphs.PUBLIC["facebook"]).exists():
        _compare(
            "`gpuspec bisect facebook.csv`",
            ["bisect", path],
            "the script, with `loadtxt`",
            [_SCRIPT, path],
            1.3,
        )
    batch: list[str | Path] = ["batch", _ROOT / "examples" / "paper.csv", "-o", "results"]
    _compare(
        "`gpuspec batch` of one tiny file",
        batch,
        "only importing SciPy's solvers",
        ["import scipy.sparse.linalg"],
        1 / 1.5,
    )
