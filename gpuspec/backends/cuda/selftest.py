"""A known-answer test of the kernels and the CUDA libraries, run on first use of a device."""

from typing import Any

import numpy as np
import scipy.sparse

from ...errors import BackendError
from .. import reference_backend
from ..base import Backend
from ..types import Formula


def self_test(backend: Backend) -> None:
    """A fan, node 0 joined to every node of a path: it has a hub, spans tiles, and has closed forms."""
    xp, n = backend.xp, 300
    upper = scipy.sparse.eye_array(n, k=1).tolil()
    upper[0, 1:] = 1.0
    a = backend.upload(reference_backend().from_sparse(scipy.sparse.csr_array((upper + upper.T).toarray())))
    nodes, sizes = xp.arange(n, dtype=np.int64), np.arange(1.0, n)
    values, best = backend.sweep(a, nodes, None, Formula.RATIO, 1)
    square = xp.eye(2) + 1.0
    checks: dict[str, Any] = {
        "inspect": (backend.inspect(a), (True, True)),
        "product": (backend.download(backend.product(a, xp.ones(n))), [n - 1, 2, *[3] * (n - 3), 2]),
        "neighbor_max": (
            backend.download(backend.neighbor_max(a, nodes.astype(np.float64))),
            [n - 1, *range(2, n), n - 2],
        ),
        "sweep": (backend.download(values), (n - sizes + (sizes > 1)) * n / (sizes * (n - sizes))),
        "argmin": (best, int(np.argmin((n - sizes + (sizes > 1)) / (sizes * (n - sizes))))),
        "cuBLAS and cuSOLVER": (backend.download(xp.linalg.eigh(square @ square)[0]), [1, 9]),
    }
    for name, (found, right) in checks.items():
        if not np.allclose(found, right, rtol=1e-12, atol=0):
            raise BackendError(
                f"this GPU failed gpuspec's self-test ({name}). Use backend='cpu', and report the output of "
                "'gpuspec doctor'"
            )
