"""A division of a graph's nodes, as the steps of the method hand it on."""

from dataclasses import dataclass

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array


@dataclass
class Grouping:
    labels: Array  # int32, on the backend
    count: int  # every label from 0 to count − 1 is in use

    @classmethod
    def of(cls, backend: Backend, labels: Array, bound: int) -> "Grouping":
        """From labels under `bound`, some of which may be unused. The others keep their order."""
        used = backend.download(backend.xp.bincount(labels, minlength=bound)) > 0
        numbers = backend.xp.asarray((np.cumsum(used) - 1).astype(np.int32))
        return cls(backend.take(numbers, labels), int(used.sum()))
