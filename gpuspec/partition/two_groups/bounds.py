"""The lower bound on any cut, from the second eigenvalue.

A small residual shows only that some eigenvalue is near, so more is needed to show that it is the second.
"""

from ...errors import ConvergenceError
from ...graph.placed import Placed
from ...solvers.dense_forms import deflated
from ...solvers.problem import Eigenpair
from ...spectrum.operators import Eigenproblem
from ...thresholds import THRESHOLDS
from .options import AGREEMENT

VALUE_ROUNDING = 4e-16  # of a computed eigenvalue, as a share of the matrix's norm
_DENSE_ROUNDING = 1e-14
_MISSED = 1e-12  # closer eigenvalues count as one that is repeated
#: A vector at distance d from the first eigenvalue, with residual r, holds at most r/d of an eigenvector
#: close to the first. A random start holds more than 1/_CLEAR of it, so such a vector has missed none.
_CLEAR = 1e4


def _second_value_at_most(g: Placed, eigenproblem: Eigenproblem, pair: Eigenpair) -> float:
    if g.n <= THRESHOLDS.dense_nodes:
        # By interlacing this holds whatever vector is deflated, so the first need not be exact.
        second = float(g.backend.eigh(deflated(g.backend, eigenproblem.matrix, eigenproblem.first))[0][-1])
        if second > pair.value + pair.residual + _MISSED * pair.size:
            raise ConvergenceError(f"an eigenvalue was missed: the solver found {pair.value}, not {second}")
        return second + _DENSE_ROUNDING * pair.size
    error = pair.residual + VALUE_ROUNDING * pair.size
    if eigenproblem.laplacian and eigenproblem.first_value - pair.value < _CLEAR * error:
        return eigenproblem.first_value
    return pair.value + error


def checked_bound(
    g: Placed, eigenproblem: Eigenproblem, pair: Eigenpair, quality: float
) -> tuple[float, tuple[str, ...]]:
    """No cut scores below this bound. It comes with a note if float64 can show no more than 0."""
    bound = eigenproblem.bound(_second_value_at_most(g, eigenproblem, pair))
    if not bound <= quality + AGREEMENT * abs(quality) + 1e-12 * (not eigenproblem.laplacian):
        raise ConvergenceError(
            f"a cut scores {quality}, below the bound {bound}, so an eigenvalue was missed"
        )
    if eigenproblem.laplacian and bound == 0:
        return 0.0, ("float64 cannot certify the second eigenvalue, so the lower bound is only 0",)
    return min(bound, quality), ()
