"""Released module paths whose contents live elsewhere. Pickles and programs name them, so they resolve."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each released module, and the modules that hold its names. A package has none.
MOVED = {
    "bisection": ("partition.two_groups.bisection", "partition.two_groups.options"),
    "centrality": ("spectrum.centrality",),
    "cleaning": ("graph.cleaning",),
    "clustering": ("partition.clustering",),
    "components": ("graph.components",),
    "dynamics": ("spectrum.dynamics",),
    "embedding": ("spectrum.embedding",),
    "estimator": ("adapters.estimator",),
    "experiment": ("paper.experiment",),
    "gallery": ("paper.gallery",),
    "lfr": ("paper.lfr",),
    "many": ("partition.batches.many",),
    "measures": ("cuts.measures",),
    "metrics": ("cuts.metrics", "graph.statistics"),
    "operators": ("spectrum.operators",),
    "quality": ("cuts.quality",),
    "sweeps": ("cuts.sweeps",),
    "partition.bisection": ("partition.two_groups.bisection",),
    "partition.embeddings": ("spectrum.embedding_many",),
    "partition.groups.clustering": ("partition.clustering",),
    "partition.groups.continuity": ("partition.continuity",),
    "partition.k_groups": (),
    "partition.k_groups.clustering": ("partition.clustering",),
    "partition.many": ("partition.batches.many",),
    "partition.options": ("partition.two_groups.options",),
    "solvers.thresholds": ("thresholds",),
    "backends.cpu.threads": ("backends.threads",),
}


def forward(module: str, *homes: str, names: tuple[str, ...] | None = None) -> Callable[[str], Any]:
    """A __getattr__ for `module` that looks up `names`, or any name, in their new homes."""

    def find(name: str) -> Any:
        moved = not name.startswith("__") if names is None else name in names
        for home in homes if moved else ():
            if hasattr(found := import_module(f"gpuspec.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder:
    """Answers an import of a moved module with one that forwards."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "gpuspec" or module not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[module])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.partition(".")[2]]
        vars(module)["__getattr__"] = forward(module.__name__, *homes)


def install() -> None:
    """The package calls this on import, which precedes the import of any path within it."""
    sys.meta_path.append(_Finder())
