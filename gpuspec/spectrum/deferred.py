"""An operator's eigenvalues for a result that did not need them. Pickled results name this module."""

from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from ..errors import InputError, collected_warnings
from ..graph import Graph
from ..graph.components import find_components
from ..graph.placed import Placed, on_backend
from ..graph.uploading import Unchecked
from .eigenpairs import find_spectrum
from .operators import get_operator

_MOST_CELLS = 2**24  # nodes times eigenvectors
_ALWAYS = 40  # eigenvalues that are computed however large the graph is
_ACCURACY = 1e-3  # of the eigenvalues, as a share of their spread


def _fingerprint(g: Placed) -> float:
    """A number that changes with any edge."""
    return g.backend.dot(g.backend.noise(g.n, 0), g.signature)


@dataclass
class DeferredEigenvalues:
    """The graph is not copied, so it may share its arrays with a matrix that the caller goes on to edit."""

    graph: Graph
    operator: str
    count: int
    fingerprint: float

    @classmethod
    def of(cls, graph: Graph, g: Placed, operator: str, count: int) -> "DeferredEigenvalues":
        return cls(
            graph if isinstance(graph, Unchecked) else Graph._wrap(graph.csr),
            operator,
            count,
            _fingerprint(g),
        )

    def is_edited(self) -> bool:
        with collected_warnings():
            return on_backend(self.graph, "auto", self._differs, 1, "groups")

    def _differs(self, g: Placed) -> bool:
        return not isclose(_fingerprint(g), self.fingerprint, rel_tol=1e-9)

    def for_a_pickle(self) -> np.ndarray:
        """The first few. If the matrix has been edited there are none, but the labels must be saved."""
        return np.empty(0) if self.is_edited() else replace(self, count=min(self.count, _ALWAYS))()

    def __call__(self) -> np.ndarray:
        with collected_warnings():  # the call that made the result has given them
            return on_backend(self.graph, "auto", self._of_largest_component, 1, "groups")

    def _of_largest_component(self, g: Placed) -> np.ndarray:
        if self._differs(g):
            raise InputError(
                "the eigenvalues are computed when they are first read, and the matrix has been edited since "
                "it was clustered. Read them before the edit, or cluster a copy, such as Graph(matrix)"
            )
        components = find_components(g.backend, g.adjacency)
        if components.sizes[0] == 1:
            return np.empty(0)
        g = g.component(components).renumbered()
        count = min(self.count, g.n, max(_ALWAYS, _MOST_CELLS // g.n))
        eigenproblem = get_operator(self.operator).set_up(g, "auto")
        return eigenproblem.eigenvalues(find_spectrum(g, eigenproblem, count, 0, _ACCURACY).values)
