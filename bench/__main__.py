"""Run gpuspec beside its peers, and print the tables of docs/benchmarks.md."""

import argparse
import os
import platform
import tempfile

import gpuspec

from . import batches, bisection, clusters, files, gpu, graphs, scaling

SUITES = {
    "bisect": bisection.run,
    "context": bisection.context,
    "scaling": scaling.run,
    "batches": batches.run,
    "clusters": clusters.run,
    "files": files.run,
}
ON_REQUEST = {"generator": batches.reference, "gpu": gpu.run}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", help=f"of {', '.join(SUITES)} (the default), {' and '.join(ON_REQUEST)}"
    )
    parser.add_argument("--graphs", nargs="+", choices=[*graphs.PUBLIC, *graphs.SYNTHETIC], metavar="NAME")
    parser.add_argument("--operators", nargs="+", default=["replicator", "normalized", "laplacian"])
    parser.add_argument("--limit", type=int, default=20, help="seconds for one call of a peer (default 20)")
    args = parser.parse_args()
    if unknown := set(args.suites) - {*SUITES, *ON_REQUEST}:
        parser.error(f"no such suite: {', '.join(unknown)}")
    print(f"gpuspec {gpuspec.__version__}, {platform.machine()}, {gpuspec.get_threads()} threads")
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("GPUSPEC_BENCH_FOLDER", folder)  # set it to keep the graphs between runs
        for name in args.suites or SUITES:
            (SUITES | ON_REQUEST)[name](args)


if __name__ == "__main__":
    main()
