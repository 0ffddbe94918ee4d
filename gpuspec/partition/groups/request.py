"""cluster's arguments, checked."""

from dataclasses import dataclass, replace
from typing import Any

from ...choices import ClusterPolicy, MethodName, OperatorName
from ...cuts.measures import MEASURES, Measure
from ...errors import InputError, check_choice, check_integer, check_positive, warn
from ...spectrum.operators import get_operator

DEFAULT_OPERATOR: OperatorName = "regularized"
#: The options that cannot go together, and why. All other pairs can.
_CONFLICTS = (
    ("resolution", ["k (n_clusters)"], "each sets the number of groups"),
    (
        "resolution",
        ["another method", "refine"],
        "it asks for the Leiden method's modularity, and nothing else",
    ),
    ("min_size", ["k (n_clusters)", "min_k"], "it is kept by making fewer groups"),
    ("features", ["resolution", "max_size", "min_size", "refine"], "that looks at the edges alone"),
)


def checked_k(k: Any) -> int | None:
    """The number of groups, or None for "auto"."""
    return None if isinstance(k, str) and k == "auto" else check_integer("k (or 'auto')", k, 1)


@dataclass(frozen=True)
class Request:
    k: int | None  # None for "auto"
    operator: str
    method: str
    components: str
    seed: int
    n_init: int
    refine: bool = False
    min_k: int = 1
    max_k: int | None = None
    resolution: float | None = None
    max_size: int | None = None
    temper: bool = True
    accuracy: float | None = None  # of the eigenvectors, if not the method's own
    min_size: int = 1  # a smaller group is left out
    has_points: bool = False  # whether the graph was made from points, and carries them
    joined_under: int = 1  # cluster's min_size: a smaller group joins its nearest

    @classmethod
    def of(cls, k: Any, *arguments: Any, **more: Any) -> "Request":
        count = checked_k(k)
        request = cls(count, *arguments, **more)
        get_operator(request.operator)
        check_choice("method", request.method, MethodName)
        check_choice("components", request.components, ClusterPolicy)
        min_k = check_integer("min_k", request.min_k, 1)
        if request.resolution is not None:
            check_positive("resolution", request.resolution)
        least = check_integer("min_size", request.joined_under, 1)
        request.check_pairs()
        if check_integer("min_cluster_size", request.min_size, 1) > 1 and count is not None:
            raise InputError("min_cluster_size leaves groups out, so k (n_clusters) must be 'auto'")
        return replace(
            request,
            seed=check_integer("seed", request.seed),
            n_init=check_integer("n_init", request.n_init, 1),
            min_k=min_k,
            max_k=None if request.max_k is None else check_integer("max_k", request.max_k, min_k),
            resolution=None if request.resolution is None else float(request.resolution),
            max_size=None if request.max_size is None else check_integer("max_size", request.max_size, least),
        )

    def check_pairs(self, has_features: bool = False) -> None:
        given = {
            "k (n_clusters)": self.k is not None,
            "min_k": self.min_k > 1,
            "min_size": self.joined_under > 1,
            "resolution": self.resolution is not None,
            "max_size": self.max_size is not None,
            "another method": self.method != "tapered",
            "refine": self.refine,
            "features": has_features,
        }
        for first, others, reason in _CONFLICTS:
            if given[first] and (second := next(filter(given.get, others), None)):
                raise InputError(f"{first} cannot go with {second}, since {reason}. Leave one of them out")

    def nearest_allowed(self, k: int, nodes: int) -> int:
        return min(max(k, self.min_k), self.max_k or nodes)

    def doubt_limits(self) -> None:
        if self.k is not None and (self.min_k > 1 or self.max_k):
            warn(f"min_k and max_k have no effect with {self.k:,} groups; set k (n_clusters) to 'auto'")

    @property
    def is_default(self) -> bool:
        """For points, the normalized operator is the default too."""
        operators = (DEFAULT_OPERATOR, "normalized") if self.has_points else (DEFAULT_OPERATOR,)
        return self.method == "tapered" and self.operator in operators and self.resolution is None

    @property
    def tempers(self) -> bool:
        """Any other operator or method, and a resolution, is defined on the weights as given."""
        return bool(self.temper) and self.is_default and not self.has_points

    @property
    def measure(self) -> Measure:
        return MEASURES[get_operator(self.operator).measure]


def check_for_dask(request: Request, **others: Any) -> None:
    """Each of these options needs all the edges in one process."""
    lacking = {
        f"method={request.method!r}": request.method != "tapered",
        f"operator={request.operator!r}": request.measure.reweighted,
        "refine": request.refine,
        "max_size": request.max_size is not None,
        "min_size": request.joined_under > 1,
    } | {name: value is not None for name, value in others.items()}
    if names := [name for name, is_asked in lacking.items() if is_asked]:
        raise InputError(
            f"a graph on Dask cannot be clustered with {' or '.join(names)}, which needs all the edges in "
            "one process. Leave that out, or leave out the client (--scheduler)"
        )
