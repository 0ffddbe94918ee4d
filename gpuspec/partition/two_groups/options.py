"""The arguments that bisect, bisect_many and batch share."""

from dataclasses import dataclass

from ...backends.types import Kind
from ...choices import ComponentPolicy, SolverName
from ...cuts.measures import MEASURES
from ...cuts.sweeps import smallest_side
from ...errors import check_choice, check_integer
from ...spectrum.operators import get_operator

SPLITS = ("sweep", "zero", "median", "gap", *MEASURES)
#: How far the quality summed from the labels may lie from the sweep's, and below the lower bound.
AGREEMENT = 1e-7


@dataclass(frozen=True)
class Options:
    """bisect's arguments, checked."""

    operator: str = "replicator"
    split: str = "sweep"
    components: str = "auto"
    solver: str = "auto"
    seed: int = 0
    min_size: float = 1
    refine: bool = False

    def __post_init__(self) -> None:
        get_operator(self.operator)
        check_choice("split", self.split, SPLITS)
        check_choice("components", self.components, ComponentPolicy)
        if self.solver == "batch":  # which older results give as their solver
            object.__setattr__(self, "solver", "auto")
        check_choice("solver", self.solver, SolverName)
        object.__setattr__(self, "seed", check_integer("seed", self.seed))
        smallest_side(self.min_size, 2**62)

    @property
    def measure(self) -> str:
        return get_operator(self.operator).measure

    @property
    def kind(self) -> Kind | None:
        """The operator's number in the small-graph pipeline, if that can do what is asked."""
        can = self.split == "sweep" and self.solver in ("auto", "lanczos")
        return get_operator(self.operator).kind if can else None
