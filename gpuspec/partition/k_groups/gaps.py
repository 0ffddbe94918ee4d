"""The number of groups from a gap in the eigenvalues. It sees groups of any contrast, but only a few."""

import numpy as np

from ...backends import cpu_backend
from ...backends.blas import host_eigh
from ...backends.types import ROUNDING, Matrix
from ...graph.placed import Placed
from ...solvers.dense_forms import to_dense
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Posed
from ..many_groups.grouping import Grouping
from ..many_groups.merging import GroupGraph
from .checking import group_masses
from .tapering import tapered_labels

_WINDOW = 8  # eigenvalues after a gap, whose spread measures the noise
_WIDER = 3  # a gap must be this many times that spread
_CAPTURED = 0.7  # halving a random vector at its median captures 2/π of its eigenvalue, and real groups more
_TRIES = 3
_ACCURACY = 0.02


def _candidates(values: np.ndarray, rounding: float) -> list[int]:
    """Each k, widest gap first, for which λk − λk+1 is far wider than the spread of the next eigenvalues."""
    found = []
    for k in range(2, len(values) - _WINDOW // 2):
        last = min(k + _WINDOW, len(values) - 1)
        spread = (values[k] - values[last]) * _WINDOW / (last - k)
        if values[k - 1] - values[k] > max(_WIDER * spread, rounding):
            found.append(k)
    return sorted(found, key=lambda k: values[k] - values[k - 1])


def _is_confirmed(spectrum: Spectrum, k: int, seed: int) -> bool:
    """Whether k groups exist whose indicator vectors nearly span the first k eigenvectors.

    Smooth eigenvectors, as on a cloud of points, may have a gap after them too.
    """
    g, labels = spectrum.g, tapered_labels(spectrum, k, seed, _TRIES)
    groups = GroupGraph(g, Grouping(labels, k))
    weights = to_dense(cpu_backend(), Matrix(groups.links, 0.0))
    weights += np.diag(groups.volumes - weights.sum(axis=1))
    masses = group_masses(g, spectrum.posed, labels, k)
    weakest = host_eigh(weights / np.sqrt(np.outer(masses, masses)))[0][0]
    bulk = spectrum.posed.probe(g.backend).value_at(0.5)
    return bool(weakest - bulk >= _CAPTURED * (spectrum.values[k - 1] - bulk))


def count_by_gap(g: Placed, posed: Posed, expected: int, seed: int) -> tuple[int, np.ndarray] | None:
    """The number of groups and the operator's first eigenvalues, if a gap near `expected` shows it."""
    count = min(int(1.5 * expected + 3 * expected**0.5) + _WINDOW + 4, g.n)
    spectrum = find_spectrum(g, posed, count, seed, _ACCURACY)
    for k in _candidates(spectrum.values, 1e3 * ROUNDING)[:_TRIES]:
        if _is_confirmed(spectrum, k, seed):
            return k, posed.eigenvalues(spectrum.values)
    return None
