"""The table of cut measures. S is one side of a cut, E(S) the weight that leaves it, ν(S) its volume."""

from dataclasses import dataclass

from ..backends.types import Formula
from ..errors import check_choice


@dataclass(frozen=True)
class Measure:
    formula: Formula
    reweighted: bool = False  # on Ã_ij = A_ij θ_i θ_j
    sign: int = 1  # −1: the formula's negative, so higher is better

    def in_true_units(self, unit: float) -> float:
        """The factor from a placed graph's score to the caller's."""
        return self.sign * (unit if self.formula == Formula.RATIO else 1.0)


MEASURES = {
    # Σ E(S)/|S|, the paper's equation 1
    "ratio_cut": Measure(Formula.RATIO),
    # Σ E(S)/ν(S), the paper's equation 2
    "normalized_cut": Measure(Formula.NORMALIZED),
    # max E(S)/ν(S)
    "conductance": Measure(Formula.CONDUCTANCE),
    "reweighted_ratio_cut": Measure(Formula.RATIO, reweighted=True),
    "reweighted_normalized_cut": Measure(Formula.NORMALIZED, reweighted=True),
    "reweighted_conductance": Measure(Formula.CONDUCTANCE, reweighted=True),
    # The normalized cut after adding (mean degree)/N to the weight of every pair
    "regularized_cut": Measure(Formula.REGULARIZED),
    # Newman's Q = Σ (ν(S) − E(S))/ν(V) − (ν(S)/ν(V))²
    "modularity": Measure(Formula.NEGATIVE_MODULARITY, sign=-1),
    "negative_modularity": Measure(Formula.NEGATIVE_MODULARITY),
}


def get_measure(name: str) -> Measure:
    check_choice("measure", name, MEASURES)
    return MEASURES[name]
