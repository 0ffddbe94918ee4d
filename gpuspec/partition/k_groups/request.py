"""cluster's arguments, checked."""

from dataclasses import dataclass, replace
from typing import Any

from ...choices import ClusterPolicy, MethodName, OperatorName
from ...cuts.measures import MEASURES, Measure
from ...errors import check_choice, check_integer
from ...spectrum.operators import get_operator

DEFAULT_OPERATOR: OperatorName = "regularized"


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
    accuracy: float | None = None  # of the eigenvectors, if not the method's own

    @classmethod
    def of(cls, k: Any, *arguments: Any, **more: Any) -> "Request":
        count = None if isinstance(k, str) and k == "auto" else check_integer("k (or 'auto')", k, 1)
        request = cls(count, *arguments, **more)
        get_operator(request.operator)
        check_choice("method", request.method, MethodName)
        check_choice("components", request.components, ClusterPolicy)
        min_k = check_integer("min_k", request.min_k, 1)
        return replace(
            request,
            seed=check_integer("seed", request.seed),
            n_init=check_integer("n_init", request.n_init, 1),
            min_k=min_k,
            max_k=None if request.max_k is None else check_integer("max_k", request.max_k, min_k),
        )

    @property
    def measure(self) -> Measure:
        return MEASURES[get_operator(self.operator).measure]
