"""Running a fused formula: a launch for each pass, and one wait if it returns scalars."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .fusion import Fused, fuse
from .launch import Launcher, summing_shape

_ARRAYS, _SCALARS = 10, 6  # the kernel's parameters


class Evaluator:
    def __init__(self, launch: Launcher) -> None:
        self._launch = launch
        self._known: dict[Any, Fused] = {}

    def _fused(self, formula: Callable[..., Any], kinds: tuple[Any, ...]) -> Fused:
        assert not formula.__closure__, "a formula takes every value as an argument"
        key = formula.__code__, *map(str, kinds)
        if key not in self._known:
            fused = fuse(formula, kinds)
            fused.passes = [(self._launch.xp.asarray(table), before) for table, before in fused.passes]
            self._known[key] = fused
        return self._known[key]

    def __call__(self, formula: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        xp, given = self._launch.xp, [value for value in arguments if value is not None]
        arrays = [value for value in given if isinstance(value, xp.ndarray)]
        scalars = [float(value) for value in given if not isinstance(value, xp.ndarray)]
        kinds = (None if x is None else x.dtype if isinstance(x, xp.ndarray) else float for x in arguments)
        fused = self._fused(formula, tuple(kinds))
        (n,) = {arrays[number].size for number in fused.walked}

        outputs = [xp.empty(n, dtype=result.dtype) for result in fused.results if result.varies]
        shape = summing_shape(n)
        parts = xp.empty((len(fused.rows), shape.blocks)) if fused.rows else None
        pointers = arrays + outputs + [None] * (_ARRAYS - len(arrays) - len(outputs))
        for table, before in fused.passes:
            program = table, len(table), before
            self._launch(
                "evaluate", shape, n, parts, *program, *pointers, *scalars, *[0] * (_SCALARS - len(scalars))
            )

        totals = xp.asnumpy(parts) if len(outputs) < len(fused.results) else np.empty(0)
        with np.errstate(all="ignore"):
            results = [outputs.pop(0) if x.varies else fused.value(x, totals, scalars) for x in fused.results]
        return results[0] if fused.single else tuple(results)
