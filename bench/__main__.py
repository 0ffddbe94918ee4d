"""Run gpuspec beside its peers, and print the tables. README.md here describes the suites."""

import argparse
import os
import platform
import tempfile
from importlib import import_module

import gpuspec

from . import report, summary

#: Each suite's module and function.
SUITES = {
    "startup": "startup.run",
    "bisect": "bisection.run",
    "solvers": "bisection.solvers",
    "context": "bisection.context",
    "scaling": "scaling.run",
    "dask": "spread.run",
    "batches": "batches.run",
    "paper": "batches.paper",
    "clusters": "clusters.run",
    "communities": "communities.run",
    "networks": "louvain.real_networks",
    "planted": "louvain.planted",
    "accuracy": "accuracy.run",
    "constants": "accuracy.constants",
    "point-constants": "accuracy.point_constants",
    "hard": "accuracy.hard",
    "hierarchy": "scales.tree",
    "labelled": "labelled.run",
    "replicator": "labelled.pairs",
    "refine": "clusters.refined",
    "balanced": "balanced.run",
    "local": "seeded.local",
    "propagate": "seeded.propagate",
    "size-limit": "following.size_limit",
    "points": "points.run",
    "tables": "tables.run",
    "following": "following.run",
    "kinds": "kinds.run",
    "weights": "weights.run",
    "embeddings": "embeddings.run",
    "embed": "embeddings.one_graph",
    "bandwidth": "bandwidth.run",
    "stalls": "stalls.run",
    "routes": "routes.run",
    "host-shares": "host_shares.run",
    "agreement": "agreement.run",
    "files": "files.run",
    "formats": "formats.run",
}
ON_REQUEST = {"generator": "batches.reference"}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", help=f"of {', '.join(SUITES)} (the default), {' and '.join(ON_REQUEST)}"
    )
    parser.add_argument("--data", metavar="FOLDER", help="the public graphs, laid out as README.md here says")
    parser.add_argument("--graphs", nargs="+", metavar="NAME", help="only these rows")
    parser.add_argument("--operators", nargs="+", default=["replicator", "normalized", "laplacian"])
    parser.add_argument("--limit", type=int, default=60, help="seconds for one call of a peer (default 60)")
    parser.add_argument(
        "--write", action="store_true", help="keep the tables in bench/results, and redraw the summary"
    )
    args = parser.parse_args()
    if unknown := set(args.suites) - {*SUITES, *ON_REQUEST}:
        parser.error(f"no such suite: {', '.join(unknown)}")
    if args.data and not os.path.isdir(args.data):
        parser.error(f"no such folder: {args.data}")
    return args


def main() -> None:
    args = _arguments()
    if args.data:
        os.environ["GPUSPEC_BENCH_DATA"] = os.path.abspath(args.data)  # each job has a process of its own
    print(f"gpuspec {gpuspec.__version__}, {platform.machine()}, {gpuspec.get_threads()} threads")
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("GPUSPEC_BENCH_FOLDER", folder)  # set it to keep the graphs between runs
        chosen = args.suites + ["dask"] * ("scaling" in args.suites)  # which is the second half of that suite
        for name in dict.fromkeys(chosen or SUITES):
            module, function = (SUITES | ON_REQUEST)[name].split(".")
            report.tables.clear()
            getattr(import_module(f"bench.{module}"), function)(args)
            if args.write:
                report.keep(name)
                summary.write()
    print("", *report.verdicts, sep="\n")


if __name__ == "__main__":
    main()
